"""The target's surface, fused from many views into a bounded set of small oriented discs."""

import math

import numpy as np

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.frontends.cloud.compiled import kernel
from tumblest_ros.frontends.cloud.downsampled_cloud import DownsampledCloud
from tumblest_ros.frontends.cloud.grid import where
from tumblest_ros.frontends.cloud.icp import FINE_RADIUS
from tumblest_ros.frontends.cloud.reference import Correspondences, Reference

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
        # Range noise grows with distance, and so does the voxel that hides detail.
        weights = np.maximum(cloud.weights, 1e-3) / (cloud.centroid @ cloud.centroid)
        rows = np.ones((len(weights), 8))
        rows[:, :6], rows[:, 6] = cloud.moved(T_target_sensor).table[:, :6] * weights[:, None], weights
        known = np.zeros(len(rows), bool)
        if len(self._sums):
            correspondences = correspondences or self.reference.associate(
                cloud, T_target_sensor, FINE_RADIUS * cloud.voxel
            )
            known = correspondences.offsets < (_DISC_RADIUS * cloud.voxel) ** 2
            known &= np.abs(correspondences.residuals) < _DISC_HEIGHT * cloud.voxel
            _add_rows(self._sums, correspondences.partners[known], where(known, rows))
        new = where(~known & (cloud.weights > _LEAST_FOUNDING_WEIGHT), rows)
        self._sums = np.concatenate([self._sums, new])
        self._founded = np.concatenate([self._founded, np.full(len(new), self._views)])
        self._views += 1
        if self._views % (_PROBATION // 4) == 0 or len(self._sums) > self._capacity:
            self._prune()
        self.reference = Reference(*_discs(self._sums))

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
        self._sums, self._founded = self._sums.take(keep, axis=0), self._founded[keep]


@kernel
def _add_rows(sums: Array, places: Indices, rows: Array) -> None:
    for i in range(len(rows)):
        assert places[i] < len(sums)
        for column in range(8):
            sums[places[i], column] += rows[i, column]


@kernel
def _discs(sums: Array) -> tuple[Array, Array]:
    """Their points and normals."""
    points, normals = np.empty((len(sums), 3)), np.empty((len(sums), 3))
    for i in range(len(sums)):
        length = math.sqrt(sums[i, 3] ** 2 + sums[i, 4] ** 2 + sums[i, 5] ** 2)
        for axis in range(3):
            points[i, axis], normals[i, axis] = sums[i, axis] / sums[i, 6], sums[i, 3 + axis] / length
    return points, normals
