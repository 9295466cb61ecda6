"""The default registration: each cloud against the fused surface."""

import math
from dataclasses import replace

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.global_registration import match_views
from tumblest_ros.frontends.cloud.icp import FINE_RADIUS, Fit, align
from tumblest_ros.frontends.cloud.keyframes import Keyframe, Keyframes, view_direction
from tumblest_ros.frontends.cloud.loop_closer import LoopCloser
from tumblest_ros.frontends.cloud.method import Located, Observation, as_expected
from tumblest_ros.frontends.cloud.relocaliser import BASIN, Search
from tumblest_ros.frontends.cloud.robust_solver import RobustSolver
from tumblest_ros.frontends.cloud.segmentation import Ball
from tumblest_ros.frontends.cloud.surfel_map import FUSE_TURN, SurfelMap
from tumblest_ros.geometry.rotations import angle_between
from tumblest_ros.settings.registration import RegistrationSettings

# A target that hardly turns is still fused once in this many scans, which averages the noise away.
_FUSE_SCANS = 8
# A view that lies this much on the known surface waits for so many times the usual turn.
_FAMILIAR, _FAMILIAR_PATIENCE = 0.985, 4
_KEYFRAMES_MATCHED = 3


class Tracker:
    def __init__(self, first: Keyframe, solver: RobustSolver, settings: RegistrationSettings) -> None:
        self._solver = solver
        self._capacity = settings.max_model_points
        self._keyframes = Keyframes(settings.max_keyframes)
        self._keyframes.offer(first)
        self._loops = LoopCloser(self._keyframes, solver)
        self._rebuild()
        self._last_fused, self._scans_since = first.T_target_sensor, 0

    def locate(self, observation: Observation) -> Located | str:
        """Align the view with the surface from the predicted pose; search when that does not convince."""
        cloud, prior = observation.view.cloud, observation.prior
        if prior.attitude_sigma < BASIN / 2 and math.isfinite(prior.position_sigma):
            fit = align(cloud, self._surface.reference, prior.guess(cloud.radius))
            if fit and as_expected(fit, cloud.noise, prior):
                return self._close_loop(observation, fit)
        found = self._reacquire(observation)
        return found if isinstance(found, str) else Located(found)

    def learn(self, observation: Observation, located: Located) -> None:
        pose = located.fit.T_reference_sensor
        self._scans_since += 1
        worthwhile = FUSE_TURN * (_FAMILIAR_PATIENCE if located.fit.overlap > _FAMILIAR else 1)
        if self._scans_since < _FUSE_SCANS and angle_between(pose[:3, :3], self._last_fused[:3, :3]) < worthwhile:
            return
        self._surface.fuse(observation.view.cloud, pose, located.fit.pairs)
        self._keyframes.offer(Keyframe(observation.stamp_ns, observation.view, pose))
        self._extent = Ball.around(self._surface.reference.points)
        self._last_fused, self._scans_since = pose, 0

    def extent(self) -> Ball:
        return self._extent

    def surface(self) -> tuple[Array, Array]:
        return self._surface.confirmed()

    def _rebuild(self) -> None:
        self._surface = SurfelMap(self._capacity)
        for keyframe in self._keyframes.all:
            self._surface.fuse(keyframe.view.cloud, keyframe.T_target_sensor)
        self._extent = Ball.around(self._surface.reference.points)

    def _close_loop(self, observation: Observation, fit: Fit) -> Located:
        corrected = self._loops.close(observation, fit.T_reference_sensor)
        if corrected is None:
            return Located(fit)
        self._rebuild()
        cloud = observation.view.cloud
        pairs = self._surface.reference.pair(cloud, corrected, FINE_RADIUS * cloud.voxel)
        return Located(replace(fit, T_reference_sensor=corrected, pairs=pairs))

    def _reacquire(self, observation: Observation) -> Fit | str:
        view, prior = observation.view, observation.prior
        direction = view_direction(prior.T_reference_sensor, view.cloud.centroid)
        matched = [
            keyframe.T_target_sensor @ pose
            for keyframe in self._keyframes.nearest(direction, _KEYFRAMES_MATCHED)
            if (pose := match_views(view, keyframe.view, self._solver)) is not None
        ]
        search = Search(view.cloud, observation.free_space(), self._surface.reference, prior)
        return search.run(matched, [observation.resting_attitude])
