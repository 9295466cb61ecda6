"""Oriented points that a cloud is aligned to: an earlier cloud, or the surfel map."""

import math
from dataclasses import dataclass

import numpy as np

from tumblest_ros.arrays import Array, Indices, Mask
from tumblest_ros.frontends.cloud import kernels
from tumblest_ros.frontends.cloud.downsampled_cloud import DownsampledCloud
from tumblest_ros.frontends.cloud.grid import build_grid
from tumblest_ros.geometry.rotations import transform

_RUNGS_PER_OCTAVE, _MOST_LEVELS = 6, 8
_IDENTITY = np.eye(4)
# Points and normals in the order of their grid, the grid, and that order.
_Level = tuple[Array, Array, kernels.Grid, Indices]


@dataclass(frozen=True, eq=False)
class Correspondences:
    """A row for each point of a cloud. Rows without a partner are zero."""

    jacobians: Array
    residuals: Array
    found: Mask
    partners: Indices
    # For points on an edge: how far they lie beyond the reference's edge.
    overhangs: Array
    # Squared, along the surface; huge where there is no partner.
    offsets: Array


class Reference:
    def __init__(self, points: Array, normals: Array) -> None:
        self.points, self.normals = points, normals
        self._levels: dict[tuple[int, int], _Level] = {}
        self._scratch = np.empty(len(points) + 1, np.intp)

    @classmethod
    def of(cls, cloud: DownsampledCloud, T_reference_sensor: Array = _IDENTITY) -> "Reference":
        return cls(transform(T_reference_sensor, cloud.points), cloud.normals @ T_reference_sensor[:3, :3].T)

    def associate(
        self, cloud: DownsampledCloud, T_reference_sensor: Array, radius: float, stride: int = 1
    ) -> Correspondences:
        """Pair each point of the cloud with one within `radius`, among every `stride`th of the reference."""
        points, normals, grid, order = self._level(radius, stride)
        rows = np.zeros((len(cloud.table), 10))
        pose = np.ascontiguousarray(T_reference_sensor)
        kernels.find_correspondences(cloud.table, pose, points, normals, grid, radius, self._scratch, rows)
        return Correspondences(
            rows[:, :6], rows[:, 6], rows[:, 7] >= 0, order[rows[:, 7].astype(np.intp)], *rows[:, 8:].T
        )

    def _level(self, radius: float, stride: int) -> _Level:
        """The voxel differs a little from scan to scan, so like radii share a grid, and only a few grids are kept."""
        rung = math.ceil(_RUNGS_PER_OCTAVE * math.log2(radius))
        if (rung, stride) not in self._levels:
            if len(self._levels) == _MOST_LEVELS:
                del self._levels[next(iter(self._levels))]
            grid, order = build_grid(self.points[::stride], 2 ** (rung / _RUNGS_PER_OCTAVE))
            order *= stride
            self._levels[rung, stride] = self.points.take(order, 0), self.normals.take(order, 0), grid, order
        return self._levels[rung, stride]
