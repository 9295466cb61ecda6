"""The best account of a whole recording: poses, surface and motion, refined against each other."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.calibration import Calibration
from tumblest_ros.frontends.cloud.refinement import given_attitude
from tumblest_ros.geometry.rotations import angle_between, so3_exp, transform
from tumblest_ros.geometry.symmetry import nearest_fixed_point, symmetry_axes
from tumblest_ros.health import Health
from tumblest_ros.inertia.analysis import Analysis, Stretch, analyse_fits
from tumblest_ros.inertia.estimate import InertiaEstimate
from tumblest_ros.inertia.ladder import find_stretches
from tumblest_ros.inertia.motion import MotionModel
from tumblest_ros.inertia.raw_track import RawTrack, registered_attitudes
from tumblest_ros.inertia.self_calibration import SelfCalibration
from tumblest_ros.inertia.series import Log
from tumblest_ros.inertia.stretches import FEWEST_SAMPLES
from tumblest_ros.navigation.batch import ComFix, History, smooth
from tumblest_ros.navigation.navigator import replayed
from tumblest_ros.offline.map_errors import MapErrors
from tumblest_ros.rates.rate_stage import smooth_rates, with_shared_errors
from tumblest_ros.records import Attitude, Estimate, NavigationState, Rate, Registration
from tumblest_ros.sensors.flaw_prior import Evidence
from tumblest_ros.sensors.mounts import Mounts
from tumblest_ros.settings import Settings

# A motion has eleven unknowns, so it comes near a few samples by chance. Those keep their measured attitudes.
_FEWEST_FITTED = 12
# In sigmas: a correction of the sensors that is not worth another pass.
_NEGLIGIBLE = 0.1
# At the ends of a stretch, a sample that misses the motion by more than this angle and so many sigmas is not of it.
_STRAY_ANGLE, _STRAY_SIGMAS = math.radians(1.5), 4.0


@dataclass(frozen=True, eq=False)
class Smoothed:
    estimates: list[Estimate]
    inertia: InertiaEstimate
    # One for each estimate.
    registrations: list[Registration]
    # In the target frame. A single camera's lengths have an unknown unit.
    surface_points: Array
    surface_normals: Array
    # As calibrated.
    mounts: Mounts
    # The fit of each stretch, with what it leaves unexplained.
    stretches: Sequence[Stretch] = ()
    # Why none of this should be relied on.
    doubt: str = ""

    @property
    def symmetry_axes(self) -> Array:
        """Columns in the target frame: that of a body of revolution, or a sphere's three."""
        return symmetry_axes(self.estimates[-1].state.target.covariance)

    @property
    def axis_ends(self) -> Array:
        """The two points where the surface of a body of revolution ends along its axis."""
        axis, seen = self.symmetry_axes[:, 0], self.registrations[-1]
        base = transform(seen.T_target_sensor, nearest_fixed_point(seen.covariance, seen.centroid))
        heights = (self.surface_points - base) @ axis
        return base + np.outer([heights.min(), heights.max()], axis)

    @property
    def calibration(self) -> Calibration | None:
        """None where the world is not inertial."""
        raw = self.estimates[-1].state.raw
        return raw.applied if raw else None


@dataclass(frozen=True, eq=False)
class Sample:
    """One tracked scan, as the refinement stands."""

    registration: Registration
    state: NavigationState
    R_world_sensor: Array

    def seen_as(self, registration: Registration) -> "Sample":
        R_target_sensor = registration.T_target_sensor[:3, :3]
        noise = R_target_sensor @ registration.covariance[:3, :3] @ R_target_sensor.T
        target = Attitude(registration.stamp_ns, self.R_world_sensor @ R_target_sensor.T, noise)
        return replace(self, registration=registration, state=self.state.with_target(target))

    def in_world(self, R_world_chaser: Array) -> "Sample":
        R_world_sensor = R_world_chaser @ self.state.T_world_chaser[:3, :3].T @ self.R_world_sensor
        return Sample(self.registration, self.state.with_chaser_attitude(R_world_chaser), R_world_sensor)

    def remounted(self, turn: Array) -> "Sample":
        """With the sensor turned about the chaser's axes. Positions wait for the next pass of navigation."""
        R_world_chaser, target = self.state.T_world_chaser[:3, :3], self.state.target
        turn = R_world_chaser @ turn @ R_world_chaser.T
        state = replace(self.state, target=replace(target, R_world_body=turn @ target.R_world_body))
        return Sample(self.registration, state, turn @ self.R_world_sensor)


