"""Perturbed motion by Runge-Kutta 4, compiled. All bodies of a stack take the same steps, so they can be differenced.

A state is the quaternion and the rate; on an orbit also the position and the velocity.
"""

import math
from collections.abc import Sequence

import numpy as np
from numba import njit

from tumblest_ros.arrays import Array, Mask
from tumblest_ros.dynamics.perturbations import Perturbations
from tumblest_ros.geometry.rotations import from_xyzw, to_xyzw

# Of the fastest oscillation in one step, rad. The error is then below 1e-7 of the angle turned.
_STEP_ANGLE = 0.05
# About 1600 turns to either side. It bounds the work for a time that is far off.
_MOST_STEPS = 200_000
_ATTITUDE, _RATE, _POSITION, _VELOCITY = 0, 4, 7, 10
# The rows of a body's matrix: J, its inverse, D, and h.
_INERTIA, _COMPLIANCE, _DAMPING, _MOMENTUM = 0, 3, 6, 9

Triple = tuple[float, float, float]


def perturbed_motion(
    inertia: Array, R_world_body: Array, rate: Array, perturbations: Sequence[Perturbations], times: Array
) -> tuple[Array, Array, Mask]:
    """From B states at time zero: B x N attitudes and rates, and which times were reached. The orbit is the first's."""
    bodies = np.concatenate(
        [inertia, np.linalg.inv(inertia), [np.vstack([each.damping, each.momentum]) for each in perturbations]], axis=1
    )
    start, mu = np.hstack([to_xyzw(R_world_body), rate]), 0.0
    if orbit := perturbations[0].orbit:
        orbit, mu = orbit.at(0.0), float(orbit.mu)
        start = np.hstack([start, np.tile([*orbit.position, *orbit.velocity], (len(start), 1))])
    states, reached, order = np.empty((len(times), *start.shape)), np.zeros(len(times), bool), np.argsort(times)
    for rows in (order[times[order] >= 0], order[times[order] < 0][::-1]):
        path = np.empty((len(rows), *start.shape))
        reached[rows[: _march(start.copy(), bodies, mu, times[rows].astype(float), path)]] = True
        states[rows] = path
    states = states.swapaxes(0, 1)
    attitudes = from_xyzw(states[..., :_RATE].reshape(-1, 4)).reshape(len(start), -1, 3, 3)
    return attitudes, states[..., _RATE:_POSITION], reached


@njit(cache=True, nogil=True)
def _march(states: Array, bodies: Array, mu: float, times: Array, path: Array) -> int:
    """Fills `path` at `times`, which lead away from zero, and counts those reached. The rest get the last state."""
    slopes, trial = np.zeros((5, states.shape[1])), np.empty(states.shape[1])
    now, steps, reached = 0.0, 0, 0
    for row in range(len(times)):
        while now != times[row] and steps < _MOST_STEPS + row:
            longest = _STEP_ANGLE / _pace(states[0], bodies[0], mu)
            then = min(max(times[row], now - longest), now + longest)
            for body in range(len(states)):
                _step(states[body], bodies[body], mu, then - now, slopes, trial)
            now, steps = then, steps + 1
        reached += now == times[row]
        for body in range(len(states)):
            for i in range(states.shape[1]):
                path[row, body, i] = states[body, i]
    return reached


@njit(cache=True, fastmath=True)
def _pace(state: Array, body: Array, mu: float) -> float:
    """A bound on how fast the state changes, 1/s."""
    rate, momentum = _triple(state, _RATE), _triple(body[_MOMENTUM], 0)
    determinant = _dot(
        _triple(body[_INERTIA], 0), _cross(_triple(body[_INERTIA + 1], 0), _triple(body[_INERTIA + 2], 0))
    )
    nutation = math.sqrt(_dot(momentum, _times(body, _INERTIA, momentum)) / determinant)
    pace = _norm(rate) + nutation + 1e-12
    for axis in range(3):
        pace += _norm(_times(body, _COMPLIANCE, _triple(body[_DAMPING + axis], 0)))
    return pace + 2 * math.sqrt(mu / _norm(_triple(state, _POSITION)) ** 3) if mu else pace


@njit(cache=True, fastmath=True)
def _step(state: Array, body: Array, mu: float, length: float, slopes: Array, trial: Array) -> None:
    """The first row of `slopes` stays zero."""
    for stage, share in enumerate((0.0, 0.5, 0.5, 1.0)):
        for i in range(len(state)):
            trial[i] = state[i] + share * length * slopes[stage, i]
        _derive(trial, body, mu, slopes[stage + 1])
    for i in range(len(state)):
        state[i] += length / 6 * (slopes[1, i] + 2 * (slopes[2, i] + slopes[3, i]) + slopes[4, i])


@njit(cache=True, fastmath=True)
def _derive(state: Array, body: Array, mu: float, slope: Array) -> None:
    vector, scalar, rate = _triple(state, _ATTITUDE), state[_ATTITUDE + 3], _triple(state, _RATE)
    momentum = _add(_times(body, _INERTIA, rate), 1.0, _triple(body[_MOMENTUM], 0))
    torque = _add(_cross(momentum, rate), -1.0, _times(body, _DAMPING, rate))
    if mu:
        position = _triple(state, _POSITION)
        squared = _dot(position, position)
        strength, swing = mu / (squared * math.sqrt(squared)), _cross(position, vector)
        radius = _add(_add(position, 2 * scalar, swing), 2.0, _cross(swing, vector))
        torque = _add(torque, 3 * strength / squared, _cross(radius, _times(body, _INERTIA, radius)))
        for i in range(3):
            slope[_POSITION + i], slope[_VELOCITY + i] = state[_VELOCITY + i], -strength * position[i]
    turning, acceleration = _add(_cross(vector, rate), scalar, rate), _times(body, _COMPLIANCE, torque)
    for i in range(3):
        slope[_ATTITUDE + i], slope[_RATE + i] = turning[i] / 2, acceleration[i]
    slope[_ATTITUDE + 3] = -_dot(vector, rate) / 2


# Vectors are tuples here, since numba allocates every array that it makes.


@njit(cache=True)
def _triple(values: Array, first: int) -> Triple:
    return values[first], values[first + 1], values[first + 2]


@njit(cache=True)
def _times(body: Array, first: int, v: Triple) -> Triple:
    """The 3x3 matrix that begins at row `first`, times v."""
    return (
        body[first, 0] * v[0] + body[first, 1] * v[1] + body[first, 2] * v[2],
        body[first + 1, 0] * v[0] + body[first + 1, 1] * v[1] + body[first + 1, 2] * v[2],
        body[first + 2, 0] * v[0] + body[first + 2, 1] * v[1] + body[first + 2, 2] * v[2],
    )


@njit(cache=True)
def _add(a: Triple, factor: float, b: Triple) -> Triple:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@njit(cache=True)
def _cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@njit(cache=True)
def _dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@njit(cache=True)
def _norm(a: Triple) -> float:
    return math.sqrt(_dot(a, a))
