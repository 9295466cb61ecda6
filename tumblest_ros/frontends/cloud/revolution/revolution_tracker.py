"""Registration against a profile. It measures the axis and the position; the roll follows a convention."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.cloud_frame import CloudFrame
from tumblest_ros.frontends.cloud.cloud_tracker import CloudTracker
from tumblest_ros.frontends.cloud.evidence import CloudHypothesis, weigh_evidence
from tumblest_ros.frontends.cloud.icp import Guess, align
from tumblest_ros.frontends.cloud.keyframes import Keyframe
from tumblest_ros.frontends.cloud.reference import Reference
from tumblest_ros.frontends.cloud.relocaliser import distinct
from tumblest_ros.frontends.cloud.revolution.axis import Revolution, find_revolution, refined_axis
from tumblest_ros.frontends.cloud.revolution.convention import RollConvention, with_fit
from tumblest_ros.frontends.cloud.revolution.profile import Profile
from tumblest_ros.frontends.cloud.revolution.rims import Rims
from tumblest_ros.frontends.cloud.robust_solver import RobustSolver
from tumblest_ros.frontends.pose_prior import PosePrior
from tumblest_ros.frontends.track import USELESS_SIGMA
from tumblest_ros.geometry.rotations import inverse
from tumblest_ros.records import NANOSECONDS
from tumblest_ros.settings.registration import RegistrationSettings

_TILTS_KEPT = 30
# Between searches for a view's own axis, which bounds their cost.
_TILT_PERIOD_NS = 0.9 * NANOSECONDS


class RevolutionTracker(CloudTracker):
    def __init__(
        self, frame: CloudFrame, shape: Revolution, solver: RobustSolver, settings: RegistrationSettings
    ) -> None:
        super().__init__(Keyframe(frame, shape.T_target_sensor), solver, settings)
        self.symmetry_axes = np.eye(3) if shape.is_sphere else np.eye(3)[:, 2:]
        self._has_axis = not shape.is_sphere
        self._convention = RollConvention(self.symmetry_axes, self.symmetry_centre)
        self._profile, self.rims = Profile(frame.cloud.voxel), Rims(self.symmetry_axes[:, -1])
        self._tilts: deque[float] = deque(maxlen=_TILTS_KEPT)
        self._tilted_ns = frame.stamp_ns
        self._fuse(frame, shape.T_target_sensor)

    @classmethod
    def begun(
        cls, frame: CloudFrame, solver: RobustSolver, settings: RegistrationSettings
    ) -> "tuple[RevolutionTracker, CloudHypothesis | None]":
        """With its first pose, whose evidence says how well the view is of a body of revolution."""
        cloud, shape = frame.cloud, find_revolution(frame.cloud)
        tracker = cls(frame, shape, solver, settings)
        prior = PosePrior(shape.T_target_sensor, USELESS_SIGMA**2 * np.eye(3), cloud.centroid, cloud.voxel)
        if (fit := align(cloud, tracker._swept, Guess.of(prior, 0.1 * cloud.radius))) is None:
            return tracker, None
        violation = frame.free_space().violation(*tracker.surface(), inverse(shape.T_target_sensor))
        fit = tracker._convention.nearest(fit, shape.T_target_sensor[:3, :3])
        return tracker, weigh_evidence(cloud, fit, tracker.noise.scatter(cloud), violation)

    def locate(self, frame: CloudFrame, prior: PosePrior) -> CloudHypothesis | None:
        found = super().locate(frame, prior)
        return found and self._rolled(frame, found, prior)

    def relocalise(self, frame: CloudFrame, prior: PosePrior) -> list[CloudHypothesis]:
        return distinct(self._rolled(frame, each, prior) for each in super().relocalise(frame, prior))

    def resume(self, frame: CloudFrame, T_target_sensor: Array) -> None:
        """The whole profile is always in use."""

    def surface(self) -> tuple[Array, Array]:
        return self._swept.points, self._swept.normals

    def _rolled(self, frame: CloudFrame, found: CloudHypothesis, prior: PosePrior) -> CloudHypothesis:
        fit = self._convention.following(found.fit, prior)
        return with_fit(frame, found, self.rims.placed(frame, fit, prior.position_sigma) if self._has_axis else fit)

    def _suggested(self, frame: CloudFrame, prior: PosePrior) -> list[Array]:
        """Features on a round surface all look alike."""
        return []

    def _reference(self, frame: CloudFrame, prior: PosePrior) -> Reference:
        return self._swept

    def _learn(self, frame: CloudFrame, chosen: CloudHypothesis, extend_map: bool) -> CloudHypothesis:
        pose = chosen.T_target_sensor
        if self._has_axis:
            self._measure_tilt(frame, pose)
            self.rims.learn(frame, chosen.fit, self.outline)
        if extend_map:
            self.keyframes.offer(Keyframe(frame, pose))
            # A tilt of the first view makes a taper of the profile, and views that were fused as they fit it would
            # keep that. So each is fused about its own axis.
            own = refined_axis(frame.cloud, refined_axis(frame.cloud, pose)[0])[0] if self._has_axis else pose
            self._fuse(frame, own)
        # Every view sees the same profile, so nothing drifts. What it is wrong by shows in how the two axes differ.
        return replace(chosen, loop_closed=True, drift_sigma=float(np.median(self._tilts or [0.0])))

    def _measure_tilt(self, frame: CloudFrame, T_target_sensor: Array) -> None:
        """Against an axis that is found afresh. One refined from the pose stays with it, however wrong that is."""
        if abs(frame.stamp_ns - self._tilted_ns) > _TILT_PERIOD_NS:
            self._tilted_ns, own = frame.stamp_ns, find_revolution(frame.cloud)
            if not own.is_sphere:
                self._tilts.append(math.acos(min(abs(float(own.T_target_sensor[2, :3] @ T_target_sensor[2, :3])), 1.0)))

    def _fuse(self, frame: CloudFrame, T_target_sensor: Array) -> None:
        self._profile.fuse(frame.cloud.moved(T_target_sensor))
        self._swept = self._profile.swept()
        self._bound(self._swept.points)
