"""The space that a scan shows to be empty. A pose that puts surface there is wrong."""

from functools import cached_property

import numpy as np
from scipy import ndimage

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.frontends.cloud.downsampled_cloud import DownsampledCloud
from tumblest_ros.frontends.cloud.grid import bounds
from tumblest_ros.frontends.cloud.view import angles, angles_and_ranges, cells_at, facing
from tumblest_ros.geometry.rotations import transform

# In voxels.
_DEPTH_TOLERANCE, _CELL = 3.0, 1.2
# The chance of a return rises from nothing to full between these cosines of the incidence.
_GRAZING, _FACING = 0.35, 0.7
# What a pixel without a return counts for. Sensors drop whole regions that are dark, shiny or in their own shadow.
_SILENCE = 0.4
_LEAST_VISIBLE = 0.3
_SAMPLE = 2000
# In cells, from the edge of the picture.
_CLEAR = 2.0
# No picture ends nearer to its middle than this, rad.
_NARROWEST_FIELD = 0.28


class FreeSpace:
    """A range image of the target and its surroundings, as far again as the target is wide."""

    def __init__(self, scan: Array, target: DownsampledCloud, axes: Array, half_field: Array) -> None:
        """`scan` holds all returns. `half_field` is the widest angle from the boresight known to be in the picture."""
        self._voxel, self._axes, self._half_field = target.voxel, axes, half_field
        self._cell = _CELL * target.voxel / float(np.linalg.norm(target.centroid))
        own = angles(target.points, axes)
        low, high = bounds(own)
        margin = (high - low).max()
        self._corner, self._shape = low - margin, ((high - low + 2 * margin) / self._cell).astype(np.intp) + 1
        self._ranges, self._outline = np.full(self._shape, np.inf, np.float32), np.zeros(self._shape, bool)
        seen = angles_and_ranges(scan, axes)
        np.minimum.at(self._ranges.ravel(), self._flat_cells(seen), seen[:, 2].astype(np.float32))
        self._outline[self._cells(own)] = True

    @cached_property
    def _nearest(self) -> Array:
        """How far each pixel is known to be empty. Of most keyframes it is never asked."""
        outline = ndimage.binary_dilation(self._outline, np.ones((3, 3), bool))
        silent = np.isinf(self._ranges)
        # Before a backdrop, a pixel without a return is a hole. In empty space, only one that the target encloses is.
        backdrop = np.mean(silent[ndimage.binary_dilation(outline, iterations=4) & ~outline]) < 0.5
        # One cell of slack all round covers dropouts and the outline's own uncertainty.
        nearest = ndimage.minimum_filter(self._ranges, 3)
        nearest[np.isinf(nearest) & (backdrop | ndimage.binary_fill_holes(outline))] = 0
        return nearest

    @classmethod
    def unknown(cls, target: DownsampledCloud) -> "FreeSpace":
        """For a cloud whose scan is gone. Its field has no width, so nothing contradicts it."""
        return cls(target.points, target, facing(target.centroid), np.zeros(2))

    def violation(self, points: Array, normals: Array, T_sensor_points: Array) -> float:
        """The share of a surface that would lie where the scan found nothing: beside its silhouette, or in front."""
        stride = len(points) // _SAMPLE + 1
        would_return, evidence, _ = self._test(points[::stride], normals[::stride], T_sensor_points, self._half_field)
        # A few stray points that happen to face the sensor are not the whole surface.
        return float(would_return @ evidence / max(would_return.sum(), _LEAST_VISIBLE * len(evidence)))

    def sees_through(self, points: Array, normals: Array, T_sensor_points: Array) -> tuple[Array, tuple[Indices, ...]]:
        """For each point of a whole shape, from 0 to 1, how surely the scan shows that it is not there; and its pixel.

        A part that the target lacks may reach further out than any return has.
        """
        half_field = np.maximum(self._half_field, _NARROWEST_FIELD)
        would_return, evidence, cells = self._test(points, normals, T_sensor_points, half_field)
        return would_return * evidence, cells

    def image_of_violation(self, points: Array, normals: Array, T_sensor_points: Array) -> Array:
        """The same for each pixel, so that two poses can be compared place by place."""
        evidence, cells = self.sees_through(points, normals, T_sensor_points)
        image = np.zeros(self._shape)
        np.maximum.at(image, cells, evidence)
        return image

    def within(self, points: Array) -> Array:
        """Those that lie clear of where the picture may end."""
        return points[(np.abs(angles(points, self._axes)) < self._half_field - _CLEAR * self._cell).all(axis=1)]

    def pixels(self, points: Array) -> tuple[Indices, Indices]:
        return self._cells(angles(points, self._axes))

    def _test(
        self, points: Array, normals: Array, T_sensor_points: Array, half_field: Array
    ) -> tuple[Array, Array, tuple[Indices, Indices]]:
        """For each point: the chance that it would give a return, the evidence that it gave none, and its pixel."""
        points, normals = transform(T_sensor_points, points), normals @ T_sensor_points[:3, :3].T
        seen = angles_and_ranges(points, self._axes)
        ranges = seen[:, 2]
        incidence = np.abs(np.einsum("ij,ij->i", points, normals)) / ranges
        would_return = np.clip((incidence - _GRAZING) / (_FACING - _GRAZING), 0, 1)
        would_return *= (np.abs(seen[:, :2]) < half_field).all(axis=1)
        behind = self._nearest[cells := self._cells(seen)]
        evidence = np.where(np.isinf(behind), _SILENCE, ranges < behind - _DEPTH_TOLERANCE * self._voxel)
        return would_return, evidence, cells

    def _cells(self, seen: Array) -> tuple[Indices, Indices]:
        return np.divmod(self._flat_cells(seen), self._shape[1])

    def _flat_cells(self, seen: Array) -> Indices:
        return cells_at(seen.T, self._corner, self._cell, self._shape, 0)
