"""Magnis and Petit, Section 4: rate and torque from two directions, on a satellite, a comet and an Ariane stage."""

from collections.abc import Iterator

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.dynamics.propagator import Torque, integrate
from tumblest_ros.evaluation.figure import Figure
from tumblest_ros.health import Health
from tumblest_ros.settings.torque import TorqueSettings
from tumblest_ros.torque.directions import TorqueHistory, observe_directions

METHODS = ("observer",)
# Of a uniform 150 kg box of 0.9 x 1.3 x 1.7 m, and a uniform 2e14 kg ellipsoid with semi-axes of 16, 8 and 7.999 km.
SATELLITE = 150 / 12 * np.diag([1.3**2 + 1.7**2, 0.9**2 + 1.7**2, 0.9**2 + 1.3**2])
_COMET = 2e14 / 5 * 1e6 * np.diag([8**2 + 7.999**2, 16**2 + 7.999**2, 16**2 + 8**2])
_ARIANE = np.array([[1442, 19, 31], [19, 10799, 113], [31, 113, 10755]], float)
_ARIANE_DAMPING = 1e-8 * np.array([[-39.7, 0.06, 0.1], [0.07, -4.5, 0.05], [0.1, 0.05, -4.5]])

# The paper gives the rest in plots or not at all, so these are our choices.
_REFERENCES = np.array([[1, 0, 0], [0.5, 0.75**0.5, 0]])
_SPIN_AXIS = np.array([0.6, 0.48, 0.64])
_STEPS, _STEP_TIME = np.array([[0, 0, 0], [2, -1, 1.5], [-1.5, 2, 0], [0, -1.5, -2]]), 20.0
_HOUR = 3600.0


def run(method: str) -> Iterator[Figure]:
    peak, _, torque_error = step_errors(spin_deg=250, noise=0)
    # The error follows the steps' size, which the paper does not state: its 5 deg/s is no figure to set beside ours.
    yield Figure("satellite, 250 deg/s", "largest rate error, deg/s", None, peak)
    yield Figure("satellite, 250 deg/s", "largest settled torque error, %", None, torque_error)
    for scale in (0.3, 3):
        peak = step_errors(spin_deg=250, noise=0, scale=scale)[0]
        yield Figure(f"the same, steps x {scale}", "largest rate error, deg/s", None, peak)
    _, rate_error, torque_error = step_errors(spin_deg=50, noise=1e-4)
    yield Figure("satellite, 50 deg/s, noisy", "largest settled rate error, deg/s", None, rate_error)
    yield Figure("satellite, 50 deg/s, noisy", "largest settled torque error, %", None, torque_error)
    for settings in (TorqueSettings(), TorqueSettings(model="ramp")):
        yield Figure("satellite, varying torque", f"RMS torque error, {settings.model}, %", None, ramp_error(settings))
    yield Figure("comet", "largest error of a jet's impulse, %", None, comet_error())
    yield Figure(
        "Ariane stage, falling gain", "error of the damping matrix, %", 10, damping_error(_ARIANE_DAMPING, 3 * _HOUR)
    )


def simulate(inertia: Array, spin: float, times: Array, torque: Torque, noise: float) -> tuple[Array, Array]:
    """The two measured directions, 2 x N x 3, and the true rates."""
    attitudes, rates = integrate(inertia, np.eye(3), spin * _SPIN_AXIS, times, torque)
    directions = np.swapaxes(_REFERENCES @ attitudes, 0, 1)
    return directions + np.random.default_rng(0).normal(0, noise, directions.shape), rates


def step_errors(spin_deg: float, noise: float, scale: float = 1.0) -> tuple[float, float, float]:
    """Figure 3: the largest rate error after the start; and of rate and torque in the second half of each step."""
    times, steps = np.arange(0, len(_STEPS) * _STEP_TIME, 0.1), scale * _STEPS
    directions, rates = simulate(
        SATELLITE, np.radians(spin_deg), times, lambda time, _: steps[int(time // _STEP_TIME)], noise
    )
    history = _observe(times, directions, SATELLITE, TorqueSettings())
    torques = steps[(times // _STEP_TIME).astype(int)]
    late = (times % _STEP_TIME > _STEP_TIME / 2) & (times > _STEP_TIME)
    rate_errors = np.degrees(np.linalg.norm(history.rates - rates, axis=1))
    shares = np.linalg.norm(history.torques - torques, axis=1)[late] / np.linalg.norm(torques[late], axis=1)
    return rate_errors[history.settled].max(), rate_errors[late].max(), 100 * shares.max()


def ramp_error(settings: TorqueSettings) -> float:
    """Figure 5: a torque with a period of two minutes."""
    times = np.arange(0, 120, 0.1)

    def torque(time: float, _: object = None) -> Array:
        return np.sin(2 * np.pi * (time / 120 + np.arange(3) / 3))

    history = _observe(times, simulate(SATELLITE, np.radians(50), times, torque, 1e-4)[0], SATELLITE, settings)
    truth = np.array([torque(time) for time in times])[history.settled]
    return 100 * float(np.linalg.norm(history.torques[history.settled] - truth) / np.linalg.norm(truth))


def comet_error() -> float:
    """Figure 6: a jet of 1e11 N m for two hours in twelve, seen once a minute with a noise of 1e-6."""
    times, jet = np.arange(0, 48 * _HOUR, 60), 1e11 * np.array([0.36, 0.8, -0.48])
    directions, _ = simulate(
        _COMET, 2 * np.pi / (12 * _HOUR), times, lambda time, _: jet * (4 <= time / _HOUR % 12 < 6), 1e-6
    )
    torques = _observe(times, directions, _COMET, TorqueSettings()).torques
    hours = times / _HOUR % 12
    impulses = torques[(hours >= 3) & (hours < 9)].reshape(4, -1, 3).sum(axis=1) * 60
    return 100 * float(np.linalg.norm(impulses / (2 * _HOUR) - jet, axis=1).max() / np.linalg.norm(jet))


def damping_error(damping: Array, duration: float) -> float:
    """Figure 7: 60 deg/s, at 5 Hz with a noise of 1e-7. Our gain on P falls as 1/t, and the paper's is constant."""
    times = np.arange(0, duration, 0.2)
    directions, _ = simulate(_ARIANE, np.radians(60), times, lambda _, rate: _ARIANE @ damping @ rate, 1e-7)
    found = _observe(times, directions, _ARIANE, TorqueSettings(model="damping")).damping
    return 100 * float(np.linalg.norm(found - damping) / np.linalg.norm(damping))


def _observe(times: Array, directions: Array, inertia: Array, settings: TorqueSettings) -> TorqueHistory:
    return observe_directions(times, directions[0], directions[1], inertia, settings, Health(quiet=True))
