"""Follows the target from frame to frame against its landmarks, and extends them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.frontends.camera.features import Detector, Features, affine_between, follow, moved, recognise
from tumblest_ros.frontends.camera.frame import Frame
from tumblest_ros.frontends.camera.geometry import seen_from
from tumblest_ros.frontends.camera.landmark_map import Keyframe, LandmarkMap
from tumblest_ros.frontends.camera.observation import Observation
from tumblest_ros.frontends.camera.pnp import FEWEST_LANDMARKS, OUTLIER, PnpSolution
from tumblest_ros.frontends.pose_prior import PosePrior
from tumblest_ros.frontends.tracker import Hypothesis, Support, Tracker
from tumblest_ros.geometry.rotations import adjoint, angle_between, inverse, rigid, transform
from tumblest_ros.records import Registration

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


@dataclass(frozen=True, eq=False, kw_only=True)
class CameraHypothesis(Hypothesis):
    features: Features
    solution: PnpSolution


class CameraTracker(Tracker[Frame, CameraHypothesis]):
    """The map is in the rectified camera's frame, and priors and hypotheses in the sensor's."""

    def __init__(self, landmark_map: LandmarkMap, detector: Detector) -> None:
        self.landmark_map, self._detector = landmark_map, detector
        self.latest = replace(landmark_map.keyframes[-1])
        self.centre, self.radius = landmark_map.centre, landmark_map.radius
        self.metric = landmark_map.camera.baseline > 0
        self._T_sensor_camera = rigid(landmark_map.camera.R_sensor_camera, np.zeros(3))
        self._next_candidate = 0
        self._useless_sigma = _USELESS_SIGMA if self.metric else _USELESS_SINGLE_SIGMA

    def first_pose(self) -> CameraHypothesis | None:
        features = self.latest.features
        fit = self.landmark_map.locate(features.ids, features.pixels, self.latest.T_target_camera)
        return self._hypothesis(features, fit) if fit else None

    def locate(self, frame: Frame, prior: PosePrior) -> CameraHypothesis | None:
        """Look for the latest features where the prediction puts them."""
        predicted, latest = prior.T_reference_sensor @ self._T_sensor_camera, self.latest
        features = follow(latest.features, latest.picture, frame, self._expected(latest.features, predicted))
        locate = self.landmark_map.locate if prior.attitude_sigma < _TRUSTED_SIGMA else self.landmark_map.relocate
        fit = locate(features.ids, features.pixels, predicted)
        return self._hypothesis(features, fit) if fit and fit.attitude_sigma < self._useless_sigma else None

    def relocalise(self, frame: Frame, prior: PosePrior) -> list[CameraHypothesis]:
        """Look for an earlier view anywhere in the frame."""
        for source in [self.latest, *self._candidates(prior.T_reference_sensor @ self._T_sensor_camera)]:
            if (motion := recognise(source.picture, frame.left)) is not None:
                features = follow(source.features, source.picture, frame, moved(source.features.left, motion))
                fit = self.landmark_map.relocate(features.ids, features.pixels, source.T_target_camera)
                needed = max(1.5 * FEWEST_LANDMARKS, _REVISIT_SHARE * len(source.features))
                if fit and fit.inliers.sum() >= needed and fit.attitude_sigma < self._useless_sigma:
                    return [self._hypothesis(features, fit)]
        return []

    def update(self, frame: Frame, chosen: CameraHypothesis, extend_map: bool) -> CameraHypothesis:
        fit = chosen.solution
        self.latest = Keyframe(frame.left, self._agreeing(chosen.features, fit), fit.T_target_camera)
        if extend_map and self._keyframe_due():
            self._add_keyframe(frame)
            self.centre, self.radius = self.landmark_map.centre, self.landmark_map.radius
        return self._hypothesis(self.latest.features, replace(fit, T_target_camera=self.latest.T_target_camera))

    def resume(self, frame: Frame, T_target_sensor: Array) -> None:
        pose = T_target_sensor @ self._T_sensor_camera
        nearest = self.landmark_map.keyframes[int(self.landmark_map.view_angles(pose).argmin())]
        features = follow(nearest.features, nearest.picture, frame, self._expected(nearest.features, pose))
        self.latest = Keyframe(frame.left, features, pose)

    def surface(self) -> tuple[Array, Array]:
        return self.landmark_map.surface()

    def refined(self, observations: Sequence[Observation]) -> list[Registration]:
        """Offline: adjusts the whole map, and locates each frame on it again."""
        if len(self.landmark_map.keyframes) > 1:
            self.landmark_map.adjust_all()
        registrations = []
        for seen in observations:
            registration, pixels = seen.registration, np.column_stack([seen.left, seen.left[:, 0] - seen.right[:, 0]])
            if fit := self.landmark_map.locate(seen.ids, pixels, registration.T_target_sensor @ self._T_sensor_camera):
                registration = replace(registration, target_radius=self.radius, **self._in_sensor_frame(seen.ids, fit))
            registrations.append(registration)
        return registrations

    def _hypothesis(self, features: Features, fit: PnpSolution) -> CameraHypothesis:
        """Texture that matches patch by patch is no accident, so any pose that is found is convincing."""
        evidence = self._in_sensor_frame(features.ids, fit)
        return CameraHypothesis(support=Support.CONVINCING, misfit=0.0, features=features, solution=fit, **evidence)

    def _in_sensor_frame(self, ids: Indices, fit: PnpSolution) -> dict[str, Any]:
        landmarks, to_sensor = self.landmark_map, adjoint(self._T_sensor_camera)
        T_target_sensor = fit.T_target_camera @ self._T_sensor_camera.T
        centroid = transform(inverse(T_target_sensor), landmarks.positions(ids[landmarks.knows(ids)]).mean(axis=0))
        return {
            "T_target_sensor": T_target_sensor,
            "covariance": to_sensor @ fit.covariance @ to_sensor.T,
            "centroid": centroid,
            "inlier_fraction": float(fit.inliers.mean()),
            "residual_rms": float(fit.residual_rms * np.linalg.norm(centroid) / landmarks.camera.focal[0]),
        }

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
