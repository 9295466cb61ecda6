"""Each cloud against the one before, with loop closures: the chain of Oestreich et al., with ICP for each link."""

import math
from dataclasses import replace

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.cloud_frame import CloudFrame
from tumblest_ros.frontends.cloud.cloud_tracker import CloudTracker
from tumblest_ros.frontends.cloud.evidence import CloudHypothesis, needs_no_second_opinion
from tumblest_ros.frontends.cloud.global_registration import match_shapes
from tumblest_ros.frontends.cloud.icp import Fit, Guess, align
from tumblest_ros.frontends.cloud.keyframes import Keyframe, view_direction
from tumblest_ros.frontends.cloud.reference import Reference
from tumblest_ros.frontends.cloud.relocaliser import BASIN
from tumblest_ros.frontends.cloud.robust_solver import RobustSolver
from tumblest_ros.frontends.pose_prior import GATE, PosePrior
from tumblest_ros.geometry.rotations import angle_between, inverse
from tumblest_ros.geometry.twists import retract, twist_between
from tumblest_ros.records import Link
from tumblest_ros.settings.registration import RegistrationSettings

# A loop is closed with the oldest keyframe seen from within this angle.
_LOOP_ANGLE = math.radians(30)
# How far the chain of clouds may have drifted from a keyframe.
_DRIFT = math.radians(2.5)


class PairwiseTracker(CloudTracker):
    def __init__(self, first: Keyframe, solver: RobustSolver, settings: RegistrationSettings) -> None:
        super().__init__(first, solver, settings)
        # The cloud that was tracked last, and the one that the present frame is matched with.
        self._previous = self._partner = first
        self._bound(self.surface()[0])

    def resume(self, frame: CloudFrame, T_target_sensor: Array) -> None:
        self._previous = Keyframe(frame, T_target_sensor)

    def surface(self) -> tuple[Array, Array]:
        views = [keyframe.reference() for keyframe in self.keyframes.all]
        return np.concatenate([view.points for view in views]), np.concatenate([view.normals for view in views])

    def _reference(self, frame: CloudFrame, prior: PosePrior) -> Reference:
        self._partner = self._nearest_view(frame, prior)
        return self._partner.reference()

    def _nearest_view(self, frame: CloudFrame, prior: PosePrior) -> Keyframe:
        """The cloud before, unless the target has turned away from it during a loss of track."""
        direction = view_direction(prior.T_reference_sensor, frame.cloud.centroid)
        if direction @ self._previous.direction > math.cos(_LOOP_ANGLE):
            return self._previous
        candidates = [self._previous, *self.keyframes.nearest(direction, 1)]
        return max(candidates, key=lambda keyframe: direction @ keyframe.direction)

    def _start(self, frame: CloudFrame, prior: PosePrior) -> Array | None:
        return self._matched(frame, self._partner, prior)

    def _learn(self, frame: CloudFrame, chosen: CloudHypothesis, extend_map: bool) -> CloudHypothesis:
        odometry, pose = chosen.fit, chosen.T_target_sensor
        links = [_link(self._partner, odometry)]
        if loop := self._close_loop(frame, pose):
            keyframe, closure = loop
            links.append(_link(keyframe, closure))
            pull = closure.information @ twist_between(pose, closure.T_reference_sensor)
            pose = retract(pose, np.linalg.solve(odometry.information + closure.information, pull))
        if extend_map:
            self._previous = Keyframe(frame, pose)
            if self.keyframes.offer(self._previous):
                self._bound(self.surface()[0])
                links.append(keyframe_mark(frame.stamp_ns, chosen.covariance))
        return replace(chosen, T_target_sensor=pose, links=tuple(links))

    def _matched(self, frame: CloudFrame, earlier: Keyframe, prior: PosePrior) -> Array | None:
        """The features' answer, unless it is one of a symmetric target's flips."""
        relative = match_shapes(frame.descriptors, earlier.frame.descriptors, self.solver)
        if relative is None:
            return None
        pose = earlier.T_target_sensor @ relative
        return pose if angle_between(pose[:3, :3], prior.T_reference_sensor[:3, :3]) <= BASIN else None

    def _close_loop(self, frame: CloudFrame, pose: Array) -> tuple[Keyframe, Fit] | None:
        cloud = frame.cloud
        nearby = self.keyframes.within(view_direction(pose, cloud.centroid), _LOOP_ANGLE)
        keyframe = next(
            (keyframe for keyframe in nearby if keyframe.frame.stamp_ns != self._partner.frame.stamp_ns), None
        )
        if keyframe is None:
            return None
        prior = PosePrior(pose, _DRIFT**2 * np.eye(3), cloud.centroid, _DRIFT * cloud.radius)
        fit = self._closure(frame, keyframe, prior)
        return (keyframe, fit) if fit and prior.mahalanobis(fit.T_reference_sensor, fit.covariance) <= GATE else None

    def _closure(self, frame: CloudFrame, keyframe: Keyframe, prior: PosePrior) -> Fit | None:
        cloud = frame.cloud
        fit = align(cloud, keyframe.reference(), Guess.of(prior, cloud.radius), self._matched(frame, keyframe, prior))
        return fit if fit and needs_no_second_opinion(cloud, fit, self.noise.scatter(cloud)) else None


def keyframe_mark(stamp_ns: int, covariance: Array) -> Link:
    """A link from a scan to itself measures nothing. It tells navigation that loops may be closed with this scan."""
    return Link(stamp_ns, np.eye(4), covariance)


def _link(earlier: Keyframe, fit: Fit) -> Link:
    return Link(earlier.frame.stamp_ns, inverse(earlier.T_target_sensor) @ fit.T_reference_sensor, fit.covariance)
