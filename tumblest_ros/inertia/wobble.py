"""The motion of a round body whose axis does not cone steadily: its mass is uneven, or the gravity gradient acts on it.

A whole rigid body is fitted to the directions of the axis. Nothing suggests its tensor or its spin about the axis, so
both are guessed, and most guesses lead to the same fit.
"""

import math
from dataclasses import replace

import numpy as np

from tumblest_ros.inertia import tensors
from tumblest_ros.inertia.coning import steady_start
from tumblest_ros.inertia.fitting import Fit, fit_motion
from tumblest_ros.inertia.motion import MotionModel
from tumblest_ros.inertia.series import Log
from tumblest_ros.inertia.stretches import fit_near, holds

# So many guesses at most. They stop once two have led to the best fit, to within this misfit.
_GUESSES, _SAME_MISFIT = 5, 2.0
# Ten unknowns follow any shorter path of the axis, rad.
_SHORTEST_PATH = 2 * math.pi
# The first window reaches this far along the path to each side, rad, and each is so many times the one before.
_FIRST_ANGLE, _GROWTH = 1.0, 1.7
_SAMPLES, _ROUNDS = 40, 15


def fit_wobble(log: Log) -> Fit | None:
    """The one motion that explains all of a log of an axis, if there is one."""
    if log.symmetry_axes.shape[1] != 1 or (path := path_of_axis(log)) < _SHORTEST_PATH:
        return None
    speed, random = path / float(np.ptp(log.times)), np.random.default_rng(0)
    fits: list[Fit] = []
    for _ in range(_GUESSES):
        fits = sorted([*fits, *filter(None, [_grown(log, speed, random)])], key=lambda each: each.misfit)
        if len(fits) > 1 and fits[1].misfit - fits[0].misfit < _SAME_MISFIT:
            break
    return fit_near(log, fits[0].model) if fits else None


def path_of_axis(log: Log) -> float:
    """The angle that it has travelled. Over few samples, so that their noise adds little."""
    series = log.between(log.times[0], log.times[-1], 2 * _SAMPLES).attitudes
    assert series is not None
    return float(np.linalg.norm(np.diff(series.values @ log.symmetry_axes[:, 0], axis=0), axis=1).sum())


def _grown(log: Log, speed: float, random: np.random.Generator) -> Fit | None:
    middle, reach = log.times[len(log.times) // 2], _FIRST_ANGLE / speed
    if len((first := log.between(middle - reach, middle + reach)).times) < 2:
        return None
    model = _guess(first, speed, random)
    while holds(fit := fit_motion(log.between(middle - reach, middle + reach, _SAMPLES), model, rounds=_ROUNDS), 3.0):
        if fit.span == (log.times[0], log.times[-1]):
            return fit
        model, reach = fit.model, _GROWTH * reach
    return None


def _guess(log: Log, speed: float, random: np.random.Generator) -> MotionModel:
    steady, axis = steady_start(log), log.symmetry_axes[:, 0]
    rate = steady.rate + axis * (random.normal(0, speed) - axis @ steady.rate)
    shape = random.normal(0, tensors.PRIOR_SIGMA / 2, len(tensors.BASIS))
    return replace(steady, rate=rate, inertia=tensors.physical(tensors.to_tensor(shape)))
