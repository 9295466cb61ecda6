"""The best account of a whole recording of clouds: poses, surface and motion, refined against each other."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from tumblest_ros.frontends.cloud.cloud_tracker import CloudTracker
from tumblest_ros.frontends.cloud.downsampled_cloud import DownsampledCloud
from tumblest_ros.frontends.cloud.loop_closer import ABSORBED_DRIFT
from tumblest_ros.frontends.cloud.pose_graph import close_loops
from tumblest_ros.frontends.cloud.refinement import realign, rebuild
from tumblest_ros.health import Health
from tumblest_ros.inertia.analysis import Analysis
from tumblest_ros.navigation.batch import History
from tumblest_ros.offline.smoothing import FittedMotion, Sample, Smoothed, Smoother
from tumblest_ros.offline.still_surroundings import locate_com
from tumblest_ros.records import Scan
from tumblest_ros.settings import Settings

# Where a fitted motion explains less than this share of the scans, it cannot take the drift out of the map.
_LEAST_COVERAGE = 0.75


class CloudSmoother(Smoother):
    """`clouds` are those kept for refinement, by stamp. `scans` are a few whole ones from all over the recording."""

    def __init__(
        self,
        history: History,
        tracker: CloudTracker,
        clouds: Mapping[int, DownsampledCloud],
        scans: Sequence[Scan],
        settings: Settings,
        health: Health,
    ) -> None:
        super().__init__(history, settings, health)
        self._tracker, self._clouds, self._scans = tracker, clouds, scans

    def run(self) -> Smoothed:
        samples = self._navigate({})
        if self._settings.registration.method == "model":
            samples, analysis = self._refine(samples)
            fitted = FittedMotion(analysis, samples, samples[-1].state.gyro_drift)
            posed = fitted.registrations()
            # With the attitudes known, the graph places the centre of mass without their noise.
            seen = [replace(sample, registration=each) for sample, each in zip(samples, posed, strict=True)]
            fix = locate_com(self._scans, seen) if self._history.start.has_imu else None
            placed = self._navigate({each.stamp_ns: each for each in posed}, fix)
        else:
            analysis = self._analyse(self._with_clouds(samples), self._health)
            fitted = FittedMotion(analysis, samples, samples[-1].state.gyro_drift)
            posed, placed = [sample.registration for sample in samples], samples
        surface = rebuild(posed, self._clouds, self._settings.registration.max_model_points)
        return Smoothed(
            fitted.estimates([sample.state for sample in placed]), analysis.estimate, posed, *surface.confirmed()
        )

    def _refine(self, samples: list[Sample]) -> tuple[list[Sample], Analysis]:
        kept = self._with_clouds(samples)
        analysis = self._analyse(kept, Health(quiet=True))
        # A steady drift passes for another rate, and so stays in a motion that fits.
        drifts = self._tracker.noise.drift(2 * math.pi) > ABSORBED_DRIFT
        if drifts or FittedMotion(analysis, kept, kept[-1].state.gyro_drift).coverage < _LEAST_COVERAGE:
            closed = close_loops([sample.registration for sample in samples], self._clouds, self._tracker)
            samples = [sample.seen_as(each) for sample, each in zip(samples, closed, strict=True)]
            kept = self._with_clouds(samples)
            analysis = self._analyse(kept, Health(quiet=True))
        kept = self._register_again(kept, analysis)
        renewed = {sample.state.stamp_ns: sample for sample in kept}
        samples = [renewed.get(sample.state.stamp_ns, sample) for sample in samples]
        return samples, self._analyse(kept, self._health, analysis.estimate.motion)

    def _with_clouds(self, samples: list[Sample]) -> list[Sample]:
        return [sample for sample in samples if sample.state.stamp_ns in self._clouds] or samples

    def _register_again(self, samples: list[Sample], analysis: Analysis) -> list[Sample]:
        """A surface fused at the fitted attitudes has none of the drift that tracking built into the first."""
        posed = FittedMotion(analysis, samples, samples[-1].state.gyro_drift).registrations()
        surface = rebuild(posed, self._clouds, self._settings.registration.max_model_points)
        return [
            sample.seen_as(realign(sample.registration, start.T_target_sensor, cloud, surface))
            if (cloud := self._clouds.get(start.stamp_ns))
            else sample
            for sample, start in zip(samples, posed, strict=True)
        ]
