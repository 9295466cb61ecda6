"""The space that a scan shows to be empty. A pose that puts known surface there is wrong."""

import numpy as np
from scipy import ndimage

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.frontends.cloud.grid import bounds, squared_norms
from tumblest_ros.frontends.cloud.reference import Reference
from tumblest_ros.frontends.cloud.view import angles
from tumblest_ros.geometry.rotations import inverse, transform

# In voxels.
_DEPTH_TOLERANCE = 3.0
# SurfelMap at a more grazing angle than this may give no return.
_LEAST_FACING = 0.35
_SAMPLE = 3000


class FreeSpace:
    def __init__(self, points: Array, voxel: float, axes: Array, half_field: Array) -> None:
        self._voxel, self._axes, self._half_field = voxel, axes, half_field
        ranges, seen = np.sqrt(squared_norms(points)), angles(points @ axes)
        self._cell = 1.2 * voxel / float(ranges.mean())
        low, high = bounds(seen)
        self._corner = low - 3 * self._cell
        self._shape = ((high - self._corner) / self._cell).astype(np.intp) + 4
        nearest = np.full(self._shape, np.inf)
        np.minimum.at(nearest, self._cells(seen), ranges)
        # One cell of slack all round covers dropouts and the outline's own uncertainty.
        self._nearest = ndimage.minimum_filter(nearest, 3)

    def violation(self, reference: Reference, T_reference_sensor: Array) -> float:
        """The share of the reference's visible side that would lie where the scan found nothing."""
        stride = len(reference.points) // _SAMPLE + 1
        points = transform(inverse(T_reference_sensor), reference.points[::stride])
        normals = reference.normals[::stride] @ T_reference_sensor[:3, :3]
        ranges, seen = np.sqrt(squared_norms(points)), angles(points @ self._axes)
        facing = -np.einsum("ij,ij->i", points, normals) / ranges
        visible = (facing > _LEAST_FACING) & (np.abs(seen) < self._half_field).all(axis=1)
        if not visible.any():
            return 1.0
        in_front = ranges < self._nearest[self._cells(seen)] - _DEPTH_TOLERANCE * self._voxel
        return float(np.mean(in_front[visible]))

    def _cells(self, seen: Array) -> tuple[Indices, Indices]:
        cells = np.clip(((seen - self._corner) / self._cell).astype(np.intp), 0, self._shape - 1)
        return cells[:, 0], cells[:, 1]
