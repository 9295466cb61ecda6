"""Small planar pieces of the target's surface."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from tumblest_ros.arrays import Array, Indices, Mask
from tumblest_ros.frontends.camera.features import Features
from tumblest_ros.frontends.camera.geometry import landmark_jacobians, seen_from
from tumblest_ros.frontends.camera.observations import Observations, Rows
from tumblest_ros.geometry.rotations import transposed
from tumblest_ros.records import Pinhole

# A warp's shape is known to about this part of the spread of the surface's slope. Small, it holds a patch facing the
# camera until the views are far enough apart to show otherwise.
_SHAPE_NOISE = 0.03


@dataclass(frozen=True, eq=False)
class Landmarks(Rows):
    """In the target frame, and in the order of their ids."""

    positions: Array
    # Were the keyframes' poses exact, and at the features' stated noise.
    covariances: Array
    # N x 3 x 2: a step of one pixel along each of the template's axes, on the surface.
    tangents: Array

    @classmethod
    def at(cls, ids: Indices, positions: Array, covariances: Array | None = None) -> "Landmarks":
        """With their tangents still to be fitted."""
        covariances = np.zeros((len(ids), 3, 3)) if covariances is None else covariances
        return cls(ids, positions, covariances, np.zeros((len(ids), 3, 2)))[np.argsort(ids)]

    def knows(self, ids: Indices) -> Mask:
        return np.isin(ids, self.ids)

    def of(self, ids: Indices) -> "Landmarks":
        """In the order of `ids`, which must all be known."""
        return self[np.searchsorted(self.ids, ids)]

    def updated(self, newer: "Landmarks") -> "Landmarks":
        merged = self.without(newer.ids) + newer
        return merged[np.argsort(merged.ids)]

    def warps(self, camera: Pinhole, T_target_camera: Array) -> Array:
        """How each one's template would lie in the image from this pose."""
        shapes = landmark_jacobians(camera, T_target_camera, self.positions)[:, :2] @ self.tangents
        return np.dstack([shapes, seen_from(camera, T_target_camera, self.positions)[:, :2]])

    def widen(self, seen: Observations, camera: Pinhole, T_target_camera: Array) -> Observations:
        """The observations, row for row, with the covariances of their innovations."""
        jacobians = landmark_jacobians(camera, T_target_camera, self.positions)
        return replace(seen, covariances=seen.covariances + jacobians @ self.covariances @ transposed(jacobians))

    def with_tangents(self, camera: Pinhole, views: Iterable[tuple[Array, Features]]) -> "Landmarks":
        """By least squares on the shapes of the features' warps, from each of these poses."""
        normal_matrices, shapes = np.zeros((len(self), 3, 3)), np.zeros((len(self), 3, 2))
        for pose, features in views:
            known = self.knows(features.ids)
            rows = np.searchsorted(self.ids, features.ids[known])
            jacobians = landmark_jacobians(camera, pose, self.positions[rows])[:, :2]
            normal_matrices[rows] += transposed(jacobians) @ jacobians
            shapes[rows] += transposed(jacobians) @ features.warps[known, :, :2]
        damping = _SHAPE_NOISE**2 * np.einsum("nii->n", normal_matrices) / 4
        return replace(self, tangents=np.linalg.solve(normal_matrices + damping[:, None, None] * np.eye(3), shapes))
