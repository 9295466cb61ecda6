"""Rough poses of a cloud on a shape from any attitude, by voting with point pair features (Drost et al. 2010).

Two oriented points have a distance and three angles that no pose changes. Each pair of the cloud votes for the pairs
of the shape that look like it. A part that only one of the two has casts stray votes, and moves no peak.
"""

import math

import numpy as np
from numba import njit

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.frontends.cloud.grid import sample_of
from tumblest_ros.geometry.rotations import inverse, rigid, so3_exp
from tumblest_ros.shape.outer_surface import OuterSurface, merge_into_surfels

# The step is the side of one of so many squares that cover the shape. Creases add surfels, up to the second number.
_SQUARES, _MOST_SURFELS = 350, 650
_MOST_VOTERS, _ANCHORS = 250, 70
# Bins of an angle in half a turn, and of the roll about the anchor's normal in a whole one.
_ANGLE_BINS, _ROLL_BINS = 12, 30


class PointPairs:
    """The pairs of a shape's surfels, sorted by their features."""

    def __init__(self, surface: OuterSurface) -> None:
        self.step = math.sqrt(surface.area / _SQUARES)
        self.points, self.normals = merge_into_surfels(surface.points, surface.normals, self.step, _MOST_SURFELS)
        self._frames = _local_frames(self.points, self.normals)
        features, rolls = _pair_features(self._frames, self.points, self.normals, self.step)
        order = np.argsort(features, axis=None, kind="stable")
        self._features, self._rolls = features.ravel()[order], rolls.ravel()[order]
        self._anchors = order // len(self.points)

    def poses(self, points: Array, normals: Array, peaks: int) -> Array:
        """A stack of T_shape_points, `peaks` for each anchor. Those that are right are so to about a step and a bin."""
        points, normals = merge_into_surfels(points, normals, self.step, _MOST_VOTERS)
        frames = sample_of(_local_frames(points, normals), _ANCHORS)
        features, rolls = _pair_features(frames, points, normals, self.step)
        first, last = (np.searchsorted(self._features, features, side) for side in ("left", "right"))
        votes = np.zeros((len(frames), len(self.points), _ROLL_BINS))
        _vote(first, np.where(features < 0, first, last), rolls, self._anchors, self._rolls, votes)
        highest = np.argpartition(-votes.reshape(len(frames), -1), peaks)[:, :peaks]
        anchors, bins = np.divmod(highest.ravel(), _ROLL_BINS)
        turns = rigid(so3_exp(np.outer((bins + 0.5) * 2 * math.pi / _ROLL_BINS, [0, 0, 1])), np.zeros(3))
        return self._frames[anchors] @ turns @ inverse(frames).repeat(peaks, axis=0)


def _local_frames(points: Array, normals: Array) -> Array:
    """A pose at each point, with z along its normal."""
    x = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)])
    x /= np.linalg.norm(x, axis=1, keepdims=True)
    return rigid(np.stack([x, np.cross(normals, x), normals], axis=-1), points)


def _pair_features(frames: Array, points: Array, normals: Array, step: float) -> tuple[Indices, Array]:
    """For each anchor's frame and each point: their feature as one number, -1 if too near, and the roll, in bins."""
    offsets, turned = (points - frames[:, None, :3, 3]) @ frames[:, :3, :3], normals @ frames[:, :3, :3]
    distances = np.linalg.norm(offsets, axis=2)
    directions = offsets / np.maximum(distances, step / 2)[..., None]
    features = np.round(distances / step).astype(np.intp)
    for cosines in (directions[..., 2], turned[..., 2], np.einsum("...i,...i", directions, turned)):
        # Rounding puts right angles in the middle of a bin.
        bins = np.round(np.arccos(np.clip(cosines, -1, 1)) * _ANGLE_BINS / math.pi).astype(np.intp)
        features = features * (_ANGLE_BINS + 1) + bins
    rolls = np.arctan2(offsets[..., 1], offsets[..., 0]) * _ROLL_BINS / (2 * math.pi)
    return np.where(distances < step, -1, features), rolls


@njit(cache=True, fastmath=True)
def _vote(first: Indices, last: Indices, rolls: Array, anchors: Indices, shape_rolls: Array, votes: Array) -> None:
    """Each of the cloud's pairs looks like the shape's from `first` to `last`. A common feature says less."""
    for anchor in range(first.shape[0]):
        for point in range(first.shape[1]):
            weight = 1 / math.sqrt(last[anchor, point] - first[anchor, point] + 1)
            for pair in range(first[anchor, point], last[anchor, point]):
                roll = int(shape_rolls[pair] - rolls[anchor, point] + _ROLL_BINS) % _ROLL_BINS
                votes[anchor, anchors[pair], roll] += weight
