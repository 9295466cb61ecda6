"""When a direction fixed to the target passes through a cone.

The angle to the cone's axis is monotonic between its extremes, so each such stretch holds one edge at most. Finding
the extremes first, and not the edges, is what keeps a pass from slipping between two samples.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.optimize.elementwise import find_root

from tumblest_ros.arrays import Array
from tumblest_ros.errors import InputError
from tumblest_ros.inertia.motion import MotionModel
from tumblest_ros.planning.grasp import Grasp

# Of the fastest oscillation between two samples, rad. A cubic then places an extreme to 1e-5 rad.
_STEP_ANGLE = 0.1
_SAMPLES_AT_ONCE = 20_000
# rad. Angles that differ by less are the same: rounding must not cut up a path that runs along the cone's edge.
_SAME_ANGLE = 1e-9
_EDGE_SECONDS = 1e-8


class Passes(NamedTuple):
    """An entry for each pass. Times count from the start of the horizon."""

    starts: Array
    ends: Array
    # When the angle is least.
    bests: Array
    angles: Array


def find_passes(motion: MotionModel, grasp: Grasp, most_turns: int) -> Passes:
    """From time zero to the horizon."""
    knots = _extremes(motion, grasp, most_turns)
    angles, cone = _angles(motion, grasp, knots), grasp.cone + _SAME_ANGLE
    # A pass holds the knots from one change up to the next.
    changes = np.flatnonzero(np.diff(angles <= cone, prepend=False, append=False))
    before, after = np.maximum(changes - 1, 0), np.minimum(changes, len(knots) - 1)
    # At either end of the horizon, and where the path only grazes the cone, the edge is a knot itself.
    edges = knots[np.where(abs(angles[before] - cone) < abs(angles[after] - cone), before, after)]
    if len(edges):
        found = find_root(
            lambda times: _angles(motion, grasp, times) - cone,
            (knots[before], knots[after]),
            tolerances={"xatol": _EDGE_SECONDS},
        )
        edges = np.where(found.success, found.x, edges)
    bests = [first + _first_least(angles[first:stop]) for first, stop in changes.reshape(-1, 2)]
    return Passes(edges[::2], edges[1::2], knots[bests], angles[bests])


def best_sigmas(motion: MotionModel, grasp: Grasp, bests: Array, covariances: Array) -> Array:
    """Of the times of least angle, by the errors of attitude and rate then. NaN where the angle has no minimum."""
    attitudes, rates = motion.states(bests)
    towards, nudge = grasp.towards @ attitudes, 1e-3 / _pace(motion, rates)
    earlier, later = (_cosines(motion, grasp, bests + shift)[1] for shift in (-nudge, nudge))
    # The cosine's slope is zero there, and an error in the slope moves that zero.
    by_errors = np.hstack([np.cross(np.cross(rates, grasp.normal), towards), np.cross(grasp.normal, towards)])
    slope_sigmas = np.sqrt(np.abs(np.einsum("ni,nij,nj->n", by_errors, covariances, by_errors)))
    is_minimum = (earlier > 0) & (later < 0) & (bests > 0) & (bests < grasp.horizon)
    return slope_sigmas * 2 * nudge / np.where(is_minimum, earlier - later, np.nan)


def _extremes(motion: MotionModel, grasp: Grasp, most_turns: int) -> Array:
    """The times at which the angle turns round, and both ends of the horizon."""
    pace, times = _pace(motion, motion.rates(np.zeros(1))), np.empty(0)
    # The samples may show a faster spin than the first one did.
    while len(times) < (needed := 2 + pace * grasp.horizon / _STEP_ANGLE):
        if grasp.horizon > (longest := 2 * math.pi * most_turns / pace):
            raise InputError(f"the horizon holds over {most_turns} turns of the target; keep it under {longest:.3g} s")
        times = np.linspace(0, grasp.horizon, math.ceil(1.1 * needed))
        parts = np.array_split(times, len(times) // _SAMPLES_AT_ONCE + 1)
        cosines, slopes, rates = map(
            np.concatenate, zip(*(_cosines(motion, grasp, each) for each in parts), strict=True)
        )
        pace = _pace(motion, rates)
    roots = CubicHermiteSpline(times, cosines, slopes).derivative().roots(extrapolate=False)
    return np.unique([0, *roots[np.isfinite(roots)], grasp.horizon])


def _pace(motion: MotionModel, rates: Array) -> float:
    """How fast the motion oscillates, rad/s: the spin, the nutation that wheels add, and the libration on an orbit."""
    momentum, inertia, orbit = motion.perturbations.momentum, motion.inertia, motion.perturbations.orbit
    nutation = math.sqrt(momentum @ inertia @ momentum / np.linalg.det(inertia))
    libration = 2 * math.sqrt(orbit.mu / np.linalg.norm(orbit.position) ** 3) if orbit else 0.0
    return float(np.linalg.norm(rates, axis=1).max(initial=1e-9)) + nutation + libration


def _cosines(motion: MotionModel, grasp: Grasp, times: Array) -> tuple[Array, Array, Array]:
    """The angle's cosines, their slopes in time, and the target's rates."""
    attitudes, rates = motion.states(times)
    towards = grasp.towards @ attitudes
    return towards @ grasp.normal, np.einsum("ni,ni->n", towards, np.cross(rates, grasp.normal)), rates


def _angles(motion: MotionModel, grasp: Grasp, times: Array) -> Array:
    towards = grasp.towards @ motion.states(np.atleast_1d(times))[0]
    return np.arctan2(np.linalg.norm(np.cross(towards, grasp.normal), axis=1), towards @ grasp.normal)


def _first_least(angles: Array) -> int:
    """Of equal angles, the earliest is the surest."""
    return int(np.argmax(angles <= angles.min() + _SAME_ANGLE))
