"""The best account of a whole recording of clouds: poses, surface and motion, refined against each other."""

import math
from collections.abc import Sequence

import numpy as np

from tumblest_ros.frontends.cloud.cloud_tracker import CloudTracker
from tumblest_ros.frontends.cloud.known_shape.mesh_tracker import MeshTracker
from tumblest_ros.frontends.cloud.loop_closer import ABSORBED_DRIFT
from tumblest_ros.frontends.cloud.pose_graph import close_loops
from tumblest_ros.frontends.cloud.refinement import KeptClouds, realign, rebuild
from tumblest_ros.frontends.cloud.surfel_map import SurfelMap
from tumblest_ros.geometry.rotations import so3_log, transposed
from tumblest_ros.health import Health
from tumblest_ros.navigation.batch import History
from tumblest_ros.offline.smoothing import FittedMotion, Sample, Smoothed, Smoother
from tumblest_ros.offline.still_surroundings import locate_com
from tumblest_ros.records import Scan
from tumblest_ros.settings import Settings

# Where a fitted motion explains less than this share of the scans, it cannot take the drift out of the map.
_LEAST_COVERAGE = 0.75


class CloudSmoother(Smoother):
    """`clouds` are those kept for refinement. `scans` are a few whole ones from all over the recording."""

    def __init__(
        self,
        history: History,
        tracker: CloudTracker,
        clouds: KeptClouds,
        scans: Sequence[Scan],
        settings: Settings,
        health: Health,
    ) -> None:
        super().__init__(history, settings, health)
        self._tracker, self._kept, self._clouds, self._scans = tracker, clouds, clouds.by_stamp, scans

    def run(self) -> Smoothed:
        samples = self._navigate({})
        if self._tracker.symmetry_axes.size:
            # Every scan was matched to the same profile, so there is no drift to take out.
            fitted = self._fit(samples, self._health, self._clouds)
            posed, estimates = [each.registration for each in fitted.samples], fitted.estimates(self._navigate({}))
            return Smoothed(
                estimates,
                fitted.analysis.estimate,
                posed,
                *self._tracker.surface(),
                self._mounts,
                fitted.analysis.stretches,
            )
        if self._settings.registration.method == "model":
            fitted = self._refine(samples)
            seen = fitted.posed()
            fix = locate_com(self._scans, seen) if self._history.start.has_imu else None
            # With the attitudes known, the graph places the centre of mass without their noise.
            placed = self._navigate({each.state.stamp_ns: each.registration for each in seen}, fix)
        else:
            fitted = self._fit(samples, self._health, self._clouds)
            seen, placed = fitted.samples, self._navigate({})
            self._clouds = self._kept.deskewed([each.registration for each in fitted.posed()])
        posed = [each.registration for each in seen]
        surface = rebuild(posed, self._clouds, self._settings.registration.max_model_points).confirmed()
        return Smoothed(
            fitted.estimates(placed), fitted.analysis.estimate, posed, *surface, self._mounts, fitted.analysis.stretches
        )

    def _refine(self, samples: list[Sample]) -> FittedMotion:
        fitted = self._fit(samples, Health(quiet=True), self._clouds)
        if isinstance(self._tracker, MeshTracker):
            again = self._register_again(fitted, self._tracker.map)
            # ICP alone would lose the roll that a round shape's small features have given.
            samples = fitted.samples if self._tracker.shape.symmetry.round_axis else again
            return self._fit(samples, self._health, self._clouds, fitted.analysis.estimate.motion)
        # A steady drift passes for another rate, and so stays in a motion that fits.
        if self._tracker.noise.drift(2 * math.pi) > ABSORBED_DRIFT or fitted.coverage < _LEAST_COVERAGE:
            closed = close_loops([sample.registration for sample in fitted.samples], self._clouds, self._tracker)
            samples = [sample.seen_as(each) for sample, each in zip(fitted.samples, closed, strict=True)]
            fitted = self._fit(samples, Health(quiet=True), self._clouds)
        again = self._register_again(fitted)
        before, after = (
            np.array([each.registration.T_target_sensor[:3, :3] for each in samples])
            for samples in (fitted.samples, again)
        )
        revisions = so3_log(before @ transposed(after))
        return self._fit(again, self._health, self._clouds, fitted.analysis.estimate.motion, revisions)

    def _register_again(self, fitted: FittedMotion, known: SurfelMap | None = None) -> list[Sample]:
        """Against the `known` surface, or one fused at the fitted attitudes, which has none of tracking's drift."""
        posed = [each.registration for each in fitted.posed()]
        self._clouds = self._kept.deskewed(posed)
        surface = known or rebuild(posed, self._clouds, self._settings.registration.max_model_points)
        return [
            sample.seen_as(realign(sample.registration, start.T_target_sensor, cloud, surface))
            if (cloud := self._clouds.get(start.stamp_ns))
            else sample
            for sample, start in zip(fitted.samples, posed, strict=True)
        ]
