"""The default registration: each cloud against the surfel map."""

import math
from collections.abc import Iterable
from dataclasses import replace

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.cloud_frame import CloudFrame
from tumblest_ros.frontends.cloud.cloud_tracker import CloudTracker
from tumblest_ros.frontends.cloud.evidence import CloudHypothesis
from tumblest_ros.frontends.cloud.keyframes import Keyframe, view_direction
from tumblest_ros.frontends.cloud.loop_closer import ABSORBED_DRIFT, LoopCloser
from tumblest_ros.frontends.cloud.reference import Correspondences, Reference
from tumblest_ros.frontends.cloud.robust_solver import RobustSolver
from tumblest_ros.frontends.cloud.surfel_map import FUSE_ANGLE, SurfelMap
from tumblest_ros.frontends.pose_prior import PosePrior
from tumblest_ros.geometry.rotations import angle_between
from tumblest_ros.settings.registration import RegistrationSettings

# A target that hardly turns is still fused once in this many scans, which averages the noise away.
_FUSE_SCANS = 8
# A view that lies this much on the known surface waits for so many times the usual rotation.
_FAMILIAR, _FAMILIAR_PATIENCE = 0.985, 4
_FEWEST_ACTIVE = 3


class ModelTracker(CloudTracker):
    """Until a loop has closed, what has drifted away from the present view is left out of the active map."""

    # Measured on a simulated ToF camera and lidar. Foil and multipath raise it, and the lasting error with it.
    white_share = 0.18
    can_be_dragged = True

    def __init__(self, first: Keyframe, solver: RobustSolver, settings: RegistrationSettings) -> None:
        super().__init__(first, solver, settings)
        self._capacity = settings.max_model_points
        self._loops = LoopCloser(self.keyframes, solver)
        self._map = self._active_map = self._fused(self.keyframes.all)
        self._bound(self._map.reference.points)
        self._last_fused, self._scans_since = first.T_target_sensor, 0

    def resume(self, frame: CloudFrame, T_target_sensor: Array) -> None:
        self._last_fused = T_target_sensor
        self._activate(self.keyframes.nearest(view_direction(T_target_sensor, frame.cloud.centroid), 1)[0])

    def surface(self) -> tuple[Array, Array]:
        return self._map.confirmed()

    def _reference(self, frame: CloudFrame, prior: PosePrior) -> Reference:
        if math.isinf(prior.position_sigma):
            # After a gap any side may be in view.
            self._activate(self.keyframes.nearest(view_direction(prior.T_reference_sensor, frame.cloud.centroid), 1)[0])
        return self._active_map.reference

    def _learn(self, frame: CloudFrame, chosen: CloudHypothesis, extend_map: bool) -> CloudHypothesis:
        correspondences: Correspondences | None = chosen.fit.correspondences
        was_closed = self._loops.has_closed
        if (corrected := self._loops.close(frame, chosen.T_target_sensor, self.noise)) is not None:
            self._map = self._fused(self.keyframes.all)
            chosen = replace(chosen, T_target_sensor=corrected)
        if corrected is not None or self._loops.has_closed != was_closed:
            self._activate(self.keyframes.all[-1])
            correspondences = None
        pose = chosen.T_target_sensor
        self._scans_since += extend_map
        worthwhile = FUSE_ANGLE * (_FAMILIAR_PATIENCE if chosen.inlier_fraction > _FAMILIAR else 1)
        due = self._scans_since >= _FUSE_SCANS or angle_between(pose[:3, :3], self._last_fused[:3, :3]) >= worthwhile
        if extend_map and due:
            self._fuse(frame, pose, correspondences)
        drift_sigma = max(self.noise.drift(self._path_to(view_direction(pose, chosen.centroid))), self._loops.leftover)
        return replace(chosen, drift_sigma=drift_sigma, loop_closed=self._loops.has_closed)

    def _fuse(self, frame: CloudFrame, pose: Array, correspondences: Correspondences | None) -> None:
        self._active_map.fuse(frame.cloud, pose, correspondences)
        if self._active_map is not self._map:
            self._map.fuse(frame.cloud, pose)
        if self.keyframes.offer(keyframe := Keyframe(frame, pose)):
            self._activate(keyframe)
        self._bound(self._map.reference.points)
        self._last_fused, self._scans_since = pose, 0

    def _activate(self, present: Keyframe) -> None:
        by_path = sorted(self.keyframes.all, key=lambda each: abs(each.path - present.path))
        count = sum(self.noise.drift(abs(each.path - present.path)) < ABSORBED_DRIFT for each in by_path)
        active = by_path if self._loops.has_closed else by_path[: max(count, _FEWEST_ACTIVE)]
        for keyframe in by_path:
            keyframe.active = keyframe in active
        self._active_map = self._map if len(active) == len(by_path) else self._fused(active)

    def _path_to(self, direction: Array) -> float:
        """The angle over which drift has gathered, from the first view to this one."""
        if self._loops.has_closed:
            return self.keyframes.all[0].angle_to(direction)
        nearest = self.keyframes.nearest(direction, 1, active_only=True)[0]
        return min(abs(nearest.path) + nearest.angle_to(direction), 2 * math.pi)

    def _fused(self, keyframes: Iterable[Keyframe]) -> SurfelMap:
        surfels = SurfelMap(self._capacity)
        for keyframe in keyframes:
            surfels.fuse(keyframe.frame.cloud, keyframe.T_target_sensor)
        return surfels
