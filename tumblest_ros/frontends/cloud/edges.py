"""The sharp edges of a view, which hold a flat face from sliding where point-to-plane distances cannot."""

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.downsampled_cloud import DownsampledCloud
from tumblest_ros.frontends.cloud.information import plane_jacobians
from tumblest_ros.frontends.cloud.reference import Correspondences

# In voxels: an edge point's scatter, and the overhangs that can be a true edge's.
_SIGMA = 0.8
_MIDDLE_OVERHANG, _OVERHANG_SPAN = 0.1, 1.1
# Pixels make stairs of an edge, so its direction is off by this much, rad.
_DIRECTION_SIGMA = 0.3


class Edges:
    def __init__(self, cloud: DownsampledCloud) -> None:
        self._rows = np.flatnonzero(cloud.outward.any(axis=1))
        self._voxel = cloud.voxel
        points, normals, outward = np.hsplit(cloud.table[self._rows], 3)
        self._across = plane_jacobians(points, outward)
        self._along = plane_jacobians(points, plane_jacobians(normals, outward)[:, :3])

    def equations(self, correspondences: Correspondences) -> tuple[Array, Array]:
        """The Hessian and gradient of the distances to the reference's edges."""
        weights = self._weights(correspondences)
        # Sampling puts all edges a little inside or outside. Centring the rows makes that common offset drop out.
        centred = self._across - weights @ self._across / max(weights.sum(), 1e-30)
        weighted = centred.T * weights
        return weighted @ centred, weighted @ correspondences.overhangs[self._rows]

    def noise(self, correspondences: Correspondences) -> Array:
        """The part of the Hessian that only seems to stop a slide along the edges."""
        return _DIRECTION_SIGMA**2 * (self._along.T * self._weights(correspondences)) @ self._along

    def _weights(self, correspondences: Correspondences) -> Array:
        """Where the reference goes on well past an edge, or stops well short, the edge is a shadow's or the image's."""
        excess = (correspondences.overhangs[self._rows] / self._voxel - _MIDDLE_OVERHANG) / _OVERHANG_SPAN
        return (np.maximum(1 - excess**2, 0) / (_SIGMA * self._voxel)) ** 2
