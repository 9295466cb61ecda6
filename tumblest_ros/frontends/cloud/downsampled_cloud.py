"""One view of the target, thinned and given normals."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tumblest_ros.arrays import Array, Indices, Mask
from tumblest_ros.frontends.cloud import kernels
from tumblest_ros.frontends.cloud.compiled import kernel
from tumblest_ros.frontends.cloud.grid import build_grid, squared_norms, voxel_filter

# Fewer points than this cannot fix a pose.
FEWEST_POINTS = 40
# The voxel is chosen to leave about the first number of points. A fine sensor shows detail, so up to the second are
# left rather than let the voxel grow past so many pixels.
_WANTED_POINTS, _DETAILED_POINTS, _WIDEST_VOXEL = 1200, 2000, 3.0
_MOST_POINTS = 12_000
# In voxels. It holds about twenty points.
_NORMAL_RADIUS = 2.5
_FEWEST_NEIGHBOURS = 5
# A point's weight rises from nothing to full as the cosine of its incidence passes from the first over the second.
_GRAZING, _RAMP = 0.15, 0.3
# A point is on the outline when its neighbours' mean is this far to one side, in voxels, and it is seen this squarely.
_EDGE_OFFSET, _EDGE_FACING = 0.7, 0.35


@dataclass(frozen=True, eq=False)
class DownsampledCloud:
    """In the sensor's frame."""

    # A row per point: position, normal, and for a point on the outline the direction off the surface, else zeros.
    # It is stored by column, since numpy is slow along short rows.
    table: Array
    # Lower on creases and at grazing angles, where a plane fits badly.
    weights: Array
    voxel: float
    # The typical scatter about the local plane.
    noise: float

    @property
    def points(self) -> Array:
        return self.table[:, :3]

    @property
    def normals(self) -> Array:
        return self.table[:, 3:6]

    @property
    def outward(self) -> Array:
        return self.table[:, 6:]

    @cached_property
    def centroid(self) -> Array:
        return self.points.mean(axis=0)

    @cached_property
    def radius(self) -> float:
        return math.sqrt(squared_norms(self.points - self.centroid).max())

    @cached_property
    def metric(self) -> Array:
        return displacement_metric(self.points, self.weights)

    def thinned(self, count: int) -> "DownsampledCloud":
        return self.subset(slice(None, None, max(len(self.table) // count, 1)))

    def moved(self, pose: Array) -> "DownsampledCloud":
        table = (pose[:3, :3] @ self.table.T.reshape(3, 3, -1)).reshape(9, -1).T
        table[:, :3] += pose[:3, 3]
        return DownsampledCloud(table, self.weights, self.voxel, self.noise)

    def subset(self, rows: slice | Indices | Mask) -> "DownsampledCloud":
        return DownsampledCloud(np.asfortranarray(self.table[rows]), self.weights[rows], self.voxel, self.noise)


def displacement_metric(points: Array, weights: Array) -> Array:
    """The 6x6 form that gives a twist's weighted sum of squared displacements."""
    return _displacement_metric(np.ascontiguousarray(points.T), np.ascontiguousarray(weights))


@kernel
def _displacement_metric(columns: Array, weights: Array) -> Array:
    m = mx = my = mz = xx = xy = xz = yy = yz = zz = 0.0
    for i in range(len(weights)):
        w, x, y, z = weights[i], columns[0, i], columns[1, i], columns[2, i]
        m, mx, my, mz = m + w, mx + w * x, my + w * y, mz + w * z
        xx, yy, zz = xx + w * x * x, yy + w * y * y, zz + w * z * z
        xy, xz, yz = xy + w * x * y, xz + w * x * z, yz + w * y * z
    return np.array(
        (
            (yy + zz, -xy, -xz, 0.0, -mz, my),
            (-xy, xx + zz, -yz, mz, 0.0, -mx),
            (-xz, -yz, xx + yy, -my, mx, 0.0),
            (0.0, mz, -my, m, 0.0, 0.0),
            (-mz, 0.0, mx, 0.0, m, 0.0),
            (my, -mx, 0.0, 0.0, 0.0, m),
        )
    )


class Downsampler:
    """Takes the voxel from the data, so that one setting serves a 20 cm model and a 10 m stage."""

    def __init__(self, fixed_voxel: float) -> None:
        self._fixed_voxel = fixed_voxel
        self._voxel = 0.0

    def make(self, points: Array, pitch: float) -> DownsampledCloud | None:
        """None where too little of a surface is seen. `pitch` is the angle between pixels."""
        if len(points) < FEWEST_POINTS:
            return None
        spacing = pitch * float(np.linalg.norm(np.ones(len(points)) @ points / len(points)))
        finest, coarsest = (math.sqrt(len(points) / count) for count in (_DETAILED_POINTS, _WANTED_POINTS))
        wanted = spacing * min(max(finest, _WIDEST_VOXEL), coarsest)
        # Slow to follow, so that one odd view does not change the model's grain.
        self._voxel = max(spacing, self._voxel + 0.1 * (wanted - self._voxel) if self._voxel else wanted)
        voxel = max(self._fixed_voxel, spacing) if self._fixed_voxel else self._voxel
        points = voxel_filter(points, voxel)
        while len(points) > _MOST_POINTS:
            voxel *= 1.5
            points = voxel_filter(points, voxel)
        return describe(points, voxel)


def describe(points: Array, voxel: float) -> DownsampledCloud | None:
    grid, order = build_grid(points, _NORMAL_RADIUS * voxel)
    points = points.take(order, axis=0)
    planes = kernels.fit_planes(points, grid, _NORMAL_RADIUS * voxel)
    sound = np.flatnonzero((planes[6] >= _FEWEST_NEIGHBOURS) & (planes[8] > 0.3 * voxel))
    if len(sound) < FEWEST_POINTS:
        return None
    noise = max(float(np.median(planes[7].take(sound))), 0.05 * voxel)
    columns, weights = _tabulate(points, planes, sound, float(voxel), noise)
    return DownsampledCloud(columns.T, weights, voxel, noise)


@kernel
def _tabulate(points: Array, planes: Array, kept: Indices, voxel: float, noise: float) -> tuple[Array, Array]:
    """A cloud's table, transposed, and its weights."""
    columns, weights = np.empty((9, len(kept))), np.empty(len(kept))
    for place, i in enumerate(kept):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        nx, ny, nz, ox, oy, oz = planes[0, i], planes[1, i], planes[2, i], planes[3, i], planes[4, i], planes[5, i]
        facing, height = -(nx * x + ny * y + nz * z) / math.sqrt(x * x + y * y + z * z), nx * ox + ny * oy + nz * oz
        ox, oy, oz = ox - height * nx, oy - height * ny, oz - height * nz
        shift = math.sqrt(ox * ox + oy * oy + oz * oz)
        outward = -1 / shift if shift > _EDGE_OFFSET * voxel and facing > _EDGE_FACING else 0.0
        for row, value in enumerate((x, y, z, nx, ny, nz, outward * ox, outward * oy, outward * oz)):
            columns[row, place] = value
        weights[place] = min(max((facing - _GRAZING) / _RAMP, 1e-3), 1.0) / max(planes[7, i] / noise, 1.0) ** 2
    return columns, weights
