"""Gains from the sample rate and the noise, and the noise that they let through."""

from typing import NamedTuple

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.rates.noise import VIEW_ANGLE
from tumblest_ros.settings.torque import TorqueSettings
from tumblest_ros.torque.equations import Gains

# The turn per sample that the model is taken to miss, rad. As in any tracking filter, the gain per sample is the
# cube root of its ratio to the noise.
_UNMODELLED_ROTATION = 2e-5
# The density of the specific torque's random walk, (rad/s^2)^2/s. A Kalman filter's bandwidth goes as its sixth root.
_TORQUE_WALK = 5e-9
# The proof of convergence needs a gain well above the rate of spin, and a torque loop well below the gain.
_GAIN_OVER_SPIN, _GAIN_OVER_BANDWIDTH = 2.5, 4.0
# Per sample. Beyond it the observer follows the interpolation, not the data.
_LARGEST_GAIN = 1.5
# Each model's `auxiliary`, `torque` and `slope` gains at a bandwidth of one: well damped despite the rate loop's lag.
_SHAPES = {"constant": (2.2, 1.0, 0.0), "ramp": (2.6, 1.5, 0.28), "damping": (2.2, 0.0, 0.0)}
# The damping matrix is seen only as the rate wanders, so it adapts well below the spin. It is constant, so the pace
# then falls as 1/t and the noise averages out.
_PACE_OVER_SPIN, _PACE_TIMES_AGE = 0.1, 30.0
# Time constants of the torque loop after which a start is forgotten.
_SETTLING = {"constant": 8.0, "ramp": 14.0, "damping": 8.0}
_FREQUENCIES = np.geomspace(1e-5, np.pi, 150)


class Conditions(NamedTuple):
    interval: float
    # Of the measured frame about each axis, rad.
    noise: float
    spin: float
    # Seconds since the observer started.
    age: float
    # Of the errors that follow the view, about each axis, rad.
    lasting: float = 0.0


class Tuning(NamedTuple):
    gains: Gains
    bandwidth: float
    settling_time: float
    # The specific torque's standard deviation from both kinds of error, rad/s^2.
    torque_sigma: float


def tune(settings: TorqueSettings, conditions: Conditions) -> Tuning:
    interval, noise, spin, age, _ = conditions
    wanted = max(min((_UNMODELLED_ROTATION / noise) ** (1 / 3), 1) / interval, _GAIN_OVER_SPIN * spin)
    gain = min(settings.gain or wanted, _LARGEST_GAIN / interval)
    bandwidth = settings.bandwidth or (_TORQUE_WALK / (noise**2 * interval)) ** (1 / 6)
    bandwidth = min(bandwidth, gain / _GAIN_OVER_BANDWIDTH)
    auxiliary, torque, slope = (each * bandwidth**power for power, each in enumerate(_SHAPES[settings.model], 1))
    settling_time = _SETTLING[settings.model] / bandwidth
    damping = 0.0
    if settings.model == "damping" and age > settling_time and spin > 0:
        damping = auxiliary * min(bandwidth / 3, _PACE_OVER_SPIN * spin, _PACE_TIMES_AGE / age) / spin**2
    gains = Gains(*map(float, (gain, auxiliary, torque, slope, damping)))
    return Tuning(gains, bandwidth, settling_time, _torque_sigma(gains, conditions))


def _torque_sigma(gains: Gains, conditions: Conditions) -> float:
    """From the transfer function of the linearised observer about one axis, from angle to specific torque."""
    s = 1j * _FREQUENCIES / conditions.interval
    adaptation = (gains.torque + gains.damping * conditions.spin**2 + gains.slope / s) / (s * (s + gains.auxiliary))
    feedback = gains.direction**2 / (s + gains.direction)
    response = s**2 * adaptation * feedback / (s + feedback * (1 + adaptation))
    # Turning mixes frequencies: to a spinning body, noise at rest looks like noise at the rate of spin.
    power = np.abs(response) ** 2 * (1 + conditions.spin**2 / np.abs(s) ** 2)
    return float(np.sqrt(power * _spectrum(conditions) @ np.gradient(_FREQUENCIES) / np.pi))


def _spectrum(conditions: Conditions) -> Array:
    """Of the samples' errors. Those that last are the rate filter's Gauss-Markov process in the angle turned."""
    views = conditions.spin * conditions.interval / VIEW_ANGLE
    return conditions.noise**2 + conditions.lasting**2 * 4 * views**3 / (views**2 + _FREQUENCIES**2) ** 2
