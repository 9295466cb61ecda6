"""The best account of a whole recording of clouds: poses, surface and motion, refined against each other."""

import math
from collections.abc import Sequence
from typing import Any, Generic, TypeVar

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.cloud_tracker import CloudTracker
from tumblest_ros.frontends.cloud.known_shape.mesh_tracker import MeshTracker
from tumblest_ros.frontends.cloud.loop_closer import ABSORBED_DRIFT
from tumblest_ros.frontends.cloud.model_tracker import ModelTracker
from tumblest_ros.frontends.cloud.pose_graph import close_loops
from tumblest_ros.frontends.cloud.refinement import KeptClouds, realign, rebuild
from tumblest_ros.frontends.cloud.revolution.revolution_tracker import RevolutionTracker
from tumblest_ros.frontends.cloud.surfel_map import SurfelMap
from tumblest_ros.health import Health
from tumblest_ros.navigation.batch import History
from tumblest_ros.offline.map_errors import MapErrors
from tumblest_ros.offline.second_opinion import allowing_for
from tumblest_ros.offline.smoothing import FittedMotion, Sample, Smoothed, Smoother
from tumblest_ros.offline.still_surroundings import locate_com
from tumblest_ros.records import Registration, Scan
from tumblest_ros.settings import Settings

TrackerT = TypeVar("TrackerT", bound=CloudTracker)

# Where a fitted motion explains less than this share of the scans, it cannot take the drift out of the map.
_LEAST_COVERAGE = 0.75


class CloudSmoother(Smoother, Generic[TrackerT]):
    """Fits the motion to the poses as they were tracked.

    `clouds` are those kept for refinement. `scans` are a few whole ones from all over the recording.
    """

    def __init__(
        self,
        history: History,
        tracker: TrackerT,
        clouds: KeptClouds,
        scans: Sequence[Scan],
        settings: Settings,
        health: Health,
    ) -> None:
        super().__init__(history, settings, health)
        self._tracker, self._kept, self._clouds, self._scans = tracker, clouds, clouds.by_stamp, scans

    def run(self) -> Smoothed:
        fitted = self._refine(self._navigate({}))
        posed, placed = self._place(fitted)
        analysis, surface = fitted.analysis, self._surface(posed)
        return Smoothed(fitted.estimates(placed), analysis.estimate, posed, *surface, self._mounts, analysis.stretches)

    def _refine(self, samples: list[Sample]) -> FittedMotion:
        fitted = self._fit(samples, self._health, self._clouds)
        self._clouds = self._kept.deskewed([each.registration for each in fitted.posed()])
        return fitted

    def _place(self, fitted: FittedMotion) -> tuple[list[Registration], list[Sample]]:
        """The final registrations, and the samples that give the chaser's position and velocity."""
        return [each.registration for each in fitted.samples], self._navigate({})

    def _surface(self, posed: list[Registration]) -> tuple[Array, Array]:
        return self._fused(posed).confirmed()

    def _fused(self, posed: list[Registration]) -> SurfelMap:
        return rebuild(posed, self._clouds, self._settings.registration.max_model_points)


class _ProfileSmoother(CloudSmoother[RevolutionTracker]):
    """Every scan was matched to the same profile, so there is no drift to take out, and no side is missing."""

    def _refine(self, samples: list[Sample]) -> FittedMotion:
        return self._fit(samples, self._health, self._clouds)

    def _surface(self, posed: list[Registration]) -> tuple[Array, Array]:
        return self._tracker.surface()


class _SurfaceSmoother(CloudSmoother[TrackerT]):
    """For whole poses that were measured against a surface. The fitted attitudes take their place."""

    def _place(self, fitted: FittedMotion) -> tuple[list[Registration], list[Sample]]:
        posed = fitted.posed()
        registrations = {each.state.stamp_ns: each.registration for each in posed}
        # With the attitudes known, the graph places the centre of mass without their noise.
        placed = self._navigate(registrations)
        seen = [
            new.in_world(old.state.T_world_chaser[:3, :3]).seen_as(old.registration)
            for new, old in zip(placed, posed, strict=True)
        ]
        if self._history.start.has_imu and (fix := locate_com(self._scans, seen)):
            placed = self._navigate(registrations, fix)
        return list(registrations.values()), placed

    def _register_again(self, fitted: FittedMotion, known: SurfelMap | None = None) -> list[Sample]:
        """Against the `known` surface, or one fused at the fitted attitudes, which has none of tracking's drift."""
        posed = [each.registration for each in fitted.posed()]
        self._clouds = self._kept.deskewed(posed)
        surface = known or self._fused(posed)
        return [
            sample.seen_as(realign(sample.registration, start.T_target_sensor, cloud, surface))
            if (cloud := self._clouds.get(start.stamp_ns))
            else sample
            for sample, start in zip(fitted.samples, posed, strict=True)
        ]


class _MapSmoother(_SurfaceSmoother[ModelTracker]):
    def _refine(self, samples: list[Sample]) -> FittedMotion:
        fitted = self._without_drift(self._fit(samples, Health(quiet=True), self._clouds))
        again = self._register_again(fitted)
        map_errors = MapErrors.revised(*([each.registration for each in poses] for poses in (fitted.samples, again)))
        return self._fit(again, self._health, self._clouds, fitted.analysis.estimate.motion, map_errors)

    def _without_drift(self, fitted: FittedMotion) -> FittedMotion:
        """A steady drift passes for another rate, and the seam where the map meets itself for a torque."""
        drifts = self._tracker.noise.drift(2 * math.pi) > ABSORBED_DRIFT or fitted.coverage < _LEAST_COVERAGE
        if fitted.is_unbroken and not drifts:
            return fitted
        calibration = self._history.calibration
        tracked = [sample.registration for sample in fitted.samples]
        closed = close_loops(tracked, self._clouds, self._tracker)
        refitted = self._fit(_seen_as(fitted.samples, closed), Health(quiet=True), self._clouds)
        if drifts or refitted.is_unbroken:
            return refitted
        # It was no seam, and pairs of views hold a faint roll less well than the map did.
        self._history.recalibrate(calibration)
        return FittedMotion(fitted.analysis, _seen_as(fitted.samples, allowing_for(tracked, closed)))


class _MeshSmoother(_SurfaceSmoother[MeshTracker]):
    def _refine(self, samples: list[Sample]) -> FittedMotion:
        if self._tracker.shape.symmetry.round_axis:
            # ICP alone would lose the roll that a round shape's small features have given.
            return super()._refine(samples)
        fitted = self._fit(samples, Health(quiet=True), self._clouds)
        again = self._register_again(fitted, self._tracker.map)
        return self._fit(again, self._health, self._clouds, fitted.analysis.estimate.motion)


def _seen_as(samples: Sequence[Sample], registrations: Sequence[Registration]) -> list[Sample]:
    return [sample.seen_as(each) for sample, each in zip(samples, registrations, strict=True)]


def cloud_smoother(tracker: CloudTracker) -> type[CloudSmoother[Any]]:
    """The kind that suits what this tracker has measured."""
    if isinstance(tracker, RevolutionTracker):
        return _ProfileSmoother
    if isinstance(tracker, MeshTracker) and not tracker.symmetry_axes.size:
        return _MeshSmoother
    return _MapSmoother if isinstance(tracker, ModelTracker) else CloudSmoother
