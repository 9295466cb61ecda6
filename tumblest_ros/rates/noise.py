"""Learns how noisy the attitudes are, with no model of the motion."""

import math
import statistics
from collections import deque
from typing import NamedTuple

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.twists import rotation_vector_between
from tumblest_ros.records import Attitude
from tumblest_ros.stats.roots import symmetric_root

# rad on each axis: assumed until there is evidence, and the least that is believed.
_FIRST_GUESS, _FLOOR = 0.01, 1e-7
_ORDER, _MEMORY, _SETTLED, _REFRESH = 4, 200, 6, 8
# The angle turned over which an error that follows the view changes. Its correlation is a half after 1.7 times this.
_VIEW_ANGLE = math.radians(20)
_WILD = 12.0
_UNIT, NO_ERROR = np.eye(3), np.zeros((3, 3))
_TURNING = np.kron([[1, 1], [-1, -1]], _UNIT)


class Noise(NamedTuple):
    """A sample's error: white noise of this covariance, and the symmetric root of that of the error which lasts."""

    white: Array
    lasting_root: Array

    @property
    def total(self) -> Array:
        return self.white + self.lasting_root @ self.lasting_root


def lasting_transition(angle: float) -> Array:
    """Of the lasting error and its slope, both of unit variance, while the body turns by this angle.

    The error is a smooth function of the view: a critically damped Gauss-Markov process of second order.
    """
    turned = angle / _VIEW_ANGLE
    return math.exp(-turned) * (np.eye(6) + turned * _TURNING)


class NoiseLevel:
    """Fourth divided differences of the path remove any smooth motion, and leave the noise."""

    def __init__(self) -> None:
        self._times: deque[float] = deque(maxlen=_ORDER + 1)
        self._path: deque[Array] = deque(maxlen=_ORDER + 1)
        self._shapes: deque[Array] = deque(maxlen=_ORDER + 1)
        self._last: Attitude | None = None
        self._first_ns = 0
        self._ratios: deque[float] = deque(maxlen=_MEMORY)
        self._count = 0
        self._scale: float | None = None

    @property
    def settled(self) -> bool:
        return len(self._ratios) >= _SETTLED

    @property
    def white_share(self) -> float:
        """The white noise's variance, as a share of the stated. Zero until there is evidence."""
        return self._scale or 0.0

    def covariance(self, attitude: Attitude) -> Array:
        """Of the white noise."""
        if attitude.covariance is None:
            return (_FIRST_GUESS**2 if self._scale is None else self._scale + _FLOOR**2) * _UNIT
        return (1.0 if self._scale is None else self._scale) * attitude.covariance + _FLOOR**2 * _UNIT

    def split(self, attitude: Attitude, view_error: Array = NO_ERROR) -> Noise:
        """What the source states and the differences do not show is an error that lasts, as is `view_error`."""
        lasting = view_error
        if attitude.covariance is not None and self._scale is not None and self._scale < 1:
            lasting = lasting + (1 - self._scale) * attitude.covariance
        return Noise(self.covariance(attitude), symmetric_root(lasting) if lasting.any() else NO_ERROR)

    def add(self, attitude: Attitude) -> None:
        last, self._last = self._last, attitude
        if last is None:
            self._first_ns = attitude.stamp_ns
        self._path.append(
            self._path[-1] + rotation_vector_between(last.R_world_body, attitude.R_world_body) if last else np.zeros(3)
        )
        self._times.append((attitude.stamp_ns - self._first_ns) / 1e9)
        self._shapes.append(_UNIT if attitude.covariance is None else attitude.covariance)
        if len(self._times) <= _ORDER:
            return
        weights = [1 / math.prod(time - other for other in self._times if other != time) for time in self._times]
        difference = np.dot(weights, self._path)
        if attitude.covariance is None:
            self._ratios.append(float(difference @ difference) / 3 / math.fsum(weight**2 for weight in weights))
        else:
            expected = np.tensordot(np.square(weights), self._shapes, 1)
            self._ratios.append(float(difference @ np.linalg.solve(expected, difference)) / 3)
        self._count += 1
        if self.settled and (self._count < 4 * _REFRESH or self._count % _REFRESH == 0):
            limit = _WILD * statistics.median(self._ratios)
            # Few differences, which overlap, may well understate the noise.
            self._scale = statistics.fmean(ratio for ratio in self._ratios if ratio <= limit) * (1 + 6 / self._count)
