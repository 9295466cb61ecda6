"""The default rate filter: feeds the bank, and tells outliers from changes of motion."""

import statistics
from collections import deque
from functools import cache
from typing import NamedTuple

import numpy as np

from tumblest_ros.arrays import Array, Mask
from tumblest_ros.geometry.rotations import angle_between, skew, transposed
from tumblest_ros.geometry.symmetry import UNKNOWN_RATE_SIGMA
from tumblest_ros.geometry.twists import rotation_vector_between
from tumblest_ros.rates.bank import LOST, OUTLIER, Bank, Samples, follow, has_run_away, predict
from tumblest_ros.rates.noise import NO_ERROR, NoiseLevel, lasting_roots, stacked, white_noise
from tumblest_ros.records import NANOSECONDS, Attitude, Rate


class Filtered(NamedTuple):
    """A row for each sample. A rate that is not known is zero, with a covariance that says so."""

    rates: Array
    covariances: Array
    outliers: Mask


class _Misfit(NamedTuple):
    """A sample that the motion so far does not explain."""

    attitude: Array
    covariance: Array
    # Of the rate that was forecast for it.
    rate_covariance: Array = NO_ERROR


class AdaptiveFilter:
    def __init__(self, first: Attitude) -> None:
        self._stated = first.covariance is not None
        self._bank, self._noise = Bank.of(self._stated), NoiseLevel()
        self._noise.extend(np.zeros(1), *stacked(first))
        self._stamp_ns, self._jerk = first.stamp_ns, 0.0
        self._steps: deque[float] = deque(maxlen=5)
        self._variances: deque[float] = deque(maxlen=15)
        self._started = False
        # If the next sample is a misfit too, the motion starts again from this one.
        self._suspect: _Misfit | None = _Misfit(first.R_world_body, self._noise.covariance(first))

    @property
    def white_share(self) -> float:
        return self._noise.white_share

    def predict(self, stamp_ns: int) -> tuple[Array, Array]:
        """The attitude at a later time, and its covariance. Needs two samples."""
        return predict(self._bank, (stamp_ns - self._stamp_ns) / NANOSECONDS, self._jerk)

    def update(self, attitude: Attitude, view_error: Array = NO_ERROR) -> tuple[Rate, bool]:
        """The rate, and whether the sample was taken for an outlier. `view_error` is as in Calibration."""
        step = (attitude.stamp_ns - self._stamp_ns) / NANOSECONDS
        rates, covariances, outliers = self.extend(np.array([step]), *stacked(attitude), view_error)
        is_off = outliers[0] and self._started
        angle = float(angle_between(self._bank.attitude, attitude.R_world_body)) if is_off else 0.0
        return Rate(attitude.stamp_ns, rates[0], covariances[0], angle), bool(outliers[0])

    def extend(self, steps: Array, attitudes: Array, stated: Array | None, view_error: Array = NO_ERROR) -> Filtered:
        """As `update` for each in turn, at a fraction of the cost. Each comes its step, in seconds, after the last."""
        samples, count = self._prepare(steps, attitudes, stated, view_error), len(steps)
        errors = samples.white + samples.lasting_roots @ samples.lasting_roots
        rates, covariances, outliers = np.zeros((count, 3)), np.zeros((count, 3, 3)), np.zeros(count, bool)
        row = 0
        while row < count:
            first = row
            row, cause = follow(self._bank, samples, row, rates, covariances) if self._started else (row, OUTLIER)
            if row > first:
                self._suspect = None
            if row < count:
                misfit = _Misfit(attitudes[row], errors[row], covariances[row])
                rates[row], covariances[row], outliers[row] = self._take_misfit(misfit, cause, samples, row)
            row += 1
        if self._stated:
            # The rate's axes are the target's as this sample has them, so the sample's whole error turns it.
            covariances += skew(rates) @ errors @ transposed(skew(rates))
        return Filtered(rates, covariances, outliers)

    def _prepare(self, steps: Array, attitudes: Array, stated: Array | None, view_error: Array) -> Samples:
        scales = self._noise.extend(steps, attitudes, stated)
        white, roots = white_noise(scales, stated), lasting_roots(scales, stated, view_error)
        # The harmonic mean over the axes, which one that the view does not show cannot inflate.
        variances = 3 / np.abs(np.einsum("nii->n", np.linalg.inv(white)))
        intervals = _running_median(self._steps, steps)
        jerks = _running_median(self._variances, variances) / intervals**5
        self._stamp_ns, self._jerk = self._stamp_ns + round(steps.sum() * NANOSECONDS), float(jerks[-1])
        # For any other layout, the kernel would be compiled once more.
        return Samples(*map(np.ascontiguousarray, (attitudes, steps, white, roots, intervals, jerks)))

    def _take_misfit(self, misfit: _Misfit, cause: int, samples: Samples, row: int) -> tuple[Array, Array, bool]:
        """The rate, its covariance, and whether the sample is an outlier."""
        rate, covariance, step = self._bank.rate, misfit.rate_covariance, samples.steps[row]
        before, self._suspect = self._suspect, misfit
        if cause == OUTLIER and before:
            rate, covariance = _differenced_rate(before, misfit, step)
            self._started, self._suspect = True, None
        if has_run_away(rate, samples.intervals[row]):
            self._bank, self._started, self._suspect = Bank.of(self._stated), False, misfit
            return np.zeros(3), UNKNOWN_RATE_SIGMA**2 * np.eye(3), True
        if cause == LOST or before:
            self._bank.restart(samples, row, rate, covariance)
            return rate, covariance, False
        # It may yet prove to be the first sample of another motion.
        innovation = rotation_vector_between(self._bank.attitude, misfit.attitude) / step
        return rate, covariance + np.outer(innovation, innovation), True


@cache
def compile_filter() -> None:
    """Compiles or loads the kernels, so that the first sample need not wait for that."""
    resting = AdaptiveFilter(Attitude(0, np.eye(3)))
    resting.extend(np.ones(2), np.tile(np.eye(3), (2, 1, 1)), None)
    resting.predict(3 * NANOSECONDS)


def _differenced_rate(before: _Misfit, after: _Misfit, step: float) -> tuple[Array, Array]:
    """With its covariance."""
    rate = rotation_vector_between(before.attitude, after.attitude) / step
    # The difference is the rate half a step ago, and Euler's term may have changed it since.
    change = min(0.25 * float(rate @ rate) * step, UNKNOWN_RATE_SIGMA)
    return rate, (before.covariance + after.covariance) / step**2 + change**2 * np.eye(3)


def _running_median(recent: deque[float], values: Array) -> Array:
    """Of `recent`, as each value joins it."""
    medians = []
    for value in values.tolist():
        recent.append(value)
        medians.append(statistics.median_low(recent))
    return np.array(medians)
