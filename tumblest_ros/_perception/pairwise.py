"""The registration of Oestreich et al.: each cloud against the one before, with loop closures."""

import math
from dataclasses import replace

import numpy as np

from tumblest_ros._arrays import Array
from tumblest_ros._mechanics.rotations import angle_between, inverse, transform
from tumblest_ros._mechanics.twists import moved, twist_between
from tumblest_ros._perception.features import match_views
from tumblest_ros._perception.icp import Fit, align
from tumblest_ros._perception.keyframes import Keyframe, Keyframes, view_direction
from tumblest_ros._perception.method import Located, Sighting, as_expected
from tumblest_ros._perception.prior import Prior
from tumblest_ros._perception.search import BASIN, Search
from tumblest_ros._perception.segmentation import Ball
from tumblest_ros._perception.solver import RobustSolver
from tumblest_ros._records import Link
from tumblest_ros._settings.registration import RegistrationSettings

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

    def locate(self, sighting: Sighting) -> Located | str:
        earlier = self._choose_partner(sighting)
        odometry = self._register(sighting, earlier, sighting.prior)
        if isinstance(odometry, str):
            return odometry
        pose = earlier.T_target_sensor @ odometry.T_reference_sensor
        links = [Link(earlier.stamp_ns, odometry.T_reference_sensor, odometry.covariance)]
        if loop := self._close_loop(sighting, pose, earlier):
            keyframe, closure = loop
            links.append(Link(keyframe.stamp_ns, closure.T_reference_sensor, closure.covariance))
            pull = closure.information @ twist_between(pose, keyframe.T_target_sensor @ closure.T_reference_sensor)
            pose = moved(pose, np.linalg.solve(odometry.information + closure.information, pull))
        return Located(replace(odometry, T_reference_sensor=pose), tuple(links))

    def learn(self, sighting: Sighting, located: Located) -> None:
        self._previous = Keyframe(sighting.stamp_ns, sighting.view, located.fit.T_reference_sensor)
        self._keyframes.offer(self._previous)

    def extent(self) -> Ball:
        return Ball.around(self.surface()[0])

    def surface(self) -> tuple[Array, Array]:
        views = [(keyframe.view.patch, keyframe.T_target_sensor) for keyframe in self._keyframes.all]
        points = np.concatenate([transform(pose, patch.points) for patch, pose in views])
        return points, np.concatenate([patch.normals @ pose[:3, :3].T for patch, pose in views])

    def _choose_partner(self, sighting: Sighting) -> Keyframe:
        """The cloud before, unless the target has turned away from it during a loss of track."""
        direction = view_direction(sighting.prior.T_reference_sensor, sighting.view.patch.centroid)
        if direction @ self._previous.direction > math.cos(_LOOP_ANGLE):
            return self._previous
        candidates = [self._previous, *self._keyframes.nearest(direction, 1)]
        return max(candidates, key=lambda keyframe: direction @ keyframe.direction)

    def _register(self, sighting: Sighting, earlier: Keyframe, prior: Prior) -> Fit | str:
        prior = prior.relative_to(earlier.T_target_sensor)
        matched = match_views(sighting.view, earlier.view, self._solver)
        if prior.attitude_sigma < BASIN and (fit := self._refine(sighting, earlier, prior, matched)):
            return fit
        search = Search(sighting.view.patch, sighting.free_space(), earlier.view.reference, prior)
        return search.run([] if matched is None else [matched])

    def _refine(self, sighting: Sighting, earlier: Keyframe, prior: Prior, matched: Array | None) -> Fit | None:
        """ICP from the features' answer; from the prediction where that answer is one of a symmetric target's flips."""
        patch = sighting.view.patch
        if matched is not None and angle_between(matched[:3, :3], prior.T_reference_sensor[:3, :3]) > BASIN:
            matched = None
        guess = prior.guess(patch.radius)
        fit = align(patch, earlier.view.reference, replace(guess, reach=max(guess.reach, 3 * patch.voxel)), matched)
        return fit if as_expected(fit, patch.noise, prior) else None

    def _close_loop(self, sighting: Sighting, pose: Array, partner: Keyframe) -> tuple[Keyframe, Fit] | None:
        patch = sighting.view.patch
        nearby = self._keyframes.within(view_direction(pose, patch.centroid), _LOOP_ANGLE)
        keyframe = next((keyframe for keyframe in nearby if keyframe is not partner), None)
        if keyframe is None:
            return None
        expected = inverse(keyframe.T_target_sensor) @ pose
        prior = Prior(expected, _DRIFT**2 * np.eye(3), patch.centroid, _DRIFT * patch.radius)
        fit = self._refine(sighting, keyframe, prior, match_views(sighting.view, keyframe.view, self._solver))
        return (keyframe, fit) if fit else None
