"""The sharp edges of a view, which hold a flat face from sliding where point-to-plane distances cannot."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from tumblest_ros.arrays import Array, Mask
from tumblest_ros.frontends.cloud.downsampled_cloud import DownsampledCloud
from tumblest_ros.frontends.cloud.information import plane_jacobians
from tumblest_ros.frontends.cloud.reference import Correspondences, Reference

# In voxels: an edge point's scatter, and the overhangs that can be a true edge's.
_SIGMA = 0.8
_MIDDLE_OVERHANG, _OVERHANG_SPAN = 0.1, 1.1
# In voxels: how far edges are sought when only they hold the pose. A stereo camera widens an object by a voxel or two.
_WIDE_SPAN = 3.5
# Of the full weight. Where the reference goes on, its last point within reach still gives an edge about half of this.
_MATCHED = 0.1
# The outline of a rounded body slides over it, and is no edge. It is seen less squarely than by this cosine.
_FACING = 0.65
# In voxels: the ripple that marks a sensor as one that smooths depth.
_SMOOTHING = 0.1
# A face is flat if its normal this many voxels inside the edge agrees by this cosine.
_INSIDE, _FLAT = 8.0, math.cos(math.radians(15))
# Pixels make stairs of an edge, so its direction is off by this much, rad.
_DIRECTION_SIGMA = 0.3


class Edges:
    def __init__(self, cloud: DownsampledCloud, reference: Reference) -> None:
        self._rows = np.flatnonzero(cloud.outward.any(axis=1))
        self._cloud, self._edge, self._reference = cloud, cloud.subset(self._rows), reference
        points, normals, outward = self._edge.points, self._edge.normals, self._edge.outward
        self._across = plane_jacobians(points, outward)
        self._along = plane_jacobians(points, plane_jacobians(normals, outward)[:, :3])
        self._facing = -np.einsum("ij,ij->i", points, normals) > _FACING * np.linalg.norm(points, axis=1)
        self._weights = self._overhangs = np.zeros(len(self._rows))

    def equations(
        self, pose: Array, correspondences: Correspondences, sliding: bool, ripple: float
    ) -> tuple[Array, Array]:
        """The Hessian and gradient of the distances to the reference's edges. `sliding`: the faces leave a way free."""
        voxel, span, overhangs = self._edge.voxel, _OVERHANG_SPAN, correspondences.overhangs[self._rows]
        if sliding:
            span = _WIDE_SPAN
            overhangs = self._reference.associate(self._edge, pose, (span + 0.5) * voxel).overhangs
        # Where the reference goes on well past an edge, or stops well short, the edge is a shadow's or the image's.
        excess = (overhangs / voxel - _MIDDLE_OVERHANG) / span
        self._weights = weights = (np.maximum(1 - excess**2, 0) / (_SIGMA * voxel)) ** 2
        if ripple > _SMOOTHING * voxel:
            weights *= self._on_flat_faces
        else:
            weights *= self._facing | (self._on_flat_faces if sliding else False)
        self._overhangs = overhangs
        return self._weighted(weights)

    def matched_equations(self) -> tuple[Array, Array]:
        """The latest again, less their noise, of only those edges that have found one of the reference's."""
        weights = self._weights * (self._weights * (_SIGMA * self._edge.voxel) ** 2 > _MATCHED)
        hessian, gradient = self._weighted(weights)
        return hessian - self._noise(weights), gradient

    def _weighted(self, weights: Array) -> tuple[Array, Array]:
        # Sampling puts all edges a little inside or outside. Centring the rows makes that common offset drop out.
        centred = self._across - weights @ self._across / max(weights.sum(), 1e-30)
        weighted = centred.T * weights
        return weighted @ centred, weighted @ self._overhangs

    @cached_property
    def _on_flat_faces(self) -> Mask:
        """A sensor that smooths depth turns a round limb towards itself, and the limb slides over the body."""
        inside = np.copy(self._edge.table)
        inside[:, :3] -= _INSIDE * self._edge.voxel * self._edge.outward
        own = Reference.of(self._cloud)
        found = own.associate(replace(self._edge, table=inside), np.eye(4), _INSIDE / 3 * self._edge.voxel)
        return found.found & (np.einsum("ij,ij->i", own.normals[found.partners], self._edge.normals) > _FLAT)

    def noise(self) -> Array:
        """The part of the latest Hessian that only seems to stop a slide along the edges."""
        return self._noise(self._weights)

    def _noise(self, weights: Array) -> Array:
        return _DIRECTION_SIGMA**2 * (self._along.T * weights) @ self._along
