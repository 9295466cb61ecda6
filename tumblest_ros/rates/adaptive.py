"""The default rate filter: feeds the bank, and tells outliers from changes of motion."""

import math
import statistics
from collections import deque

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import skew
from tumblest_ros.geometry.symmetry import UNKNOWN_RATE_SIGMA
from tumblest_ros.geometry.twists import rotation_vector_between
from tumblest_ros.rates.bank import Bank
from tumblest_ros.rates.noise import NO_ERROR, Noise, NoiseLevel
from tumblest_ros.rates.unknown import unknown_rate
from tumblest_ros.records import NANOSECONDS, Attitude, Rate
from tumblest_ros.stats.gates import chi_square_gate, mahalanobis

# The squared Mahalanobis distance beyond which a sample is held back.
_GATE = chi_square_gate(3, false_alarm=1e-10)
# After a gap that leaves the attitude less sure than this, rad, a miss says nothing about the rate.
_LOST = 0.6
_ATTITUDE, _RATE = slice(0, 3), slice(3, 6)


class AdaptiveFilter:
    def __init__(self, first: Attitude) -> None:
        self._stated = first.covariance is not None
        self._bank, self._noise = Bank(self._stated), NoiseLevel()
        self._noise.add(first)
        self._stamp_ns = first.stamp_ns
        self._intervals: deque[float] = deque(maxlen=5)
        self._variances: deque[float] = deque(maxlen=15)
        self._started = False
        # A sample that the motion so far does not explain. If the next is another, the motion starts again from it.
        self._suspect: Attitude | None = first

    @property
    def white_share(self) -> float:
        return self._noise.white_share

    def predict(self, stamp_ns: int) -> tuple[Array, Array]:
        """The attitude at a later time, and its covariance. Needs two samples."""
        forecast = self._bank.forecast((stamp_ns - self._stamp_ns) / NANOSECONDS)
        return forecast.attitude, self._bank.attitude_covariance(forecast)

    def update(self, attitude: Attitude, view_error: Array = NO_ERROR) -> tuple[Rate, bool]:
        """The rate, and whether the sample was taken for an outlier. `view_error` is as in Calibration."""
        step = (attitude.stamp_ns - self._stamp_ns) / NANOSECONDS
        self._stamp_ns = attitude.stamp_ns
        self._noise.add(attitude)
        noise = self._noise.split(attitude, view_error)
        self._intervals.append(step)
        self._variances.append(_typical_variance(noise.white))
        self._bank.tune(statistics.median_low(self._variances), statistics.median_low(self._intervals))
        try:
            outlier = not self._take(attitude, noise, step)
            # Over half a turn a sample is an alias or a runaway, and NaN fails this test too.
            sound = math.hypot(*self._bank.rate) * statistics.median_low(self._intervals) <= math.pi
        except np.linalg.LinAlgError:
            sound = False
        if not sound:
            self._bank, self._started, self._suspect = Bank(self._stated), False, attitude
            return unknown_rate(attitude.stamp_ns), True
        covariance = self._bank.covariance(_RATE)
        if self._stated:
            # The rate's axes are the target's as this sample has them, so the sample's whole error turns it.
            spin = skew(self._bank.rate)
            covariance = covariance + spin @ noise.total @ spin.T
        if outlier:
            # It may yet prove to be the first sample of another motion.
            innovation = rotation_vector_between(self._bank.attitude, attitude.R_world_body) / step
            covariance = covariance + np.outer(innovation, innovation)
        return Rate(attitude.stamp_ns, self._bank.rate, covariance), outlier

    def _take(self, attitude: Attitude, noise: Noise, step: float) -> bool:
        suspect, self._suspect = self._suspect, None
        if self._started:
            forecast = self._bank.forecast(step)
            self._bank.advance(forecast)
            if (
                step > 2 * statistics.median_low(self._intervals)
                and self._bank.covariance(_ATTITUDE).trace() > _LOST**2
            ):
                self._bank.restart(attitude.R_world_body, noise, self._bank.rate, self._bank.covariance(_RATE), step)
                self._suspect = attitude
                return True
            if mahalanobis(*self._bank.innovation(attitude.R_world_body, noise)) < _GATE:
                self._bank.correct(attitude.R_world_body, noise)
                return True
        if suspect is None:
            self._suspect = attitude
            return False
        self._start(suspect, attitude, noise, step)
        return True

    def _start(self, before: Attitude, attitude: Attitude, noise: Noise, step: float) -> None:
        rate = rotation_vector_between(before.R_world_body, attitude.R_world_body) / step
        # The difference is the rate half a step ago, and Euler's term may have changed it since.
        change = min(0.25 * float(rate @ rate) * step, UNKNOWN_RATE_SIGMA)
        scatter = (noise.total + self._noise.split(before).total) / step**2
        self._bank.restart(attitude.R_world_body, noise, rate, scatter + math.pow(change, 2) * np.eye(3), step)
        self._started = True


def _typical_variance(noise: Array) -> float:
    """The harmonic mean over the axes, which one that the view does not show cannot inflate."""
    (a, b, c), (_, d, e), (_, _, f) = noise.tolist()
    minors = d * f - e * e, a * f - c * c, a * d - b * b
    return 3 * abs(a * minors[0] - b * (b * f - c * e) + c * (b * e - c * d)) / abs(sum(minors))
