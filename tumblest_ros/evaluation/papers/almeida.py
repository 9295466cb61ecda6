"""Almeida et al., Table 1: angular velocity from attitudes at 10 Hz with 0.002 rad of noise."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.dynamics.propagator import Torque, integrate
from tumblest_ros.evaluation.figure import Figure
from tumblest_ros.geometry.rotations import so3_exp
from tumblest_ros.health import Health
from tumblest_ros.rates.rate_stage import RateStage
from tumblest_ros.records import NANOSECONDS, Attitude
from tumblest_ros.settings.loading import validate
from tumblest_ros.settings.rates import RateSettings

METHODS = ("adaptive", "daave")
_ITOKAWA = np.diag([0.00673, 0.02122, 0.02235])
_CASSINI = np.array([[8810, -136.8, 115.3], [-136.8, 7922.7, 192.1], [115.3, 192.1, 4586.2]])
_QUANTITIES = ("mean axis error, deg", "its sigma, deg", "mean magnitude error, rad/s", "its sigma, rad/s")
_INTERVAL, _NOISE = 0.1, 0.002


class Case(NamedTuple):
    inertia: Array
    rate: tuple[float, float, float]
    torque: Torque | None
    paper: tuple[float, float, float, float]


def _actuation(time: float, _: Array) -> Array:
    """Eq. 68."""
    return 10 * np.sin(0.01 * time + 2 * np.pi / 3 * np.arange(3))


CASES = {
    "Itokawa": Case(_ITOKAWA, (0.025, 0.01, 0.005), None, (1.68, 1.64, 1.92e-4, 1.3e-3)),
    "Itokawa dark": Case(_ITOKAWA, (0.01, 0.02, -0.005), None, (1.78, 1.53, -2.33e-5, 8.08e-4)),
    "Cassini": Case(_CASSINI, (0.01, 0.02, 0.005), None, (1.43, 1.81, 2.49e-5, 1.4e-3)),
    "Cassini actuated": Case(_CASSINI, (0.0, -0.02, -0.035), _actuation, (4.50, 2.86, 9.17e-4, 2.1e-3)),
}


def run(method: str) -> Iterator[Figure]:
    for name, case in CASES.items():
        yield from map(Figure, [name] * len(_QUANTITIES), _QUANTITIES, case.paper, measure(case, method))


def measure(case: Case, method: str, duration: float = 1200.0) -> list[float]:
    """Eqs. 69 to 72, over every sample that has a rate."""
    times = np.arange(0, duration, _INTERVAL)
    attitudes, truth = integrate(case.inertia, np.eye(3), np.array(case.rate), times, case.torque)
    # Eq. 22: a Gaussian angle about a uniformly random axis.
    random = np.random.default_rng(0)
    axes = random.normal(size=truth.shape)
    errors = axes / np.linalg.norm(axes, axis=1, keepdims=True) * random.normal(0, _NOISE, (len(times), 1))
    stage = RateStage(validate(RateSettings, {"method": method}), Health(quiet=True))
    samples = map(Attitude, np.round(times * NANOSECONDS).astype(int).tolist(), attitudes @ so3_exp(errors))
    ours, truth = np.array([rate.angular_velocity for rate in map(stage.update, samples) if rate])[1:], truth[1:]
    axis = np.degrees(np.arctan2(np.linalg.norm(np.cross(ours, truth), axis=1), np.sum(ours * truth, axis=1)))
    magnitude = np.linalg.norm(truth, axis=1) - np.linalg.norm(ours, axis=1)
    return [axis.mean(), axis.std(ddof=1), magnitude.mean(), magnitude.std(ddof=1)]
