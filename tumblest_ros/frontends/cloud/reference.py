"""Oriented points that a cloud is aligned to: an earlier cloud, or the fused surface."""

from dataclasses import dataclass

import numpy as np

from tumblest_ros.arrays import Array, Indices, Mask
from tumblest_ros.frontends.cloud import kernels
from tumblest_ros.frontends.cloud.downsampled_cloud import DownsampledCloud
from tumblest_ros.frontends.cloud.grid import build_grid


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
        self._levels: dict[tuple[float, int], tuple[Array, Array, kernels.Grid, Indices]] = {}
        self._scratch = np.empty(len(points) + 1, np.intp)

    def pair(
        self, cloud: DownsampledCloud, T_reference_sensor: Array, radius: float, stride: int = 1
    ) -> Correspondences:
        """Pair each point of the cloud with one within `radius`, among every `stride`th of the reference."""
        if (radius, stride) not in self._levels:
            grid, order = build_grid(self.points[::stride], radius)
            order *= stride
            self._levels[radius, stride] = self.points.take(order, 0), self.normals.take(order, 0), grid, order
        points, normals, grid, order = self._levels[radius, stride]
        rows = np.zeros((len(cloud.table), 10))
        pose = np.ascontiguousarray(T_reference_sensor)
        kernels.pair_points(cloud.table, pose, points, normals, grid, radius, self._scratch, rows)
        return Correspondences(
            rows[:, :6], rows[:, 6], rows[:, 7] >= 0, order[rows[:, 7].astype(np.intp)], *rows[:, 8:].T
        )
