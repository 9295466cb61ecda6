"""Pesce et al., Tables 1 to 3: five stereo features at 60 m, 100 runs a case, mean errors from 10 to 100 s."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from tumblest_ros.arrays import Array
from tumblest_ros.evaluation.figure import Figure
from tumblest_ros.geometry.rotations import from_xyzw, skew
from tumblest_ros.geometry.twists import rotation_vector_between
from tumblest_ros.health import Health
from tumblest_ros.records import NANOSECONDS, FeatureFrame
from tumblest_ros.settings.orbit import OrbitSettings
from tumblest_ros.settings.stereo import StereoCamera, StereoSettings
from tumblest_ros.stereo_iekf.observation import View, angular_acceleration, observe
from tumblest_ros.stereo_iekf.process import propagate
from tumblest_ros.stereo_iekf.state import COM, CORE, Belief, State
from tumblest_ros.stereo_iekf.stereo_stage import StereoStage

METHODS = ("iekf", "ekf")
QUANTITIES = ("position, m", "velocity, m/s", "rate, deg/s", "attitude, deg", "k1", "k2")
_PERCENTILES = (50, 70, 90, 100)
_RUNS, _DURATION, _SETTLING, _FEATURES = 100, 100, 10, 5
# The bound takes this many sets of features, and draws of the noise for each.
_BOUND_RUNS, _DRAWS = 20, 25
_NOISE, _ACCELERATION_NOISE = 1e-5, 1e-4
# The cameras look along LVLH's y axis. The paper gives neither the anomaly nor the target's inertia, so we start at
# perigee, and give the target the leader's inertia of Eq. 47.
_ORBIT = OrbitSettings(semi_major_axis=7170e3, eccentricity=0.05, attitude_xyzw=(-(0.5**0.5), 0.0, 0.0, 0.5**0.5))
_SHAPE = np.array([np.log(0.83), -np.log(1.083), 0, 0, 0])


class Case(NamedTuple):
    relative_rate_deg: tuple[float, float, float]
    shape_variance: float
    pseudo_measurement: bool
    # A row for each percentile.
    paper: tuple[tuple[float, ...], ...]


CASES = {
    "A": Case((-0.1, -0.1, 0.034), 1.0, True, (
        (0.51, 0.0062, 0.0035, 0.49, 0.067, 0.037), (0.64, 0.0067, 0.0036, 0.61, 0.13, 0.051),
        (0.73, 0.0073, 0.0039, 0.77, 0.24, 0.23), (0.90, 0.011, 0.0043, 0.87, 0.53, 0.23))),
    "B": Case((-0.1, -0.1, 0.034), 0.5, False, (
        (0.51, 0.0081, 0.0058, 0.59, 0.33, 0.35), (0.6, 0.009, 0.0059, 0.74, 0.6, 0.55),
        (0.77, 0.011, 0.0063, 0.88, 1.4, 1.6), (0.96, 0.013, 0.0069, 1.2, 3.2, 2.6))),
    "C": Case((-1.0, -1.0, 0.934), 0.5, False, (
        (0.53, 0.01, 0.012, 1.8, 0.035, 0.021), (0.64, 0.013, 0.013, 2, 0.043, 0.024),
        (0.76, 0.017, 0.014, 2.2, 0.069, 0.032), (0.94, 0.02, 0.016, 2.5, 0.15, 0.043))),
}  # fmt: skip


def run(method: str) -> Iterator[Figure]:
    for name, case in CASES.items():
        trial = Trial(case, method)
        ours = np.percentile([trial.errors(seed) for seed in range(_RUNS)], _PERCENTILES, axis=0)
        bounds = np.median(np.concatenate([trial.ideal_errors(seed) for seed in range(_BOUND_RUNS)]), axis=0)
        for column, quantity in enumerate(QUANTITIES):
            for row, percentile in enumerate(_PERCENTILES):
                yield Figure(name, f"{quantity}, {percentile} %", case.paper[row][column], ours[row, column])
            yield Figure(name, f"{quantity}, 50 % at the Cramer-Rao bound", None, bounds[column])


class Trial:
    """The runs of one case. They share the motion, and differ in the features, the first guess and the noise."""

    def __init__(self, case: Case, method: str) -> None:
        self._case, orbit = case, _ORBIT.in_chaser_frame(0.0).elements()[0]
        self._settings = StereoSettings(
            camera=StereoCamera(focal=1.0, centre=(0.0, 0.0), baseline=1.0),
            noise=_NOISE,
            flow_noise=_NOISE,
            angular_acceleration_noise=_ACCELERATION_NOISE,
            force_noise=0.0,
            torque_noise=0.0,
            iterations=10 if method == "iekf" else 1,
        )
        frames = map(orbit.lvlh, range(_DURATION + 1))
        self._views = [View(rotation @ from_xyzw(_ORBIT.attitude_xyzw), rate, 1.0) for rotation, rate in frames]
        position, lvlh_rate, attitude = np.array([10.0, 60, 10]), self._views[0].rate, np.diag([-1.0, -1, 1])
        velocity = np.cross(lvlh_rate, position) + np.array([0.01, -0.0225, -0.01])
        rate = (np.radians(case.relative_rate_deg) + lvlh_rate) @ attitude
        self._truth = [State(position, velocity, attitude, rate, np.zeros(3), _SHAPE, np.zeros((_FEATURES, 3)))]
        for time in range(_DURATION):
            self._truth.append(propagate(self._truth[-1], time, time + 1, orbit)[0])

    def errors(self, seed: int) -> Array:
        """Eqs. 49 to 55."""
        random = np.random.default_rng(seed)
        truth, sigmas = self._with_features(random), self._prior_sigmas()
        stage = StereoStage(self._settings, _ORBIT, Health(quiet=True))
        stage.reset(_from_centroid(truth[0].retract(random.normal(0, sigmas)), sigmas))
        errors = []
        for time, (true, view) in enumerate(zip(truth, self._views, strict=True)):
            stage.update(self._frame(time, true, view, random))
            assert stage.belief
            errors.append(_errors(stage.belief.state.shifted(1)[0], true, view))
        return np.mean(errors[_SETTLING:], axis=0)

    def ideal_errors(self, seed: int) -> Array:
        """Draws of the errors of an efficient estimator: a Kalman filter that is linearised about the truth."""
        random = np.random.default_rng(seed)
        truth, sigmas = self._with_features(random), self._prior_sigmas()
        covariance, draws = np.diag(sigmas**2), random.normal(0, sigmas, (_DRAWS, len(sigmas))).T
        errors = []
        for time, (true, view) in enumerate(zip(truth, self._views, strict=True)):
            jacobian = observe(true, view)[1].reshape(-1, len(sigmas)) / _NOISE
            if self._case.pseudo_measurement:
                jacobian = np.vstack([jacobian, angular_acceleration(true, view)[1] / _ACCELERATION_NOISE])
            spread = jacobian @ covariance
            gain = np.linalg.solve(spread @ jacobian.T + np.eye(len(jacobian)), spread).T
            kept = np.eye(len(sigmas)) - gain @ jacobian
            draws = kept @ draws + gain @ random.normal(size=(len(jacobian), _DRAWS))
            errors.append([_errors(true.retract(draw), true, view) for draw in draws.T])
            transition = block_diag(
                propagate(true, time, time + 1, _ORBIT.in_chaser_frame(0.0).elements()[0])[1], np.eye(true.points.size)
            )
            covariance = transition @ (kept @ covariance @ kept.T + gain @ gain.T) @ transition.T
            draws = transition @ draws
        return np.mean(errors[_SETTLING:], axis=0)

    def _with_features(self, random: np.random.Generator) -> list[State]:
        points = random.uniform(-1.5, 1.5, (_FEATURES, 3))
        return [replace(state, points=points) for state in self._truth]

    def _prior_sigmas(self) -> Array:
        """Section 6.1. A quaternion's variance of 1e-5 is four times that in the angle."""
        shape = [self._case.shape_variance**0.5] * 2 + [0] * 3
        return np.concatenate([np.repeat([1, 1, 4e-5**0.5, np.radians(1), 0], 3), shape, np.ones(3 * _FEATURES)])

    def _frame(self, time: int, true: State, view: View, random: np.random.Generator) -> FeatureFrame:
        values = random.normal(observe(true, view)[0], _NOISE)
        acceleration = random.normal(angular_acceleration(true, view)[0], _ACCELERATION_NOISE)
        measured = acceleration if self._case.pseudo_measurement else np.full(3, np.nan)
        return FeatureFrame(time * NANOSECONDS, tuple(range(_FEATURES)), values, measured)


