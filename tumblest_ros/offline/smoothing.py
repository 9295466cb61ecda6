"""The best account of a whole recording: poses, surface and motion, refined against each other."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.refinement import given_attitude
from tumblest_ros.geometry.rotations import angle_between, so3_exp
from tumblest_ros.health import Health
from tumblest_ros.inertia.analysis import Analysis, analyse
from tumblest_ros.inertia.estimate import InertiaEstimate
from tumblest_ros.inertia.inertia_stage import attitude_series
from tumblest_ros.inertia.motion import MotionModel
from tumblest_ros.inertia.series import Log
from tumblest_ros.navigation.batch import ComFix, History, smooth
from tumblest_ros.rates.rate_stage import smooth_rates
from tumblest_ros.records import Attitude, Estimate, NavigationState, Rate, Registration
from tumblest_ros.settings import Settings

# A motion has eleven unknowns, so it comes near a few samples by chance. Those keep their measured attitudes.
_FEWEST_FITTED = 12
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
    # Why none of this should be relied on.
    doubt: str = ""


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
        return replace(self, registration=registration, state=replace(self.state, target=target))


class Smoother:
    """What smoothing needs for every sensor: the graph over all scans, and the fit of the motion."""

    def __init__(self, history: History, settings: Settings, health: Health) -> None:
        self._history, self._settings, self._health = history, settings, health

    def _navigate(self, registrations: dict[int, Registration], fix: ComFix | None = None) -> list[Sample]:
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

    def _analyse(self, samples: Sequence[Sample], health: Health, hint: MotionModel | None = None) -> Analysis:
        states = [sample.state for sample in samples]
        series = attitude_series([each.target for each in states], [each.gyro_drift for each in states], self._settings)
        return analyse(Log(series), self._settings.inertia, health, hint)


class FittedMotion:
    """An analysis, read at each sample. The world is the graph's as it stood when the drift was `final_drift`."""

    def __init__(self, analysis: Analysis, samples: Sequence[Sample], final_drift: Array) -> None:
        self._samples = samples
        times = np.array([sample.state.time for sample in samples])
        self._motion: dict[int, tuple[Attitude, Rate]] = {}
        # Takes the gyro's fitted drift out of the graph's world.
        self._corrections = np.tile(np.eye(3), (len(samples), 1, 1))
        for stretch in analysis.stretches:
            rows = np.flatnonzero((times >= stretch.span[0]) & (times <= stretch.span[1]))
            rows = rows[_borne_out(stretch.motion, [samples[row].state for row in rows.tolist()], final_drift)]
            if len(rows) < min(_FEWEST_FITTED, len(samples)):
                continue
            predicted = stretch.motion.predict(times[rows])
            drifts = np.array([samples[row].state.gyro_drift for row in rows.tolist()]) - final_drift
            self._corrections[rows] = so3_exp(-drifts @ stretch.fit.biases[0])
            for row, attitude, rate, spread in zip(
                rows.tolist(), predicted.attitudes, predicted.rates, predicted.covariances, strict=True
            ):
                stamp_ns = samples[row].state.stamp_ns
                self._motion[row] = Attitude(stamp_ns, attitude, spread[:3, :3]), Rate(stamp_ns, rate, spread[3:, 3:])

    @property
    def coverage(self) -> float:
        """The share of the samples that a torque-free motion explains."""
        return len(self._motion) / len(self._samples)

    def registrations(self) -> list[Registration]:
        """Each at its fitted attitude, where a torque-free motion holds."""
        return [
            given_attitude(
                sample.registration, self._motion[row][0].R_world_body.T @ correction @ sample.R_world_sensor
            )
            if row in self._motion
            else sample.registration
            for row, (sample, correction) in enumerate(zip(self._samples, self._corrections, strict=True))
        ]

    def estimates(self, placed: Sequence[NavigationState]) -> list[Estimate]:
        """The fitted motion, with the chaser's position and velocity from `placed`."""
        measured = [sample.state.target for sample in self._samples]
        unfitted = smooth_rates(measured) if len(self._motion) < len(measured) else []
        estimates = []
        for row, (sample, state) in enumerate(zip(self._samples, placed, strict=True)):
            attitude, rate = self._motion.get(row) or (measured[row], unfitted[row])
            turned = state.with_chaser_attitude(self._corrections[row] @ sample.state.T_world_chaser[:3, :3])
            drift_sigma = 0.0 if row in self._motion else sample.registration.status.drift_sigma
            estimates.append(Estimate(replace(turned, target=attitude), rate, drift_sigma))
        return estimates


def _borne_out(motion: MotionModel, states: Sequence[NavigationState], final_drift: Array) -> slice:
    """From the first sample that agrees with the motion to the last. One between them that does not is an outlier."""
    fitted = motion.predict(np.array([each.time for each in states])).attitudes
    angles = angle_between(fitted, np.array([each.target.R_world_body for each in states]))
    variances = [
        np.sum((each.gyro_drift - final_drift) ** 2)
        + (0.0 if each.target.covariance is None else each.target.covariance.trace())
        for each in states
    ]
    agreeing = np.flatnonzero(angles < np.maximum(_STRAY_ANGLE, _STRAY_SIGMAS * np.sqrt(variances)))
    return slice(agreeing[0], agreeing[-1] + 1) if len(agreeing) else slice(0)
