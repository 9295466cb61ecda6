"""The observers of Eqs. 5, 16 and 17 as one system, compiled, and its integration from one sample to the next.

The specific torque is p + P w. Eq. 5 adapts p, Eq. 16 also the slope of p, and Eq. 17 adapts P instead.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from tumblest_ros.arrays import Array
from tumblest_ros.dynamics.propagator import euler_coefficients

# Where each part begins in the state: a, b, w, the auxiliary rate, p, the slope of p, and P by rows.
FIRST, SECOND, RATE, AUXILIARY, TORQUE, SLOPE, DAMPING, SIZE = 0, 3, 6, 9, 12, 15, 18, 27


class Gains(NamedTuple):
    """`direction` is k. The others multiply the rate's lead over the auxiliary rate, in the line that they name."""

    direction: float = 0.0
    auxiliary: float = 0.0
    torque: float = 0.0
    slope: float = 0.0
    damping: float = 0.0


def warm_up() -> None:
    """Compile now, so that samples do not pile up behind the first."""
    coast(np.zeros(SIZE), np.zeros(RATE), euler_coefficients(np.eye(3)), 1.0, 1)


def coast(state: Array, directions: Array, euler: Array, duration: float, steps: int) -> Array:
    """Where the model alone takes `directions`, at each half of `steps` steps."""
    start = np.concatenate([directions, state[RATE:]])
    return _integrate(start, np.empty((0, RATE)), euler, Gains(), duration, 2 * steps)[:, :RATE]


def follow(state: Array, path: Array, euler: Array, gains: Gains, duration: float) -> Array:
    """The state after following the directions along `path`, which has a row for each half step."""
    return _integrate(state, path, euler, gains, duration, len(path) // 2)[-1]


@njit(cache=True)
def _integrate(start: Array, path: Array, euler: Array, gains: Gains, duration: float, steps: int) -> Array:
    """Runge-Kutta 4. With an empty path, the state's own directions stand for the measured ones."""
    states, trial, change = np.empty((steps + 1, SIZE)), np.empty(SIZE), np.empty(SIZE)
    length = duration / steps
    for i in range(SIZE):
        states[0, i] = start[i]
    for step in range(steps):
        for i in range(SIZE):
            states[step + 1, i] = trial[i] = states[step, i]
        for half, weight, reach in ((0, 1 / 6, 0.5), (1, 1 / 3, 0.5), (1, 1 / 3, 1.0), (2, 1 / 6, 0.0)):
            _derive(trial, path[2 * step + half] if len(path) else trial, euler, gains, change)
            for i in range(SIZE):
                states[step + 1, i] += weight * length * change[i]
                trial[i] = states[step, i] + reach * length * change[i]
    return states


@njit(cache=True)
def _derive(state: Array, measured: Array, euler: Array, gains: Gains, change: Array) -> None:
    for i in range(3):
        lead = state[RATE + i] - state[AUXILIARY + i]
        acceleration = state[TORQUE + i]
        for j in range(3):
            acceleration += state[DAMPING + 3 * i + j] * state[RATE + j]
            change[DAMPING + 3 * i + j] = gains.damping * lead * state[RATE + j]
            for k in range(3):
                acceleration += euler[i, j, k] * state[RATE + j] * state[RATE + k]
        change[RATE + i] = acceleration
        for direction in (FIRST, SECOND):
            innovation = measured[direction + i] - state[direction + i]
            change[direction + i] = _cross(measured, direction, state, RATE, i) + gains.direction * innovation
            change[RATE + i] += gains.direction**2 * _cross(measured, direction, state, direction, i)
        change[AUXILIARY + i] = acceleration + gains.auxiliary * lead
        change[TORQUE + i] = state[SLOPE + i] + gains.torque * lead
        change[SLOPE + i] = gains.slope * lead


@njit(cache=True, inline="always")
def _cross(left: Array, left_start: int, right: Array, right_start: int, axis: int) -> float:
    """One component of the cross product of two vectors that lie inside longer arrays."""
    j, k = (axis + 1) % 3, (axis + 2) % 3
    return left[left_start + j] * right[right_start + k] - left[left_start + k] * right[right_start + j]