def _from_centroid(guess: State, sigmas: Array) -> Belief:
    """The paper's prior, with the target frame's origin moved from the centre of mass to the features' centroid."""
    centroid, mean = guess.points.mean(axis=0), np.tile(np.eye(3), _FEATURES) / _FEATURES
    state, from_com = replace(guess, com=-centroid, points=guess.points - centroid).shifted(-1)
    jacobian = np.eye(len(sigmas))
    jacobian[COM, CORE:] = -mean
    jacobian[CORE:, CORE:] -= np.tile(mean, (_FEATURES, 1))
    jacobian[:CORE] = from_com @ jacobian[:CORE]
    return Belief(state, jacobian * sigmas**2 @ jacobian.T, tuple(range(_FEATURES)))


def _errors(ours: State, true: State, view: View) -> list[float]:
    """Of each of QUANTITIES, at one time. Velocity and rate are relative to the leader's frame."""
    position = ours.position - true.position
    velocity = ours.velocity - true.velocity - skew(view.rate) @ position
    rate = ours.R_world_target @ ours.rate - true.R_world_target @ true.rate
    attitude = rotation_vector_between(ours.R_world_target, true.R_world_target)
    sizes = [math.hypot(*each) for each in (position, velocity, np.degrees(rate), np.degrees(attitude))]
    return [*sizes, *np.abs(ours.shape - true.shape)[:2]]
