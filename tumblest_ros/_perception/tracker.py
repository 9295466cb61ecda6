"""The default registration: each cloud against the fused surface."""

import math
from dataclasses import replace

from tumblest_ros._arrays import Array
from tumblest_ros._mechanics.rotations import angle_between
from tumblest_ros._perception.features import match_views
from tumblest_ros._perception.icp import FINE_RADIUS, Fit, align
from tumblest_ros._perception.keyframes import Keyframe, Keyframes, view_direction
from tumblest_ros._perception.loops import LoopCloser
from tumblest_ros._perception.method import Located, Sighting, as_expected
from tumblest_ros._perception.search import BASIN, Search
from tumblest_ros._perception.segmentation import Ball
from tumblest_ros._perception.solver import RobustSolver
from tumblest_ros._perception.surface import FUSE_TURN, Surface
from tumblest_ros._settings.registration import RegistrationSettings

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

    def locate(self, sighting: Sighting) -> Located | str:
        """Align the view with the surface from the predicted pose; search when that does not convince."""
        patch, prior = sighting.view.patch, sighting.prior
        if prior.attitude_sigma < BASIN / 2 and math.isfinite(prior.position_sigma):
            fit = align(patch, self._surface.reference, prior.guess(patch.radius))
            if fit and as_expected(fit, patch.noise, prior):
                return self._close_loop(sighting, fit)
        found = self._reacquire(sighting)
        return found if isinstance(found, str) else Located(found)

    def learn(self, sighting: Sighting, located: Located) -> None:
        pose = located.fit.T_reference_sensor
        self._scans_since += 1
        worthwhile = FUSE_TURN * (_FAMILIAR_PATIENCE if located.fit.overlap > _FAMILIAR else 1)
        if self._scans_since < _FUSE_SCANS and angle_between(pose[:3, :3], self._last_fused[:3, :3]) < worthwhile:
            return
        self._surface.fuse(sighting.view.patch, pose, located.fit.pairs)
        self._keyframes.offer(Keyframe(sighting.stamp_ns, sighting.view, pose))
        self._extent = Ball.around(self._surface.reference.points)
        self._last_fused, self._scans_since = pose, 0

    def extent(self) -> Ball:
        return self._extent

    def surface(self) -> tuple[Array, Array]:
        return self._surface.confirmed()

    def _rebuild(self) -> None:
        self._surface = Surface(self._capacity)
        for keyframe in self._keyframes.all:
            self._surface.fuse(keyframe.view.patch, keyframe.T_target_sensor)
        self._extent = Ball.around(self._surface.reference.points)

    def _close_loop(self, sighting: Sighting, fit: Fit) -> Located:
        corrected = self._loops.close(sighting, fit.T_reference_sensor)
        if corrected is None:
            return Located(fit)
        self._rebuild()
        patch = sighting.view.patch
        pairs = self._surface.reference.pair(patch, corrected, FINE_RADIUS * patch.voxel)
        return Located(replace(fit, T_reference_sensor=corrected, pairs=pairs))

    def _reacquire(self, sighting: Sighting) -> Fit | str:
        view, prior = sighting.view, sighting.prior
        direction = view_direction(prior.T_reference_sensor, view.patch.centroid)
        matched = [
            keyframe.T_target_sensor @ pose
            for keyframe in self._keyframes.nearest(direction, _KEYFRAMES_MATCHED)
            if (pose := match_views(view, keyframe.view, self._solver)) is not None
        ]
        search = Search(view.patch, sighting.free_space(), self._surface.reference, prior)
        return search.run(matched, [sighting.resting_attitude])
