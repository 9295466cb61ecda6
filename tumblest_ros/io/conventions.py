"""Holds a log's attitudes and rates against each other and against physics, to catch a convention that was misread."""

import math
from dataclasses import replace

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.linalg import eigh
from scipy.spatial.transform import Rotation

from tumblest_ros.arrays import Array
from tumblest_ros.errors import InputError
from tumblest_ros.health import Health
from tumblest_ros.inertia.estimate import InertiaEstimate
from tumblest_ros.io.tables.names import ATTITUDE, RATE
from tumblest_ros.io.tables.series import Log

# The fault of a log whose quaternions could be in either order.
ORDER_UNSETTLED = "quaternion_order"
# One reading of a log is preferred where it misfits so many times less. Of the two directions of an attitude, each
# has a fit of its own, and the noise alone makes those differ by a few times.
_CLEARLY_ONE_FRAME, _CLEARLY_ONE_DIRECTION = 3.0, 10.0
# Both tests sum the steps over windows in which the body turns this far, rad, so that the attitudes' noise cancels.
# A short log makes do with the second.
_WINDOW_ANGLE, _LEAST_WINDOW_ANGLE = 0.75, 0.2
# A longer step, rad, says too little of the path between its ends.
_LONGEST_STEP = 1.0
_FEWEST_STEPS = 20
# Taking the steps for straight can cause a misfit of this share.
_EXACT = 2e-3
# Of the rotation in a window: more than a gyro's errors of scale and alignment, once its bias is out.
_CONTRADICTION = 0.25


class _Steps:
    """The rotations from each attitude to the next."""

    def __init__(self, times: Array, attitudes: Rotation) -> None:
        self.times, self.durations = times, np.diff(times)
        self.rotations = (attitudes[:-1].inv() * attitudes[1:]).as_rotvec()
        self.R_world_body = (attitudes[:-1] * Rotation.from_rotvec(self.rotations / 2)).as_matrix()
        angles = np.linalg.norm(self.rotations, axis=1)
        # Gaps and outliers are left out. Each relation holds step by step, so it holds for the rest.
        self._sound = (angles < min(_LONGEST_STEP, 5 * np.median(angles))) & (
            self.durations < 5 * np.median(self.durations)
        )
        lags = [2**power for power in range(int(math.log2(len(angles) / 4)) + 1)]
        turns = [np.median(np.linalg.norm(self._sums(self.rotations, lag), axis=1)) for lag in lags]
        self._lag = next((lag for lag, turn in zip(lags, turns, strict=True) if turn > _WINDOW_ANGLE), lags[-1])
        self.usable = max(turns) > _LEAST_WINDOW_ANGLE and self._sound.mean() > 0.5

    @classmethod
    def of(cls, log: Log, inverted: bool = False) -> "_Steps | None":
        """None where the attitudes are too few, too far apart or too still to test anything."""
        known = np.isfinite(log.values[ATTITUDE][:, 0])
        if known.sum() <= _FEWEST_STEPS:
            return None
        attitudes = Rotation.from_quat(log.values[ATTITUDE][known])
        steps = cls(log.times[known], attitudes.inv() if inverted else attitudes)
        return steps if steps.usable else None

    def windows(self, values: Array) -> Array:
        return self._sums(values, self._lag)

    def _sums(self, values: Array, lag: int) -> Array:
        running = np.cumsum((values.T * self._sound).T, axis=0)
        return running[lag:] - running[:-lag]


