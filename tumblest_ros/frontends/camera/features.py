"""Features of the target's texture, and how they are found again in another image.

Each keeps the patch with which it started and is always aligned with that, so its track does not creep.
"""

from dataclasses import dataclass, fields, replace

import cv2
import numpy as np
from scipy.spatial import KDTree

from tumblest_ros.arrays import Array, Indices, Mask
from tumblest_ros.frontends.camera.frame import Frame
from tumblest_ros.frontends.camera.patches import Aligner, cut, upright
from tumblest_ros.frontends.camera.picture import PATCH_RADIUS, SPACING, Picture

# The correlation with its template below which a patch is shadowed, hidden or something else.
_LEAST_LIKENESS = 0.85
# How far a patch may be stretched or shrunk before its template no longer describes it.
_MOST_STRETCH = 1.7
# Pixels: how far rectified rows may differ, and the disparity below which a feature is part of the far background.
_ROW_TOLERANCE, _LEAST_DISPARITY = 1.0, 1.5
# A match along a row must beat every other by this much correlation, or the pattern repeats.
_UNIQUENESS = 0.05
_LOWE_RATIO, _FEWEST_KEYPOINTS = 0.8, 6
# Pixels: relief keeps a solid body's image from moving exactly as a plane's would.
_RELIEF_TOLERANCE = 6.0


@dataclass(frozen=True, eq=False)
class Features:
    """Those seen in one frame. An id names the same piece of surface through a run."""

    ids: Indices
    templates: Array
    warps: Array
    # Pixels in the right image; NaN where there is no match.
    right: Array

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, which: Mask | Indices) -> "Features":
        return Features(*(getattr(self, field.name)[which] for field in fields(self)))

    def __add__(self, other: "Features") -> "Features":
        return Features(
            *(np.concatenate([getattr(self, each.name), getattr(other, each.name)]) for each in fields(self))
        )

    @property
    def left(self) -> Array:
        return self.warps[:, :, 2]

    @property
    def pixels(self) -> Array:
        """N x 3: column and row in the left image, and disparity."""
        return np.column_stack([self.left, self.left[:, 0] - self.right[:, 0]])

    def none(self) -> "Features":
        return self[np.zeros(len(self), bool)]

    def thinned(self, count: int) -> "Features":
        """At most `count`, and of two that crowd each other the older, which ties the present to more of the past."""
        by_age = self[np.argsort(self.ids)]
        keep = np.ones(len(self), bool)
        keep[KDTree(by_age.left).query_pairs(SPACING / 2, output_type="ndarray")[:, 1]] = False
        return by_age[np.flatnonzero(keep)[:count]]


class Detector:
    """Starts features, each with an id of its own."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._next_id = 0

    def detect(self, frame: Frame, followed: Features | None = None) -> Features:
        """New features in the gaps between those `followed`. Of a stereo pair, only those that both images show."""
        taken = followed.thinned(self.count).left if followed else np.empty((0, 2))
        corners = frame.left.corners(taken, self.count - len(taken))
        warps, ids = upright(corners), self._next_id + np.arange(len(corners))
        self._next_id += len(corners)
        features = Features(ids, cut(frame.left.smoothed, warps), warps, np.full_like(corners, np.nan))
        if not (frame.right and features):
            return features
        disparities = np.array([_search_row(frame.left, frame.right, x, y) for x, y in corners.astype(int).tolist()])
        features = _matched(features, Aligner(features.templates), frame.right, disparities)
        return features[np.isfinite(features.right[:, 0])]


def follow(features: Features, source: Picture, frame: Frame, expected: Array) -> Features:
    """Those of the features in `source` that are found again, near the pixels `expected`."""
    if len(features) < 3:
        return features.none()
    left, motion = frame.left, affine_between(features.left, expected)
    turned = cv2.warpAffine(source.levels, motion, left.levels.shape[::-1])
    starts, guesses = moved(features.left, motion).astype(np.float32), expected.astype(np.float32)
    ends, _, _ = cv2.calcOpticalFlowPyrLK(
        turned, left.levels, starts, guesses, winSize=(15, 15), maxLevel=2, flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
        criteria=(cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 8, 0.1),
    )  # fmt: skip
    warps = motion[:, :2] @ features.warps
    warps[:, :, 2] = ends
    aligner = Aligner(features.templates)
    warps, likeness = aligner.align(left.smoothed, warps)
    found = replace(features, warps=warps)
    if frame.right:
        found = _matched(found, aligner, frame.right, features.pixels[:, 2])
    return found[_sound(warps, likeness, left)]


def recognise(source: Picture, picture: Picture) -> Array | None:
    """The affine motion from one picture to the other, whatever its size; None if they do not look alike."""
    (before, ours), (after, theirs) = source.keypoints, picture.keypoints
    if min(len(before), len(after)) < _FEWEST_KEYPOINTS:
        return None
    matches = cv2.BFMatcher().knnMatch(ours, theirs, k=2)
    clear = [
        (best.queryIdx, best.trainIdx) for best, second in matches if best.distance < _LOWE_RATIO * second.distance
    ]
    if len(clear) < _FEWEST_KEYPOINTS:
        return None
    first, second = np.transpose(clear)
    motion, agreeing = cv2.estimateAffine2D(before[first], after[second], ransacReprojThreshold=_RELIEF_TOLERANCE)
    # A mirror image is the twin side of a symmetric target.
    return None if motion is None or agreeing.sum() < _FEWEST_KEYPOINTS or np.linalg.det(motion[:, :2]) <= 0 else motion


def affine_between(before: Array, after: Array) -> Array:
    return np.linalg.lstsq(np.column_stack([before, np.ones(len(before))]), after, rcond=None)[0].T


def moved(pixels: Array, motion: Array) -> Array:
    return pixels @ motion[:, :2].T + motion[:, 2]


def _matched(features: Features, aligner: Aligner, right: Picture, disparities: Array) -> Features:
    guesses = features.warps.copy()
    guesses[:, 0, 2] -= np.nan_to_num(disparities)
    warps, likeness = aligner.align(right.smoothed, guesses)
    across, down = (features.left - warps[:, :, 2]).T
    good = _sound(warps, likeness, right) & (np.abs(down) < _ROW_TOLERANCE) & (across > _LEAST_DISPARITY)
    return replace(features, right=np.where((good & np.isfinite(disparities))[:, None], warps[:, :, 2], np.nan))


def _sound(warps: Array, likeness: Array, picture: Picture) -> Mask:
    stretches = np.linalg.svd(warps[:, :, :2], compute_uv=False)
    in_shape = (stretches[:, 0] < _MOST_STRETCH) & (stretches[:, 1] > 1 / _MOST_STRETCH)
    return (likeness > _LEAST_LIKENESS) & in_shape & picture.holds_patches(warps[:, :, 2])


def _search_row(left: Picture, right: Picture, x: int, y: int) -> float:
    """The disparity in whole pixels; NaN where two places fit as well."""
    rows, end = slice(y - PATCH_RADIUS, y + PATCH_RADIUS + 1), x + PATCH_RADIUS + 1
    patch = left.levels[rows, x - PATCH_RADIUS : end]
    scores = cv2.matchTemplate(right.levels[rows, :end], patch, cv2.TM_CCOEFF_NORMED)[0, ::-1]
    best = int(scores.argmax())
    rivals = scores[np.abs(np.arange(len(scores)) - best) > PATCH_RADIUS / 2]
    return best if scores[best] - rivals.max(initial=0) > _UNIQUENESS else np.nan
