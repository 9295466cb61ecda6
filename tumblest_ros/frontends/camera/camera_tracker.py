"""Follows the target from frame to frame against its landmarks, and extends them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.frontends.camera.features import Detector, Features
from tumblest_ros.frontends.camera.frame import Frame
from tumblest_ros.frontends.camera.frame_matcher import FrameMatcher, Match, distinct
from tumblest_ros.frontends.camera.landmark_map import Keyframe, LandmarkMap
from tumblest_ros.frontends.camera.mapper import Mapper
from tumblest_ros.frontends.camera.pnp import PnpSolution
from tumblest_ros.frontends.camera.tracked_frame import TrackedFrame
from tumblest_ros.frontends.pose_prior import PosePrior
from tumblest_ros.frontends.tracker import Hypothesis, Support, Tracker
from tumblest_ros.geometry.rotations import adjoint, inverse, rigid, skew, so3_log, transform
from tumblest_ros.records import Registration

# A pose needs no second opinion if this share of the features that were sought agree with it.
_AMPLE_SHARE = 0.5
# A view that gives the attitude less well than this shows only a scrap of the map, mostly the edges of its shadows.
_WEAKEST_VIEW = math.radians(1.5)
# A prediction this sure tells which way a flat face is tilted, and which side is in view.
_TRUSTED_SIGMA = math.radians(5)


@dataclass(frozen=True, eq=False, kw_only=True)
class CameraHypothesis(Hypothesis):
    # Those that agree with the pose.
    features: Features
    solution: PnpSolution


class CameraTracker(Tracker[Frame, CameraHypothesis]):
    """The map is in the rectified camera's frame, and priors and hypotheses in the sensor's."""

    def __init__(self, landmark_map: LandmarkMap, detector: Detector) -> None:
        self.landmark_map, self._detector = landmark_map, detector
        self._matcher, self._mapper = FrameMatcher(landmark_map), Mapper(landmark_map, detector)
        # The keyframe that tracking goes on from, and the frame that was tracked last.
        self._reference = landmark_map.keyframes[-1]
        self._latest = replace(self._reference)
        self.centre, self.radius = landmark_map.centre, landmark_map.radius
        # How far the target frame stands from where the poses given so far had it, on average.
        self._frame_shift, self._poses_given = np.zeros(3), 1
        self.metric = landmark_map.camera.baseline > 0
        self._T_sensor_camera = rigid(landmark_map.camera.R_sensor_camera, np.zeros(3))

    def first_pose(self) -> CameraHypothesis | None:
        features = self._latest.features
        fit = self.landmark_map.locate(features.observations, self._latest.T_target_camera)
        return self._with_map_error(self._hypothesis(Match(features, fit, len(features)))) if fit else None

    def locate(self, frame: Frame, prior: PosePrior) -> CameraHypothesis | None:
        if prior.attitude_sigma > _TRUSTED_SIGMA:
            return None
        predicted = prior.T_reference_sensor @ self._T_sensor_camera
        match = self._matcher.at_prediction(frame, self._latest, predicted)
        if match is None or match.count < _AMPLE_SHARE * match.sought:
            match = self._matcher.near_prediction(frame, self._latest, predicted)
        pose = self._hypothesis(match) if match else None
        return pose if pose and pose.support >= Support.FITS else None

    def relocalise(self, frame: Frame, prior: PosePrior) -> list[CameraHypothesis]:
        # Shading and outlines tell no side from another of the same shape.
        if not self.landmark_map.rigid:
            return []
        predicted = prior.T_reference_sensor @ self._T_sensor_camera
        matches = self._matcher.anywhere(frame, self._latest, predicted)
        if (near := self._matcher.near_prediction(frame, self._latest, predicted)) and near.convincing:
            matches.append(near)
        return [pose for match in distinct(matches) for pose in self._either_tilt(match)]

    def update(self, frame: Frame, chosen: CameraHypothesis, extend_map: bool) -> CameraHypothesis:
        landmark_map, pose = self.landmark_map, chosen.solution.T_target_camera
        step = landmark_map.view_angle(self._latest, pose)
        self._latest = Keyframe(frame.left, chosen.features, pose)
        if not np.isin(self._reference.features.ids, chosen.features.ids).any():
            self._reference = landmark_map.sharing_most(chosen.features.ids)
        if extend_map and self._mapper.is_due(self._latest, self._reference, step):
            self._reference = keyframe = self._mapper.add_keyframe(frame, self._latest, self._reference)
            features = self._detector.thin(frame, keyframe.features)
            self._latest = replace(keyframe, features=features)
            self.centre, self.radius = landmark_map.centre, landmark_map.radius
            fit = replace(chosen.solution, T_target_camera=keyframe.T_target_camera)
            chosen = replace(chosen, features=features, **self._in_sensor_frame(features.ids, fit))
            # A correction undoes a drift that gathered from the start, so the mean pose had half of it.
            self._frame_shift = self._frame_shift + so3_log(keyframe.T_target_camera[:3, :3] @ pose[:3, :3].T) / 2
        self._poses_given += 1
        self._frame_shift = self._frame_shift * (1 - 1 / self._poses_given)
        return replace(self._with_map_error(chosen), drift_sigma=float(np.linalg.norm(self._frame_shift)))

    def resume(self, frame: Frame, T_target_sensor: Array) -> None:
        """The nearest keyframe serves as well as the frame itself."""
        angles = self.landmark_map.view_angles(T_target_sensor @ self._T_sensor_camera)
        self._reference = self.landmark_map.keyframes[int(angles.argmin())]
        self._latest = replace(self._reference)

    def surface(self) -> tuple[Array, Array]:
        return self.landmark_map.surface()

    def refined(self, frames: Sequence[TrackedFrame]) -> list[Registration]:
        """Offline: adjusts the whole map, and locates each frame on it again."""
        self.landmark_map.adjust_all()
        registrations = []
        for frame in frames:
            registration, seen = frame.registration, frame.seen.among(self.landmark_map.landmarks.ids)
            if fit := self.landmark_map.locate(seen, registration.T_target_sensor @ self._T_sensor_camera):
                evidence, keyframe = self._in_sensor_frame(seen.ids, fit), self.landmark_map.sharing_most(seen.ids)
                evidence["covariance"] += self._map_covariance(keyframe, evidence["T_target_sensor"])
                status = replace(registration.status, drift_sigma=registration.status.look_alike_sigma)
                registration = replace(registration, target_radius=self.radius, status=status, **evidence)
            registrations.append(registration)
        return registrations

    def _either_tilt(self, match: Match) -> list[CameraHypothesis]:
        """Only these two rest on the same features, so only between them do the residuals count."""
        twin = self.landmark_map.planar_twin(match.features.observations, match.solution)
        fits = [match.solution, twin] if twin else [match.solution]
        least = min(fit.misfit for fit in fits)
        return [self._hypothesis(replace(match, solution=fit), fit.misfit - least) for fit in fits]

    def _hypothesis(self, match: Match, misfit: float = 0.0) -> CameraHypothesis:
        fit, agreeing = match.solution, match.features[match.solution.inliers]
        support = Support.CONVINCING if match.convincing else Support.FITS
        return CameraHypothesis(
            support=support if fit.attitude_sigma < _WEAKEST_VIEW else Support.UNKNOWN,
            misfit=misfit,
            features=agreeing,
            solution=fit,
            **self._in_sensor_frame(agreeing.ids, fit),
        )

    def _in_sensor_frame(self, ids: Indices, fit: PnpSolution) -> dict[str, Any]:
        landmark_map, to_sensor = self.landmark_map, adjoint(self._T_sensor_camera)
        T_target_sensor = fit.T_target_camera @ self._T_sensor_camera.T
        centroid = transform(inverse(T_target_sensor), landmark_map.landmarks.of(ids).positions.mean(axis=0))
        return {
            "T_target_sensor": T_target_sensor,
            "covariance": to_sensor @ fit.covariance @ to_sensor.T,
            "centroid": centroid,
            "inlier_fraction": float(fit.inliers.mean()),
            "residual_rms": float(fit.residual_rms * np.linalg.norm(centroid) / landmark_map.camera.focal[0]),
        }

    def _with_map_error(self, pose: CameraHypothesis) -> CameraHypothesis:
        return replace(pose, map_covariance=self._map_covariance(self._reference, pose.T_target_sensor))

    def _map_covariance(self, keyframe: Keyframe, T_target_sensor: Array) -> Array:
        """Of the sensor's twist: the map around this keyframe may be turned about the target's middle."""
        middle = transform(inverse(T_target_sensor), self.centre)
        twists = np.vstack([np.eye(3), skew(middle)]) @ T_target_sensor[:3, :3].T
        return twists @ self.landmark_map.attitude_covariance(keyframe) @ twists.T
