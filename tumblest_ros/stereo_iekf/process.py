"""The process model (Eqs. 7, 17 and 18), with its transition matrix integrated beside it."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.dynamics.orbit import Orbit
from tumblest_ros.geometry.rotations import skew
from tumblest_ros.settings.stereo import StereoSettings
from tumblest_ros.stereo_iekf.euler import Euler, possible
from tumblest_ros.stereo_iekf.state import ATTITUDE, COM, CORE, POSITION, RATE, SHAPE, VELOCITY, Belief, State

# A step of the integrator turns the target by at most this, rad, and lasts at most this, s.
_STEP_ANGLE, _LONGEST_STEP = 0.1, 20.0
# Where the attitude matrix and the transition matrix lie in the integrated vector. Position, velocity and rate lie as
# in the error state.
_MATRIX, _TRANSITION = slice(12, 21), slice(21, None)
# An error of the shape lasts, unlike one of the rate. Its effect counts as noise that persists for this many frames.
_PERSISTENCE = 10.0


def predict(belief: Belief, start: float, end: float, orbit: Orbit | None, settings: StereoSettings) -> Belief:
    state, transition = propagate(replace(belief.state, shape=possible(belief.state.shape)), start, end, orbit)
    covariance = belief.covariance.copy()
    covariance[:CORE] = transition @ covariance[:CORE]
    covariance[:, :CORE] = covariance[:, :CORE] @ transition.T
    duration = end - start
    linear, angular = _second_order(belief)
    walk = np.kron([[duration**3 / 3, duration**2 / 2], [duration**2 / 2, duration]], np.eye(3))
    covariance[:6, :6] += (settings.force_noise**2 + duration * linear**2) * walk
    covariance[6:12, 6:12] += (settings.torque_noise**2 + duration * angular**2) * walk
    return Belief(state, covariance, belief.ids)


def propagate(state: State, start: float, end: float, orbit: Orbit | None) -> tuple[State, Array]:
    """The state at `end`, and the Jacobian of its core by the core at `start`."""
    centred, to_com = state.shifted(1)
    euler = Euler(state.shape)

    def derivative(time: float, values: Array) -> Array:
        rate, spin = values[RATE], skew(values[RATE])
        change, jacobian = np.zeros_like(values), np.zeros((CORE, CORE))
        change[POSITION], jacobian[POSITION, VELOCITY] = values[VELOCITY], np.eye(3)
        if orbit:
            change[VELOCITY], jacobian[VELOCITY, POSITION] = orbit.relative_gravity(time, values[POSITION])
        change[_MATRIX] = (values[_MATRIX].reshape(3, 3) @ spin).ravel()
        jacobian[ATTITUDE, ATTITUDE], jacobian[ATTITUDE, RATE] = -spin, np.eye(3)
        change[RATE], jacobian[RATE, RATE], jacobian[RATE, SHAPE] = euler.acceleration(rate)
        change[_TRANSITION] = (jacobian @ values[_TRANSITION].reshape(CORE, CORE)).ravel()
        return change

    values = np.concatenate(
        [centred.position, centred.velocity, np.zeros(3), state.rate, state.R_world_target.ravel(), to_com.ravel()]
    )
    steps = math.ceil((end - start) * max(math.hypot(*state.rate) / _STEP_ANGLE, 1 / _LONGEST_STEP))
    for step in range(steps):
        values = _runge_kutta(derivative, start + (end - start) * step / steps, values, (end - start) / steps)
    left, _, right = np.linalg.svd(values[_MATRIX].reshape(3, 3))
    centred = replace(
        state, position=values[POSITION], velocity=values[VELOCITY], R_world_target=left @ right, rate=values[RATE]
    )
    state, from_com = centred.shifted(-1)
    return state, from_com @ values[_TRANSITION].reshape(CORE, CORE)


def _runge_kutta(derivative: Callable[[float, Array], Array], time: float, values: Array, step: float) -> Array:
    """One fixed step, at a fraction of the cost of starting scipy's solvers for each frame."""
    first = derivative(time, values)
    second = derivative(time + step / 2, values + step / 2 * first)
    third = derivative(time + step / 2, values + step / 2 * second)
    return values + step / 6 * (first + 2 * (second + third) + derivative(time + step, values + step * third))


def _second_order(belief: Belief) -> tuple[float, float]:
    """The size of the linear and angular accelerations that products of two errors make.

    Counting them as noise keeps the filter from trusting a linearisation about a shape or centre that is far off.
    """
    variances, spin = belief.covariance.diagonal(), math.hypot(*belief.state.rate)
    rate, com, shape = (math.sqrt(variances[part].mean()) for part in (RATE, COM, SHAPE))
    sigma = rate * (2 * spin + rate) + math.sqrt(_PERSISTENCE) * spin**2 * shape
    return com * sigma, shape * sigma
