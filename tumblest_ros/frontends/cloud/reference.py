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

    @classmethod
    def of(cls, cloud: DownsampledCloud, T_reference_sensor: Array = _IDENTITY) -> "Reference":
        return cls(transform(T_reference_sensor, cloud.points), cloud.normals @ T_reference_sensor[:3, :3].T)

    def associate(
        self, cloud: DownsampledCloud, T_reference_sensor: Array, radius: float, stride: int = 1
    ) -> Correspondences:
        """Pair each point of the cloud with one within `radius`, among every `stride`th of the reference."""
        points, normals, grid, order = self._level(radius, stride)
        scan, pose = np.ascontiguousarray(cloud.table.T), np.ascontiguousarray(T_reference_sensor)
        partners, pairs = np.empty(len(cloud.table), np.intp), np.zeros((9, len(cloud.table)))
        kernels.find_correspondences(scan, pose, points, normals, grid, radius, partners, pairs)
        return Correspondences(pairs[:6].T, pairs[6], partners >= 0, order[partners], pairs[7], pairs[8])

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
