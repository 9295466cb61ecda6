"""The default registration: each cloud against the surfel map."""

from dataclasses import replace

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.cloud_frame import CloudFrame
from tumblest_ros.frontends.cloud.cloud_tracker import CloudTracker
from tumblest_ros.frontends.cloud.evidence import CloudHypothesis
from tumblest_ros.frontends.cloud.keyframes import Keyframe
from tumblest_ros.frontends.cloud.loop_closer import LoopCloser
from tumblest_ros.frontends.cloud.reference import Correspondences, Reference
from tumblest_ros.frontends.cloud.robust_solver import RobustSolver
from tumblest_ros.frontends.cloud.surfel_map import FUSE_TURN, SurfelMap
from tumblest_ros.frontends.pose_prior import PosePrior
from tumblest_ros.geometry.rotations import angle_between
from tumblest_ros.settings.registration import RegistrationSettings

# A target that hardly turns is still fused once in this many scans, which averages the noise away.
_FUSE_SCANS = 8
# A view that lies this much on the known surface waits for so many times the usual rotation.
_FAMILIAR, _FAMILIAR_PATIENCE = 0.985, 4


class ModelTracker(CloudTracker):
    def __init__(self, first: Keyframe, solver: RobustSolver, settings: RegistrationSettings) -> None:
        super().__init__(first, solver, settings)
        self._capacity = settings.max_model_points
        self._loops = LoopCloser(self.keyframes, solver)
        self._rebuild()
        self._last_fused, self._scans_since = first.T_target_sensor, 0

    def resume(self, frame: CloudFrame, T_target_sensor: Array) -> None:
        self._loops = LoopCloser(self.keyframes, self._solver)
        self._last_fused = T_target_sensor

    def surface(self) -> tuple[Array, Array]:
        return self._map.confirmed()

    def _reference(self, frame: CloudFrame, prior: PosePrior) -> Reference:
        return self._map.reference

    def _learn(self, frame: CloudFrame, chosen: CloudHypothesis, extend_map: bool) -> CloudHypothesis:
        correspondences: Correspondences | None = chosen.fit.correspondences
        noise = max(frame.cloud.noise, self._noise)
        if (corrected := self._loops.close(frame, chosen.T_target_sensor, noise)) is not None:
            self._rebuild()
            chosen, correspondences = replace(chosen, T_target_sensor=corrected), None
        pose = chosen.T_target_sensor
        self._scans_since += extend_map
        worthwhile = FUSE_TURN * (_FAMILIAR_PATIENCE if chosen.inlier_fraction > _FAMILIAR else 1)
        due = self._scans_since >= _FUSE_SCANS or angle_between(pose[:3, :3], self._last_fused[:3, :3]) >= worthwhile
        if extend_map and due:
            self._map.fuse(frame.cloud, pose, correspondences)
            self.keyframes.offer(Keyframe(frame, pose))
            self._bound(self._map.reference.points)
            self._last_fused, self._scans_since = pose, 0
        return chosen

    def _rebuild(self) -> None:
        self._map = SurfelMap(self._capacity)
        for keyframe in self.keyframes.all:
            self._map.fuse(keyframe.frame.cloud, keyframe.T_target_sensor)
        self._bound(self._map.reference.points)
