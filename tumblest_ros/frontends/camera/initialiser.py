"""The first landmarks: at once from a stereo pair, or from the target's own turn before a single camera."""

from dataclasses import replace

import numpy as np

from tumblest_ros.frontends.camera.features import Detector, Features
from tumblest_ros.frontends.camera.frame import Frame
from tumblest_ros.frontends.camera.geometry import from_disparity
from tumblest_ros.frontends.camera.landmark_map import Keyframe, LandmarkMap
from tumblest_ros.frontends.camera.landmarks import Landmarks
from tumblest_ros.frontends.camera.mapper import Mapper
from tumblest_ros.frontends.camera.matching import affine_between, carried, follow, follow_flow, recognise
from tumblest_ros.frontends.camera.structure_from_motion import reconstruct
from tumblest_ros.geometry.rotations import rigid
from tumblest_ros.health import Health

NO_TEXTURE = "the target shows too little texture to follow: it is plain, blurred or too small in the image"
NO_DEPTH = "the two images do not match along their rows: check the stereo calibration, and which camera is left"
NO_ROTATION = "a single camera must first see the target turn by some 20 degrees about an axis across the line of sight"
_FEWEST_FEATURES = 20
# Pixels, RMS: a view is kept when its features have moved this far in a way that no roll, shift or zoom explains.
_PARALLAX = 1.0
_FEWEST_VIEWS, _MOST_VIEWS, _KEPT_VIEWS = 3, 12, 4
# Where a smaller share of the features is found again, the step may have been too large for sparse flow.
_SMOOTH_SHARE = 0.85
# When more sets of features than this have faded before the shape was known, the texture is to blame.
_PATIENCE = 2


class Start:
    def __init__(self, detector: Detector, capacity: int, health: Health) -> None:
        self._detector, self._capacity, self._health = detector, capacity, health
        self._views: list[Keyframe] = []
        self._motion = np.eye(2, 3)
        self._latest: Keyframe | None = None
        self._attempts = 0

    def attempt(self, frame: Frame) -> LandmarkMap | str:
        """A landmark map whose last keyframe is this frame, or why there is none yet."""
        return self._from_pair(frame) if frame.right else self._from_rotation(frame)

    def _from_pair(self, frame: Frame) -> LandmarkMap | str:
        features = _without_far(self._detector.detect(frame))
        if len(features) < _FEWEST_FEATURES:
            unpaired = self._detector.detect(replace(frame, right=None))
            return NO_TEXTURE if len(unpaired) < 2 * _FEWEST_FEATURES else NO_DEPTH
        # As for clouds, the target frame has the sensor's axes at the first view's centroid.
        points = from_disparity(frame.camera, features.pixels)
        centroid = points.mean(axis=0)
        first = Keyframe(frame.left, features, rigid(np.eye(3), -centroid))
        return LandmarkMap(frame.camera, self._capacity, [first], Landmarks.at(features.ids, points - centroid))

    def _from_rotation(self, frame: Frame) -> LandmarkMap | str:
        features = self._follow(self._latest, frame) if self._latest else None
        if features is None or len(features) < _FEWEST_FEATURES:
            features, self._views, self._motion = self._detector.detect(frame), [], np.eye(2, 3)
            self._attempts += 1
        if len(features) < _FEWEST_FEATURES:
            self._latest = None
            return NO_TEXTURE
        self._latest = Keyframe(frame.left, features, np.eye(4))
        waiting = NO_ROTATION if self._attempts <= _PATIENCE else NO_TEXTURE
        if self._views and _parallax(self._views[-1].features, features) < _PARALLAX:
            return waiting
        self._views = [*(self._views if len(self._views) < _MOST_VIEWS else self._views[::2]), self._latest]
        return (len(self._views) >= _FEWEST_VIEWS and self._reconstruct(frame)) or waiting

    def _follow(self, latest: Keyframe, frame: Frame) -> Features:
        """Without landmarks, the image is expected to move as it did a frame ago."""
        before = latest.features
        features = follow(before, latest.picture, frame, carried(before.warps, self._motion))
        if len(features) < _SMOOTH_SHARE * len(before):
            features = max(features, follow_flow(before, latest.picture, frame, self._motion), key=len)
        if len(features) < len(before) / 2 and (motion := recognise(latest.picture, frame.left)) is not None:
            features = max(features, follow_flow(before, latest.picture, frame, motion), key=len)
        if len(features) >= _FEWEST_FEATURES:
            self._motion = affine_between(before.among(features.ids).left, features.left)
        return features

    def _reconstruct(self, frame: Frame) -> LandmarkMap | None:
        lasting = self._views[_FEWEST_VIEWS - 1].features.ids
        views = [view.features.among(lasting) for view in self._views]
        solved = reconstruct(frame.camera, [each.observations for each in views], self._health)
        if solved is None:
            return None
        kept = np.unique(np.linspace(0, len(views) - 1, _KEPT_VIEWS).round().astype(int)).tolist()
        *earlier, last = (
            Keyframe(self._views[index].picture, views[index].among(solved.landmarks.ids), solved.poses[index])
            for index in kept
        )
        landmark_map = LandmarkMap(frame.camera, self._capacity, earlier, solved.landmarks)
        Mapper(landmark_map, self._detector).add_keyframe(frame, last, earlier[-1])
        landmark_map.adjust_all()
        return landmark_map


def _without_far(paired: Features) -> Features:
    """A target that the sensor is outside of reaches back no further than twice the depth of its middle."""
    disparities = paired.pixels[:, 2]
    return paired[2 * disparities > np.median(disparities)] if len(paired) else paired


def _parallax(earlier: Features, survivors: Features) -> float:
    before, after = (each.left @ [1, 1j] for each in (earlier.among(survivors.ids), survivors))
    before, after = before - before.mean(), after - after.mean()
    return float(np.std(after - before * np.vdot(before, after) / np.vdot(before, before)))
