"""One target, followed by camera in one target frame."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.frontends.camera.features import Detector
from tumblest_ros.frontends.camera.frame import Frame
from tumblest_ros.frontends.camera.landmark_map import LandmarkMap
from tumblest_ros.frontends.camera.pnp import PnpSolution
from tumblest_ros.frontends.camera.tracker import Tracker
from tumblest_ros.frontends.cloud.icp import Fit
from tumblest_ros.frontends.cloud.reference import Correspondences
from tumblest_ros.frontends.pose_predictor import PosePredictor
from tumblest_ros.geometry.rotations import adjoint, inverse, rigid, transform
from tumblest_ros.records import Images, Registration
from tumblest_ros.sensors.synchronizer import Synchronized

LOST = "the target does not match what is known of it; waiting for a known side to come round"
# A target that is in view but unknown is given up after this many frames, if it was tracked for fewer.
_PATIENCE = 3
_NO_PAIRS = Correspondences(
    np.empty((0, 6)), np.empty(0), np.empty(0, bool), np.empty(0, np.intp), np.empty(0), np.empty(0)
)


@dataclass(frozen=True, eq=False)
class Observation:
    """The features of one tracked frame, as plain data. Pixels are those of the track's `landmark_map.camera`."""

    registration: Registration
    ids: Indices
    left: Array
    # NaN where the right image has no match, and for a single camera.
    right: Array

    def stereo(self) -> tuple[Indices, Array]:
        """The ids of the features that both images show, and their ul, vl, ur, vr."""
        both = np.isfinite(self.right[:, 0])
        return self.ids[both], np.hstack([self.left, self.right])[both]


class CameraTrack:
    def __init__(
        self, track_id: int, images: Images, landmark_map: LandmarkMap, fit: PnpSolution, detector: Detector
    ) -> None:
        self.id, self.landmark_map = track_id, landmark_map
        self._tracker = Tracker(landmark_map, detector)
        self._T_camera_sensor = rigid(landmark_map.camera.R_sensor_camera.T, np.zeros(3))
        self.predictor = PosePredictor(images.stamp_ns, landmark_map.centre, fit.T_target_camera, fit.covariance)
        self._hits, self._misses = 1, 0

    @property
    def hopeless(self) -> bool:
        return self._misses >= max(_PATIENCE, 3 * self._hits)

    def turn(self, inputs: Synchronized[Images]) -> None:
        """Follow the chaser's own rotation, also while the target is out of sight."""
        if inputs.imu:
            self.predictor.turn(
                inputs.imu, inputs.mounts.T_chaser_sensor[:3, :3] @ self.landmark_map.camera.R_sensor_camera
            )

    def follow(self, images: Images, frame: Frame) -> Observation | str:
        prior = self.predictor.predict(images.stamp_ns)
        fit = self._tracker.track(frame, prior)
        if fit is None:
            self._misses += 1
            return LOST
        self._hits, self._misses = self._hits + 1, 0
        seen = Fit(fit.T_target_camera, np.linalg.inv(fit.covariance), fit.inliers.mean(), fit.residual_rms, _NO_PAIRS)
        self.predictor.observe(images.stamp_ns, seen, prior, 0.01 * self.landmark_map.radius)
        self.predictor.pivot = self.landmark_map.centre
        return self.observation(images, fit)

    def observation(self, images: Images, fit: PnpSolution) -> Observation:
        """Of the frame that was tracked last."""
        features = self._tracker.latest.features
        blank = Registration.failed(images.stamp_ns, images.frame_id, self.id, failure="")
        return Observation(self._filled(blank, fit, features.ids), features.ids, features.left.copy(), features.right)

    def refined(self, observations: Sequence[Observation]) -> list[Registration]:
        """Offline: adjusts the whole landmark_map, and locates each frame on it again."""
        if len(self.landmark_map.keyframes) > 1:
            self.landmark_map.adjust_all()
        registrations = []
        for seen in observations:
            pixels = np.column_stack([seen.left, seen.left[:, 0] - seen.right[:, 0]])
            fit = self.landmark_map.locate(
                seen.ids, pixels, seen.registration.T_target_sensor @ self._T_camera_sensor.T
            )
            registrations.append(self._filled(seen.registration, fit, seen.ids) if fit else seen.registration)
        return registrations

    def _filled(self, registration: Registration, fit: PnpSolution, ids: Indices) -> Registration:
        camera, to_sensor = self.landmark_map.camera, adjoint(self._T_camera_sensor.T)
        T_target_sensor = fit.T_target_camera @ self._T_camera_sensor
        centroid = transform(
            inverse(T_target_sensor), self.landmark_map.positions(ids[self.landmark_map.knows(ids)]).mean(axis=0)
        )
        return replace(
            registration,
            T_target_sensor=T_target_sensor,
            covariance=to_sensor @ fit.covariance @ to_sensor.T,
            centroid=centroid,
            target_radius=self.landmark_map.radius,
            inlier_fraction=float(fit.inliers.mean()),
            residual_rms=float(fit.residual_rms * np.linalg.norm(centroid) / camera.focal[0]),
            metric=camera.baseline > 0,
        )
