"""Learns how noisy the attitudes are, with no model of the motion."""

import bisect
import math
import statistics
from collections import deque
from itertools import pairwise

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import rotation_vectors_between
from tumblest_ros.records import NANOSECONDS, Attitude
from tumblest_ros.stats.roots import symmetric_root

# rad on each axis: assumed until there is evidence, and the least that is believed.
_FIRST_GUESS, _FLOOR = 0.01, 1e-7
_ORDER, _MEMORY, _SETTLED, _REFRESH = 4, 200, 6, 8
_WILD = 12.0
# The angle turned over which an error that follows the view changes. Its correlation is a half after 1.7 times this.
VIEW_ANGLE = math.radians(20)
_UNIT, NO_ERROR = np.eye(3), np.zeros((3, 3))
_WINDOW, _ITSELF = np.arange(_ORDER + 1), np.eye(_ORDER + 1)


class NoiseLevel:
    """Fourth divided differences of the path remove any smooth motion, and leave the noise.

    Its scale is the white noise's variance: as a share of the stated covariance, or where there is none, in rad^2.
    """

    def __init__(self) -> None:
        # Those that `add` has been given, which cost far less when they are taken together.
        self._waiting: list[Attitude] = []
        self._stamp_ns = 0
        # Steps, attitudes and the shapes of their noise.
        self._latest = [np.empty(0), np.empty((0, 3, 3)), np.empty((0, 3, 3))]
        self._ratios: deque[float] = deque(maxlen=_MEMORY)
        self._count = 0
        # NaN until there is evidence.
        self._scale = math.nan

    @property
    def white_share(self) -> float:
        """The white noise's variance, as a share of the stated. Zero until there is evidence."""
        return 0.0 if math.isnan(self._scale) else self._scale

    def add(self, attitude: Attitude) -> None:
        """One that states no covariance. It counts from the next call of `covariance`."""
        self._waiting.append(attitude)

    def covariance(self, attitude: Attitude) -> Array:
        """Of the white noise."""
        if waiting := self._waiting:
            stamps_ns = [self._stamp_ns, *(each.stamp_ns for each in waiting)]
            steps = [(later - earlier) / NANOSECONDS for earlier, later in pairwise(stamps_ns)]
            self._waiting, self._stamp_ns = [], stamps_ns[-1]
            self.extend(np.array(steps), np.array([each.R_world_body for each in waiting]), None)
        return white_noise(np.array([self._scale]), stacked(attitude)[1])[0]

    def extend(self, steps: Array, attitudes: Array, stated: Array | None) -> Array:
        """Gives the scale after each of these samples, which comes so many seconds after the one before."""
        shapes = np.zeros_like(attitudes) + _UNIT if stated is None else stated
        known = [np.concatenate(each) for each in zip(self._latest, (steps, attitudes, shapes), strict=True)]
        self._latest = [each[-_ORDER:] for each in known]
        scales = [self._scale_after(ratio) for ratio in _variance_ratios(*known).tolist()]
        return np.array([math.nan] * (len(steps) - len(scales)) + scales)

    def _scale_after(self, ratio: float) -> float:
        self._ratios.append(ratio)
        self._count += 1
        if (self._count < 4 * _REFRESH or self._count % _REFRESH == 0) and len(self._ratios) >= _SETTLED:
            ratios = sorted(self._ratios)
            limit = _WILD * statistics.median(ratios)
            # Few differences, which overlap, may well understate the noise.
            self._scale = statistics.fmean(ratios[: bisect.bisect(ratios, limit)]) * (1 + 6 / self._count)
        return self._scale


def stacked(attitude: Attitude) -> tuple[Array, Array | None]:
    """Its rotation and its covariance, as stacks of one."""
    return np.array([attitude.R_world_body], float), None if attitude.covariance is None else attitude.covariance[None]


def white_noise(scales: Array, stated: Array | None) -> Array:
    """Each sample's covariance."""
    guess, shapes = (_FIRST_GUESS**2, _UNIT) if stated is None else (1.0, stated)
    return np.where(np.isnan(scales), guess, scales)[:, None, None] * shapes + _FLOOR**2 * _UNIT


def lasting_roots(scales: Array, stated: Array | None, view_error: Array) -> Array:
    """What the source states and the differences do not show is an error that lasts, as is `view_error`."""
    if stated is None:
        return np.tile(symmetric_root(view_error), (len(scales), 1, 1))
    return np.array([symmetric_root(each) for each in view_error + np.fmax(1 - scales, 0)[:, None, None] * stated])


def _variance_ratios(steps: Array, attitudes: Array, shapes: Array) -> Array:
    """For each run of samples that gives a difference: its square, over what noise of these shapes would give."""
    runs = np.arange(len(steps) - _ORDER)[:, None] + _WINDOW
    # In each run, time and path start from nought.
    times = (steps[runs] * (_WINDOW > 0)).cumsum(axis=1)
    paths = rotation_vectors_between(attitudes[:-1], attitudes[1:])[runs[:, :-1]].cumsum(axis=1)
    weights = 1 / (times[:, :, None] - times[:, None] + _ITSELF).prod(axis=2)
    differences = np.einsum("nk,nki->ni", weights[:, 1:], paths)[..., None]
    expected = np.einsum("nk,nkij->nij", weights**2, shapes[runs])
    return (differences * np.linalg.solve(expected, differences)).sum(axis=(1, 2)) / 3
