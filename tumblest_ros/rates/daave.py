"""DAAVE: the spin axis, from the plane that a window of quaternions lies in (Almeida Eqs. 24 to 34)."""

import math
from collections import deque

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import skew

_SHORTEST_WINDOW = 3


class SpinAxis:
    def __init__(self, max_window: int) -> None:
        self._quaternions = np.empty((0, 4))
        self._max_window = max_window
        self._axes: deque[Array] = deque([np.array([0.0, 0.0, 1.0])], maxlen=max_window)
        self.window = _SHORTEST_WINDOW

    def update(self, xyzw: Array) -> Array:
        """The unit axis in the body frame. Its sign follows the last one's, and the spin's sign does the rest."""
        if len(self._quaternions) and xyzw @ self._quaternions[-1] < 0:
            xyzw = -xyzw
        self._quaternions = np.vstack([self._quaternions[1 - self._max_window :], xyzw])
        if len(self._quaternions) < 2:
            return self._axes[-1]
        window = self._quaternions[-self.window :]
        _, third, second, first = np.linalg.eigh(window.T @ window)[1].T
        # Eq. 29: the vector part of first* second, the turn that carries one of the plane's axes to the other.
        axis = first[3] * second[:3] - second[3] * first[:3] - skew(first[:3]) @ second[:3]
        self._axes.append(axis if axis @ self._axes[-1] >= 0 else -axis)
        step = 1 if _looks_white(window @ third) else -1
        self.window = min(max(len(window) + step, _SHORTEST_WINDOW), self._max_window)
        return self._axes[-1]

    def lag(self) -> float:
        """How far the axis moved in half a window, which is about how far it is behind, rad."""
        return float(np.linalg.norm(self._axes[-1] - self._axes[-min(self.window // 2 + 1, len(self._axes))]))


def _looks_white(residuals: Array) -> bool:
    """Whether the one-lag autocorrelation (Eq. 32) is under its own standard deviation (Eq. 34)."""
    centred = residuals - residuals.mean()
    correlation = centred[:-1] @ centred[1:] / (centred @ centred + 1e-26)
    return bool(correlation < math.sqrt((1 + 2 * correlation**2) / len(residuals)))