class Smoother:
    """What smoothing needs for every sensor: the graph over all scans, and the fit of the motion."""

    def __init__(self, history: History, settings: Settings, health: Health) -> None:
        self._history, self._settings, self._health = history, settings, health

    @property
    def _mounts(self) -> Mounts:
        return self._history.steps[-1].mounts

    def _navigate(self, registrations: dict[int, Registration], fix: ComFix | None = None) -> list[Sample]:
        self._history = replayed(self._history, self._history.calibration, self._settings)
        steps = [step for step in self._history.steps if step.registration.tracking]
        solved = smooth(self._history, registrations, self._settings, fix)
        return [
            Sample(
                replace(step.registration, T_target_sensor=T_target_sensor),
                state,
                state.T_world_chaser[:3, :3] @ step.T_body_sensor[:3, :3],
            )
            for step, (state, T_target_sensor) in zip(steps, solved, strict=True)
        ]

    def _fit(
        self,
        samples: list[Sample],
        health: Health,
        kept: Collection[int] = (),
        hint: MotionModel | None = None,
        map_errors: MapErrors | None = None,
    ) -> "FittedMotion":
        """Of the samples whose stamps are `kept`, or of all. Their sensors are calibrated along with it."""
        map_errors = map_errors or MapErrors.stated([each.registration for each in samples])
        rows = np.flatnonzero([not kept or each.state.stamp_ns in kept for each in samples])
        targets = [each.state.target for each in samples]
        if not samples[0].state.inertial:
            times, attitudes, covariances = (
                np.array([getattr(targets[row], name) for row in rows])
                for name in ("time", "R_world_body", "covariance")
            )
            log = Log(registered_attitudes(times, attitudes, covariances, self._settings, walks=False))
            fits = map_errors.widen(find_stretches(log, hint) if len(rows) >= FEWEST_SAMPLES else [], log)
            return FittedMotion(analyse_fits(fits, log, self._settings.inertia, health), samples)
        track = RawTrack.of([each.state.raw for each in samples if each.state.raw], targets, self._history.orbit)
        found = SelfCalibration(track, self._settings, Evidence.none(), rows, _NEGLIGIBLE).run(
            self._history.calibration, hint
        )
        turn = so3_exp(found.calibration.mount) @ so3_exp(-self._history.calibration.mount)
        self._history.recalibrate(found.calibration)
        turned = [
            each.remounted(turn).in_world(attitude)
            for each, attitude in zip(samples, track.chaser.attitudes(found.calibration), strict=True)
        ]
        found = replace(found, fits=map_errors.widen(found.fits, found.log))
        return FittedMotion(found.analyse(self._settings, health), turned)


class FittedMotion:
    """An analysis, read at each sample."""

    def __init__(self, analysis: Analysis, samples: list[Sample]) -> None:
        self.analysis, self.samples = analysis, samples
        times = np.array([sample.state.time for sample in samples])
        self._motion: dict[int, tuple[Attitude, Rate]] = {}
        for stretch in analysis.stretches:
            rows = np.flatnonzero((times >= stretch.span[0]) & (times <= stretch.span[1]))
            rows = rows[_borne_out(stretch.motion, [samples[row].state.target for row in rows.tolist()])]
            if len(rows) < min(_FEWEST_FITTED, len(samples)):
                continue
            predicted = stretch.motion.predict(times[rows])
            for row, attitude, rate, spread in zip(
                rows.tolist(), predicted.attitudes, predicted.rates, predicted.covariances, strict=True
            ):
                stamp_ns = samples[row].state.stamp_ns
                self._motion[row] = Attitude(stamp_ns, attitude, spread[:3, :3]), Rate(stamp_ns, rate, spread[3:, 3:])

    @property
    def coverage(self) -> float:
        """The share of the samples that a torque-free motion explains."""
        return len(self._motion) / len(self.samples)

    @property
    def is_unbroken(self) -> bool:
        """Whether one motion explains all the samples that were fitted."""
        return [each.span for each in self.analysis.stretches] == [tuple(self.analysis.log.times[[0, -1]])]

    def posed(self) -> list[Sample]:
        """Each registered at its fitted attitude, where a torque-free motion holds."""
        return [
            replace(
                each, registration=given_attitude(each.registration, fitted[0].R_world_body.T @ each.R_world_sensor)
            )
            if (fitted := self._motion.get(row))
            else each
            for row, each in enumerate(self.samples)
        ]

    def estimates(self, placed: Sequence[Sample]) -> list[Estimate]:
        """The fitted motion, with the chaser's position and velocity from `placed`."""
        measured = [sample.state.target for sample in self.samples]
        unfitted = smooth_rates(measured) if len(self._motion) < len(measured) else []
        estimates = []
        for row, (sample, place) in enumerate(zip(self.samples, placed, strict=True)):
            turned = place.state.with_chaser_attitude(sample.state.T_world_chaser[:3, :3])
            if row in self._motion:
                attitude, rate = self._motion[row]
                estimates.append(Estimate(replace(turned, target=attitude), rate, fitted=True))
            else:
                drift_sigma = sample.registration.status.drift_sigma
                rate = with_shared_errors(unfitted[row], turned.raw, drift_sigma)
                estimates.append(Estimate(replace(turned, target=measured[row]), rate, drift_sigma))
        return estimates


def _borne_out(motion: MotionModel, attitudes: Sequence[Attitude]) -> slice:
    """From the first sample that agrees with the motion to the last. One between them that does not is an outlier."""
    fitted = motion.states(np.array([each.time for each in attitudes]))[0]
    angles = angle_between(fitted, np.array([each.R_world_body for each in attitudes]))
    variances = [0.0 if each.covariance is None else each.covariance.trace() for each in attitudes]
    agreeing = np.flatnonzero(angles < np.maximum(_STRAY_ANGLE, _STRAY_SIGMAS * np.sqrt(variances)))
    return slice(agreeing[0], agreeing[-1] + 1) if len(agreeing) else slice(0)
