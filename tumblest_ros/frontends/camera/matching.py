"""Finds one picture's features in another, when their places there are known roughly or not at all."""

import cv2
import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.camera.features import Features
from tumblest_ros.frontends.camera.frame import Frame
from tumblest_ros.frontends.camera.picture import Picture

_LOWE_RATIO, _FEWEST_KEYPOINTS = 0.8, 6
# Pixels: depth keeps a solid body's image from moving exactly as a plane's would.
_PARALLAX_TOLERANCE = 6.0
_FEWEST_FEATURES = 3


def follow(features: Features, source: Picture, frame: Frame, expected: Array) -> Features:
    """Those of the features in `source` that are found again within some ten pixels of the warps `expected`."""
    if len(features) < _FEWEST_FEATURES:
        return features[:0]
    motion = affine_between(features.left, expected[:, :, 2])
    starts, guesses = moved(features.left, motion).astype(np.float32), expected[:, :, 2].astype(np.float32)
    ends, _, _ = cv2.calcOpticalFlowPyrLK(
        _warped(source, motion, frame.left), frame.left.levels, starts, guesses, winSize=(15, 15), maxLevel=2,
        flags=cv2.OPTFLOW_USE_INITIAL_FLOW, criteria=(cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 8, 0.1),
    )  # fmt: skip
    return features.aligned(frame, np.dstack([expected[:, :, :2], ends]), features.pixels[:, 2])


def follow_flow(features: Features, source: Picture, frame: Frame, motion: Array) -> Features:
    """As `follow`, after a step whose parallax is unknown. Dense flow lets the shading of large parts guide the small.

    `motion` is the picture's affine motion, as far as it is known.
    """
    warps = carried(features.warps, motion)
    inside = frame.left.holds_patches(warps[:, :, 2])
    features, warps = features[inside], warps[inside]
    if len(features) < _FEWEST_FEATURES:
        return features[:0]
    matcher = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    flow = matcher.calc(_warped(source, motion, frame.left), frame.left.levels, np.empty(0, np.float32))
    columns, rows = warps[:, :, 2].round().astype(int).T
    warps[:, :, 2] += flow[rows, columns]
    return features.aligned(frame, warps, features.pixels[:, 2])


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
    motion, agreeing = cv2.estimateAffine2D(before[first], after[second], ransacReprojThreshold=_PARALLAX_TOLERANCE)
    # A mirror image is the twin side of a symmetric target.
    return None if motion is None or agreeing.sum() < _FEWEST_KEYPOINTS or np.linalg.det(motion[:, :2]) <= 0 else motion


def affine_between(before: Array, after: Array) -> Array:
    return np.linalg.lstsq(np.column_stack([before, np.ones(len(before))]), after, rcond=None)[0].T


def moved(pixels: Array, motion: Array) -> Array:
    return pixels @ motion[:, :2].T + motion[:, 2]


def carried(warps: Array, motion: Array) -> Array:
    """The warps after an affine motion of the whole picture."""
    return motion[:, :2] @ warps + motion * [0, 0, 1]


def _warped(picture: Picture, motion: Array, onto: Picture) -> Array:
    return cv2.warpAffine(picture.levels, motion, onto.image.shape[::-1])
