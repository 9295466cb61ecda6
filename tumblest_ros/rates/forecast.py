"""The motion that the default rate filter assumes, and how errors about it grow.

The state is the attitude's error, rate, unexplained angular acceleration, the samples' lasting error with its slope,
and the coefficients of Euler's term. A filter that takes all errors for white has no lasting error.
"""

import math
from typing import NamedTuple

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.rates.euler_term import TERMS
from tumblest_ros.rates.noise import VIEW_ANGLE
from tumblest_ros.rates.small_matrices import carried, dot, helper, identity, product, skew, so3_exp

# Where each part of the state begins. The lasting error is in units of its root.
RATE, DISTURBANCE, LASTING, LASTING_SLOPE = 3, 6, 9, 12
_LARGEST_ANGLE, _MOST_STEPS = 0.25, 400
_JERK_FACTORS = np.array([[1 / 20, 1 / 8, 1 / 6], [1 / 8, 1 / 3, 1 / 2], [1 / 6, 1 / 2, 1]])


class Forecast(NamedTuple):
    attitude: Array
    mean: Array
    # Without the rows of the coefficients, which do not change.
    transition: Array
    # Over the same states: for unit jerk noise, and for a lasting error of unit variance.
    jerk_noise: Array
    view_noise: Array


@helper
def forecast(attitude: Array, mean: Array, basis: Array, duration: float) -> Forecast:
    """`basis` is that of Euler's term."""
    mean, moving = mean.copy(), len(mean) - TERMS
    rate = mean[RATE:DISTURBANCE]
    speed = math.sqrt(dot(rate, rate))
    count = int(min(speed * duration / _LARGEST_ANGLE + 1, _MOST_STEPS))
    transition, noise = identity(moving, len(mean), 0), np.zeros((moving, moving))
    for index in range(count):
        rotation, later, jump = _step(mean, basis, duration / count)
        attitude = product(attitude, rotation)
        transition, noise = (_chained(jump, transition), carried(jump, noise)) if index else (jump, noise)
        _add_jerk_noise(noise, duration / count)
        # A half-learnt quadratic form can run away over a long gap, which no free body does.
        if index == 0 or dot(later, later) < (2 * speed) ** 2:
            rate[0], rate[1], rate[2] = later[0], later[1], later[2]
    view_noise = np.zeros((moving, moving))
    if moving > LASTING:
        _fade(mean, transition, view_noise, speed * duration)
    return Forecast(attitude, mean, transition, noise, view_noise)


@helper
def _step(mean: Array, basis: Array, step: float) -> tuple[Array, Array, Array]:
    """The turn, the rate after it and the transition matrix, by the midpoint rule."""
    rate, middle, later, turn = mean[RATE:DISTURBANCE], np.zeros(3), np.zeros(3), np.zeros(3)
    first = _dynamics(mean, basis, rate)[0]
    for axis in range(3):
        middle[axis] = rate[axis] + step / 2 * first[axis]
    acceleration, slope = _dynamics(mean, basis, middle)
    spin = skew(middle)
    for axis in range(3):
        later[axis] = rate[axis] + step * acceleration[axis]
        # Simpson's rule, and the coning term.
        turn[axis] = step * rate[axis] + step * step / 6 * (first[axis] + 2 * acceleration[axis])
        turn[axis] += step * step * step / 12 * dot(spin[axis], acceleration)
    rotation, transition = so3_exp(turn), _exponential(slope, step)
    for i in range(3):
        for j in range(3):
            transition[i, j] = rotation[j, i]
    return rotation, later, transition


@helper
def _dynamics(mean: Array, basis: Array, rate: Array) -> tuple[Array, Array]:
    """The angular acceleration at this rate, and the slope of each moving state's derivative by each state."""
    moving = len(mean) - TERMS
    acceleration, slope, spin = np.zeros(3), np.zeros((moving, len(mean))), skew(rate)
    for i in range(3):
        for term in range(TERMS):
            for j in range(3):
                half = basis[i, term, j, 0] * rate[0] + basis[i, term, j, 1] * rate[1] + basis[i, term, j, 2] * rate[2]
                slope[RATE + i, RATE + j] += 2 * mean[moving + term] * half
                slope[RATE + i, moving + term] += half * rate[j]
        acceleration[i] = dot(mean[moving:], slope[RATE + i, moving:]) + mean[DISTURBANCE + i]
        slope[i, RATE + i] = slope[RATE + i, DISTURBANCE + i] = 1
        for j in range(3):
            slope[i, j] = -spin[i, j]
    return acceleration, slope


@helper
def _exponential(slope: Array, step: float) -> Array:
    """To the third power, by Horner's rule."""
    result = identity(len(slope), slope.shape[1], 0)
    for power in range(3, 0, -1):
        result = _chained(slope, result)
        for i in range(len(result)):
            for j in range(result.shape[1]):
                result[i, j] *= step / power
            result[i, i] += 1
    return result


@helper
def _chained(later: Array, earlier: Array) -> Array:
    """The product, where the rows that `earlier` lacks are the identity's."""
    result = product(later, earlier)
    for i in range(len(later)):
        for j in range(len(earlier), later.shape[1]):
            result[i, j] += later[i, j]
    return result


@helper
def _add_jerk_noise(noise: Array, step: float) -> None:
    for i in range(3):
        for j in range(3):
            variance = _JERK_FACTORS[i, j] * step ** (5 - i - j)
            for axis in range(3):
                noise[3 * i + axis, 3 * j + axis] += variance


@helper
def _fade(mean: Array, transition: Array, noise: Array, angle: float) -> None:
    """Move the lasting error and its slope, both of unit variance, while the body turns by this angle.

    The error is a smooth function of the view: a critically damped Gauss-Markov process of second order.
    """
    turned = angle / VIEW_ANGLE
    decay = math.exp(-turned)
    kept, crossed, slope_kept = decay * (1 + turned), decay * turned, decay * (1 - turned)
    for axis in range(3):
        error, slope = LASTING + axis, LASTING_SLOPE + axis
        transition[error, error], transition[error, slope] = kept, crossed
        transition[slope, error], transition[slope, slope] = -crossed, slope_kept
        mean[error], mean[slope] = kept * mean[error] + crossed * mean[slope], dot(transition[slope], mean)
        noise[error, error], noise[slope, slope] = 1 - kept**2 - crossed**2, 1 - slope_kept**2 - crossed**2
        noise[error, slope] = noise[slope, error] = 2 * crossed**2
