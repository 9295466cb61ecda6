"""The process model (Eqs. 7, 17 and 18), with its transition matrix."""

import math
from dataclasses import replace

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.dynamics.orbit import Orbit, coast
from tumblest_ros.dynamics.propagator import linearise
from tumblest_ros.settings.stereo import StereoSettings
from tumblest_ros.stereo_iekf.euler import Euler, possible
from tumblest_ros.stereo_iekf.state import COM, CORE, POSITION, RATE, SHAPE, VELOCITY, Belief, State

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
    euler, transition = Euler(state.shape), np.eye(CORE)
    times = np.array([end - start])
    (attitude,), (rate,), (by_motion,) = linearise(
        euler.inertia, state.R_world_target, state.rate, times, euler.tangents
    )
    transition[6:12, 6:12], transition[6:12, SHAPE] = by_motion[:, :6], by_motion[:, 6:]
    motion, transition[:6, :6] = coast(orbit, np.concatenate([centred.position, centred.velocity]), start, end)
    centred = replace(state, position=motion[POSITION], velocity=motion[VELOCITY], R_world_target=attitude, rate=rate)
    state, from_com = centred.shifted(-1)
    return state, from_com @ transition @ to_com


def _second_order(belief: Belief) -> tuple[float, float]:
    """The size of the linear and angular accelerations that products of two errors make.

    Counting them as noise keeps the filter from trusting a linearisation about a shape or centre that is far off.
    """
    variances, spin = belief.covariance.diagonal(), math.hypot(*belief.state.rate)
    rate, com, shape = (math.sqrt(variances[part].mean()) for part in (RATE, COM, SHAPE))
    sigma = rate * (2 * spin + rate) + math.sqrt(_PERSISTENCE) * spin**2 * shape
    return com * sigma, shape * sigma
