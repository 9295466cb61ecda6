"""The registration of Oestreich et al.: each cloud against the one before, with loop closures."""

import math
from dataclasses import replace

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.global_registration import match_views
from tumblest_ros.frontends.cloud.icp import Fit, align
from tumblest_ros.frontends.cloud.keyframes import Keyframe, Keyframes, view_direction
from tumblest_ros.frontends.cloud.method import Located, Observation, as_expected
from tumblest_ros.frontends.cloud.relocaliser import BASIN, Search
from tumblest_ros.frontends.cloud.robust_solver import RobustSolver
from tumblest_ros.frontends.cloud.segmentation import Ball
from tumblest_ros.frontends.pose_prior import PosePrior
from tumblest_ros.geometry.rotations import angle_between, inverse, transform
from tumblest_ros.geometry.twists import moved, twist_between
from tumblest_ros.records import Link
from tumblest_ros.settings.registration import RegistrationSettings

# A loop is closed with the oldest keyframe seen from within this angle.
_LOOP_ANGLE = math.radians(30)
# How far the chain of clouds may have drifted from a keyframe.
_DRIFT = math.radians(2.5)


class Pairwise:
    def __init__(self, first: Keyframe, solver: RobustSolver, settings: RegistrationSettings) -> None:
        self._solver = solver
        self._previous = first
        self._keyframes = Keyframes(settings.max_keyframes)
        self._keyframes.offer(first)

    def locate(self, observation: Observation) -> Located | str:
        earlier = self._choose_partner(observation)
        odometry = self._register(observation, earlier, observation.prior)
        if isinstance(odometry, str):
            return odometry
        pose = earlier.T_target_sensor @ odometry.T_reference_sensor
        links = [Link(earlier.stamp_ns, odometry.T_reference_sensor, odometry.covariance)]
        if loop := self._close_loop(observation, pose, earlier):
            keyframe, closure = loop
            links.append(Link(keyframe.stamp_ns, closure.T_reference_sensor, closure.covariance))
            pull = closure.information @ twist_between(pose, keyframe.T_target_sensor @ closure.T_reference_sensor)
            pose = moved(pose, np.linalg.solve(odometry.information + closure.information, pull))
        return Located(replace(odometry, T_reference_sensor=pose), tuple(links))

    def learn(self, observation: Observation, located: Located) -> None:
        self._previous = Keyframe(observation.stamp_ns, observation.view, located.fit.T_reference_sensor)
        self._keyframes.offer(self._previous)

    def extent(self) -> Ball:
        return Ball.around(self.surface()[0])

    def surface(self) -> tuple[Array, Array]:
        views = [(keyframe.view.cloud, keyframe.T_target_sensor) for keyframe in self._keyframes.all]
        points = np.concatenate([transform(pose, cloud.points) for cloud, pose in views])
        return points, np.concatenate([cloud.normals @ pose[:3, :3].T for cloud, pose in views])

    def _choose_partner(self, observation: Observation) -> Keyframe:
        """The cloud before, unless the target has turned away from it during a loss of track."""
        direction = view_direction(observation.prior.T_reference_sensor, observation.view.cloud.centroid)
        if direction @ self._previous.direction > math.cos(_LOOP_ANGLE):
            return self._previous
        candidates = [self._previous, *self._keyframes.nearest(direction, 1)]
        return max(candidates, key=lambda keyframe: direction @ keyframe.direction)

    def _register(self, observation: Observation, earlier: Keyframe, prior: PosePrior) -> Fit | str:
        prior = prior.relative_to(earlier.T_target_sensor)
        matched = match_views(observation.view, earlier.view, self._solver)
        if prior.attitude_sigma < BASIN and (fit := self._refine(observation, earlier, prior, matched)):
            return fit
        search = Search(observation.view.cloud, observation.free_space(), earlier.view.reference, prior)
        return search.run([] if matched is None else [matched])

    def _refine(
        self, observation: Observation, earlier: Keyframe, prior: PosePrior, matched: Array | None
    ) -> Fit | None:
        """ICP from the features' answer; from the prediction where that answer is one of a symmetric target's flips."""
        cloud = observation.view.cloud
        if matched is not None and angle_between(matched[:3, :3], prior.T_reference_sensor[:3, :3]) > BASIN:
            matched = None
        guess = prior.guess(cloud.radius)
        fit = align(cloud, earlier.view.reference, replace(guess, reach=max(guess.reach, 3 * cloud.voxel)), matched)
        return fit if as_expected(fit, cloud.noise, prior) else None

    def _close_loop(self, observation: Observation, pose: Array, partner: Keyframe) -> tuple[Keyframe, Fit] | None:
        cloud = observation.view.cloud
        nearby = self._keyframes.within(view_direction(pose, cloud.centroid), _LOOP_ANGLE)
        keyframe = next((keyframe for keyframe in nearby if keyframe is not partner), None)
        if keyframe is None:
            return None
        expected = inverse(keyframe.T_target_sensor) @ pose
        prior = PosePrior(expected, _DRIFT**2 * np.eye(3), cloud.centroid, _DRIFT * cloud.radius)
        fit = self._refine(observation, keyframe, prior, match_views(observation.view, keyframe.view, self._solver))
        return (keyframe, fit) if fit else None
