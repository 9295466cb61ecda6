"""The target's surface, fused from many views into a bounded set of small oriented discs."""

import math

import numpy as np

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.frontends.cloud.downsampled_cloud import DownsampledCloud
from tumblest_ros.frontends.cloud.grid import squared_norms
from tumblest_ros.frontends.cloud.icp import FINE_RADIUS
from tumblest_ros.frontends.cloud.reference import Correspondences, Reference
from tumblest_ros.geometry.rotations import transform

# One more view of the same adds little, so a view is fused once the target has turned this far.
FUSE_ANGLE = math.radians(2)
# In voxels: a point this near a disc, along it and above it, is another look at that disc.
_DISC_RADIUS, _DISC_HEIGHT = 0.85, 1.5
# A point of less weight than this refines a disc but starts none.
_LEAST_FOUNDING_WEIGHT = 0.25
# A disc that no other view confirms within this many was noise.
_PROBATION = 20


class SurfelMap:
    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        # A row per disc: weighted sums of positions and of normals, the sum of weights, and the number of looks.
        self._sums = np.empty((0, 8))
        self._founded: Indices = np.empty(0, np.intp)
        self._views = 0
        self.reference = Reference(np.empty((0, 3)), np.empty((0, 3)))

    def fuse(
        self, cloud: DownsampledCloud, T_target_sensor: Array, correspondences: Correspondences | None = None
    ) -> None:
        """`correspondences` saves a search where an alignment to this surface has just made them."""
        points, normals = transform(T_target_sensor, cloud.points), cloud.normals @ T_target_sensor[:3, :3].T
        # Range noise grows with distance, and so does the voxel that hides detail.
        weights = np.maximum(cloud.weights, 1e-3) / (cloud.centroid @ cloud.centroid)
        rows = np.column_stack([points * weights[:, None], normals * weights[:, None], weights, np.ones(len(points))])
        known = np.zeros(len(points), bool)
        if len(self._sums):
            correspondences = correspondences or self.reference.associate(
                cloud, T_target_sensor, FINE_RADIUS * cloud.voxel
            )
            known = correspondences.offsets < (_DISC_RADIUS * cloud.voxel) ** 2
            known &= np.abs(correspondences.residuals) < _DISC_HEIGHT * cloud.voxel
            cells = correspondences.partners[known, None] * 8 + np.arange(8)
            np.add.at(self._sums.reshape(-1), cells.ravel(), rows[known].ravel())
        new = rows[~known & (cloud.weights > _LEAST_FOUNDING_WEIGHT)]
        self._sums = np.concatenate([self._sums, new])
        self._founded = np.concatenate([self._founded, np.full(len(new), self._views)])
        self._views += 1
        if self._views % (_PROBATION // 4) == 0 or len(self._sums) > self._capacity:
            self._prune()
        directions = self._sums[:, 3:6]
        self.reference = Reference(
            self._sums[:, :3] / self._sums[:, 6:7], directions / np.sqrt(squared_norms(directions))[:, None]
        )

    def confirmed(self) -> tuple[Array, Array]:
        """Points and normals of the discs seen more than once; of all, while there has been little chance of that."""
        sure = (self._sums[:, 7] > 1) | (self._views < _PROBATION)
        return self.reference.points[sure], self.reference.normals[sure]

    def _prune(self) -> None:
        looks, young = self._sums[:, 7], self._views - self._founded < _PROBATION
        keep = np.flatnonzero((looks > 1) | young)
        if len(keep) > self._capacity:
            # Young discs come first, or a full model could never take in a new side.
            worth = np.where(young, np.inf, looks)[keep]
            keep = np.sort(keep[np.argsort(-worth, kind="stable")[: self._capacity * 9 // 10]])
        self._sums, self._founded = self._sums[keep], self._founded[keep]
