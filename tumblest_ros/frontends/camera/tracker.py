"""Follows the target from frame to frame against its landmarks, and extends them."""

import math
from dataclasses import replace

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.camera.features import Detector, Features, affine_between, follow, moved, recognise
from tumblest_ros.frontends.camera.frame import Frame
from tumblest_ros.frontends.camera.geometry import seen_from
from tumblest_ros.frontends.camera.landmark_map import Keyframe, LandmarkMap
from tumblest_ros.frontends.camera.pnp import FEWEST_LANDMARKS, OUTLIER, PnpSolution
from tumblest_ros.frontends.pose_prior import PosePrior
from tumblest_ros.geometry.rotations import angle_between

# A keyframe is due after this turn, or when only this share of the last one's features is left.
_KEYFRAME_TURN, _KEYFRAME_SHARE = math.radians(8), 0.7
# New landmarks would pass on the error of an attitude that is less sure than this, so the target counts as lost.
# A single camera passes on more, since it also takes their depths from the attitudes.
_USELESS_SIGMA, _USELESS_SINGLE_SIGMA = math.radians(1.5), math.radians(0.5)
# A keyframe within this angle is revisited if less than this share of its features is being followed.
_REVISIT_ANGLE, _REVISIT_SHARE = math.radians(25), 0.2
# A loop that would turn the target further than this joins two sides that only look alike.
_LARGEST_DRIFT = math.radians(10)
# Pixels: a loop that misses by more moves every keyframe.
_NOTABLE_DRIFT = 0.7
# A prediction this sure tells which way a flat face is tilted.
_TRUSTED_SIGMA = math.radians(5)
# While the target is lost, each frame is compared with this many keyframes near the prediction, and as many others.
_CANDIDATES = 3
# How far from the prediction the target may be found again: in its sigmas, and beyond that.
_GATE_SIGMAS, _GATE_SLACK = 4.0, math.radians(25)


class Tracker:
    def __init__(self, landmark_map: LandmarkMap, detector: Detector) -> None:
        self.landmark_map, self._detector = landmark_map, detector
        self.latest = replace(landmark_map.keyframes[-1])
        self._next_candidate = 0
        self._useless_sigma = _USELESS_SIGMA if landmark_map.camera.baseline else _USELESS_SINGLE_SIGMA

    def track(self, frame: Frame, prior: PosePrior) -> PnpSolution | None:
        """Locate the frame on the target, and learn from it if it shows something new."""
        found = self._carry_on(frame, prior) or self._recover(frame, prior)
        if found is None:
            return None
        features, fit = found
        self.latest = Keyframe(frame.left, self._agreeing(features, fit), fit.T_target_camera)
        if self._keyframe_due():
            self._add_keyframe(frame)
        return replace(fit, T_target_camera=self.latest.T_target_camera)

    def _carry_on(self, frame: Frame, prior: PosePrior) -> tuple[Features, PnpSolution] | None:
        """Look for the latest features where the prediction puts them."""
        predicted, latest = prior.T_reference_sensor, self.latest
        features = follow(latest.features, latest.picture, frame, self._expected(latest.features, predicted))
        locate = self.landmark_map.locate if prior.attitude_sigma < _TRUSTED_SIGMA else self.landmark_map.relocate
        fit = locate(features.ids, features.pixels, predicted)
        return (features, fit) if fit and self._plausible(fit, prior) else None

    def _recover(self, frame: Frame, prior: PosePrior) -> tuple[Features, PnpSolution] | None:
        """Look for an earlier view anywhere in the frame."""
        for source in [self.latest, *self._candidates(prior.T_reference_sensor)]:
            if (motion := recognise(source.picture, frame.left)) is not None:
                features = follow(source.features, source.picture, frame, moved(source.features.left, motion))
                fit = self.landmark_map.relocate(features.ids, features.pixels, source.T_target_camera)
                needed = max(1.5 * FEWEST_LANDMARKS, _REVISIT_SHARE * len(source.features))
                if fit and fit.inliers.sum() >= needed and self._plausible(fit, prior):
                    return features, fit
        return None

    def _plausible(self, fit: PnpSolution, prior: PosePrior) -> bool:
        """Whether the pose is sure enough to build on, and no side of the target has been taken for a like one."""
        turn = angle_between(fit.T_target_camera[:3, :3], prior.T_reference_sensor[:3, :3])
        return bool(
            fit.attitude_sigma < self._useless_sigma and turn < _GATE_SLACK + _GATE_SIGMAS * prior.attitude_sigma
        )

    def _candidates(self, predicted: Array) -> list[Keyframe]:
        by_angle = np.argsort(self.landmark_map.view_angles(predicted)).tolist()
        self._next_candidate += _CANDIDATES
        in_turn = [(self._next_candidate + step) % len(by_angle) for step in range(_CANDIDATES)]
        return [self.landmark_map.keyframes[index] for index in dict.fromkeys(by_angle[:_CANDIDATES] + in_turn)]

    def _expected(self, features: Features, T_target_camera: Array) -> Array:
        """Where the features lie from this pose. Those without a landmark move with the rest."""
        known = self.landmark_map.knows(features.ids)
        projected = seen_from(
            self.landmark_map.camera, T_target_camera, self.landmark_map.positions(features.ids[known])
        )[:, :2]
        expected = moved(features.left, affine_between(features.left[known], projected))
        expected[known] = projected
        return expected

    def _agreeing(self, features: Features, fit: PnpSolution) -> Features:
        return features[self.landmark_map.misses(features, fit.T_target_camera) < OUTLIER]

    def _keyframe_due(self) -> bool:
        turn = self.landmark_map.view_angles(self.latest.T_target_camera)[-1]
        before = self.landmark_map.keyframes[-1].features.ids
        return turn > _KEYFRAME_TURN or np.isin(before, self.latest.features.ids).mean() < _KEYFRAME_SHARE

    def _add_keyframe(self, frame: Frame) -> None:
        pose = self.latest.T_target_camera
        revisited = self._revisit(frame)
        drifted = len(revisited) and np.median(self.landmark_map.misses(revisited, pose)) > _NOTABLE_DRIFT
        features = self.latest.features + revisited
        keyframe = Keyframe(frame.left, features + self._detector.detect(frame, features), pose)
        self.landmark_map.add(keyframe)
        if drifted:
            self.landmark_map.adjust_all()
        else:
            self.landmark_map.adjust_latest()
        self.latest = replace(keyframe, features=keyframe.features.thinned(self._detector.count))

    def _revisit(self, frame: Frame) -> Features:
        """The features of a side that has come round again, which close a loop; none where there is no such side."""
        pose, followed = self.latest.T_target_camera, self.latest.features
        angles = self.landmark_map.view_angles(pose)
        for index in np.argsort(angles)[: np.count_nonzero(angles < _REVISIT_ANGLE)].tolist():
            keyframe = self.landmark_map.keyframes[index]
            shared = np.isin(keyframe.features.ids, followed.ids)
            if shared.mean() < _REVISIT_SHARE:
                old = keyframe.features[~shared & self.landmark_map.knows(keyframe.features.ids)]
                found = follow(old, keyframe.picture, frame, self._expected(old, pose))
                fit = self.landmark_map.locate(found.ids, found.pixels, pose)
                if fit and angle_between(fit.T_target_camera[:3, :3], pose[:3, :3]) < _LARGEST_DRIFT:
                    return found[fit.inliers]
                break
        return followed.none()
