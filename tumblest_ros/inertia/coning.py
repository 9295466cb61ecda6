"""The motion of a body of revolution, from its axis alone.

Free of torque, the axis circles the momentum at a steady rate. In a target frame that rolls to suit, that is a constant
spin about the momentum, which is the motion of a sphere. The true spin about the axis, and so the ratios, do not show.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import skew
from tumblest_ros.geometry.symmetry import UNKNOWN_ANGLE_VARIANCE
from tumblest_ros.inertia.fitting import SPHERE, Fit, fit_motion
from tumblest_ros.inertia.motion import SIZE, MotionModel
from tumblest_ros.inertia.series import AxisDirections, Log
from tumblest_ros.inertia.tensors import BASIS

# The first window is this many samples, and each is so many times the one before, so that no fit bridges a wrong phase.
_FIRST_SAMPLES, _GROWTH = 12, 2.0
# Samples.
_LONG_LOG = 48


def coning_fits(log: Log) -> Iterator[Fit]:
    """Over ever longer windows that end with the log; the last is of all of it. None for a sphere."""
    series, model = log.attitudes, None
    assert isinstance(series, AxisDirections)
    if series.axes.shape[1] > 1:
        return
    for level in range(max(math.ceil(math.log(len(series) / _FIRST_SAMPLES, _GROWTH)), 0) + 1):
        first = max(len(series) - round(_FIRST_SAMPLES * _GROWTH**level), 0)
        # The gravity gradient has no hold on a sphere's tensor.
        window = replace(log.between(series.times[first], series.times[-1]), orbit=None)
        fresh = steady_start(window)
        # A short arc may say little of the cone, so its fit is not the only start.
        starts = [fresh, *([model.at(fresh.epoch)] if model else [])]
        fit = min((fit_motion(window, start, SPHERE, rounds=10) for start in starts), key=lambda each: each.misfit)
        model = fit.model
        yield fit


def is_steady(fit: Fit, log: Log) -> bool:
    """A short arc of any tumble fits some cone. So it takes half a turn or a long log, and a whole turn where the
    earlier part of the log fits no such cone.
    """
    angle = float(np.linalg.norm(fit.model.rate) * np.ptp(fit.span))
    if len(fit.log.times) < len(log.times):
        return angle > 2 * math.pi
    return angle > math.pi or len(log.times) >= _LONG_LOG


def with_free_roll(fit: Fit, covariance: Array) -> MotionModel:
    """The fit's motion, with a roll that is unknown and owes nothing to the other errors.

    Readers take the axis from the covariance, and a roll that went with a large tilt would bend it.
    """
    model, axis = fit.model, fit.log.symmetry_axes[:, 0]
    # A roll of the frame turns all that is given in it, and leaves the path of the axis as it is.
    by_shape = 2 * np.tensordot(BASIS, model.inertia @ skew(axis), 2)
    effect = np.concatenate([axis, np.cross(model.rate, axis), by_shape, model.perturbations.change_with_frame(axis)])
    unrolling = np.eye(model.size) - np.outer(effect, np.pad(axis, (0, model.size - 3)))
    free = unrolling @ covariance @ unrolling.T + UNKNOWN_ANGLE_VARIANCE * np.outer(effect, effect)
    return replace(model, covariance=free)


def steady_start(log: Log) -> MotionModel:
    """By Cayley's formula, a steady rotation takes a to b where b - a = g x (a + b), which is linear in g."""
    series = log.attitudes
    assert isinstance(series, AxisDirections)
    directions, steps = series.values @ series.axes[:, 0], np.diff(series.times)
    # Across a gap the axis may have gone round.
    usual = steps < 2 * np.median(steps)
    design = -skew(directions[1:] + directions[:-1]) * (steps / np.median(steps))[:, None, None]
    gibbs = np.linalg.lstsq(design[usual].reshape(-1, 3), np.diff(directions, axis=0)[usual].ravel(), rcond=1e-3)[0]
    size = np.linalg.norm(gibbs) + 1e-300
    rate, middle = 2 * np.arctan(size) / np.median(steps) * gibbs / size, len(series) // 2
    attitude = series.values[middle]
    return MotionModel(float(series.times[middle]), attitude, rate @ attitude, np.eye(3), np.zeros((SIZE, SIZE)))