def settle_rate_frame(log: Log, health: Health) -> None:
    """Turns rates that are in the world frame into the body's. Raises InputError where they are in neither."""
    known = np.isfinite(log.values[RATE][:, 0])
    if (steps := _Steps.of(log)) is None or known.sum() <= _FEWEST_STEPS:
        return
    times = log.times[known]
    integral = cumulative_trapezoid(log.values[RATE][known], times, axis=0, initial=0)
    turned = np.diff([np.interp(steps.times, times, each) for each in integral.T]).T
    # Only where there are rates all along.
    counts = np.diff(np.interp(steps.times, times, np.arange(len(times))))
    shared = (counts * np.median(np.diff(times)) > steps.durations / 2)[:, None]
    if shared.mean() <= 0.5:
        return
    body, world = (
        steps.windows((each - steps.rotations) * shared)
        for each in (turned, np.einsum("nji,nj->ni", steps.R_world_body, turned))
    )
    if _CLEARLY_ONE_FRAME * _typical(world) < _typical(body):
        health.note(
            "rates_in_world", "the rates fit the attitudes only in the world frame, and were turned into the body's"
        )
        log.values[RATE] = log.rates_in_body()
    elif _typical(body - np.median(body, axis=0)) > _CONTRADICTION * _typical(steps.windows(steps.rotations)):
        raise InputError(
            "the rates contradict the attitudes, in the body's frame and in the world's; check their axes and units, "
            "and that the attitudes turn the body's vectors into the world's, or choose one of the two with --columns"
        )


def check_direction(log: Log, health: Health) -> None:
    """A quaternion that is read in the wrong order is the inverse attitude, but for a constant turn of each frame."""
    forward, backward = _Steps.of(log), _Steps.of(log, inverted=True)
    ratio = _momentum_misfit(forward) / _momentum_misfit(backward) if forward and backward else 1.0
    if ratio > _CLEARLY_ONE_DIRECTION and log.order_assumed:
        raise InputError(
            "the quaternion's columns have no names, and fit a free rigid body only with w first; "
            "pass --quaternion-order wxyz, or xyzw if it is a TUM file all the same"
        )
    if ratio > _CLEARLY_ONE_DIRECTION:
        health.note(
            "attitude_inverted",
            "the inverse attitudes fit a free rigid body far better; check the order of the columns, and that the "
            "attitudes turn the body's vectors into the world's",
        )
    elif ratio > 1 / _CLEARLY_ONE_DIRECTION and log.order_assumed:
        health.note(
            ORDER_UNSETTLED,
            "both orders of the quaternion fit a rigid body alike, with different results; took xyzw, as in a TUM "
            "file; if w comes first, pass --quaternion-order wxyz",
        )


def caveats(health: Health) -> list[str]:
    """What a result must be read with, since another reading of the log would change it."""
    noted = (health.faults.get(name) for name in (ORDER_UNSETTLED, "attitude_inverted"))
    return [f"Mind that {fault.detail}." for fault in noted if fault]


def covering_both_orders(taken: InertiaEstimate, scalar_first: InertiaEstimate) -> InertiaEstimate:
    """`taken`, with the error of its ratios as it is when either order is as likely as the other.

    The inverse of a prolate top's motion is that of another top, with spin and precession exchanged.
    """
    if (other := scalar_first.ratios) is None:
        return taken
    ratios = taken.ratios
    if ratios:
        apart = other.values - ratios.values
        ratios = replace(ratios, covariance=(ratios.covariance + other.covariance + np.outer(apart, apart)) / 2)
    reason = "the quaternion's order; with w first, J1 = {:.4g} and J2 = {:.4g}".format(*other.values)
    return replace(taken, ratios=ratios, unobservable="; and ".join(filter(None, [reason, taken.unobservable])))


def _momentum_misfit(steps: _Steps) -> float:
    """How far, as a share, the steps are from J w dt = R^T h dt under the symmetric J and constant h that fit best."""
    rows, columns = np.triu_indices(3)
    basis = np.zeros((6, 3, 3))
    basis[range(6), rows, columns] = basis[range(6), columns, rows] = 1
    by_inertia = np.einsum("kij,nj->nik", basis, steps.windows(steps.rotations)).reshape(-1, 6)
    by_momentum = steps.windows(steps.R_world_body.transpose(0, 2, 1) * steps.durations[:, None, None]).reshape(-1, 3)
    unexplained = by_momentum - by_inertia @ np.linalg.lstsq(by_inertia, by_momentum, rcond=None)[0]
    momentum = eigh(unexplained.T @ unexplained, by_momentum.T @ by_momentum)[1][:, 0]
    share = _typical((unexplained @ momentum).reshape(-1, 3)) / _typical((by_momentum @ momentum).reshape(-1, 3))
    return max(share, _EXACT)


def _typical(vectors: Array) -> float:
    return float(np.median(np.linalg.norm(vectors, axis=1)))
