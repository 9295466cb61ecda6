"""The modified MEKF: the spin about DAAVE's axis (Almeida Eqs. 35 to 65)."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import to_xyzw
from tumblest_ros.geometry.symmetry import UNKNOWN_RATE_SIGMA
from tumblest_ros.geometry.twists import rotation_vector_between, so3_exp_one
from tumblest_ros.rates.daave import SpinAxis
from tumblest_ros.rates.unknown import unknown_rate
from tumblest_ros.records import NANOSECONDS, Attitude, Rate
from tumblest_ros.settings.rates import DaaveSettings

# The filter takes the axis for exact, so its own covariance is too small to judge an outlier by. A sample is one when
# it misses by this many times the recent misses and the noise.
_OUTLIER_FACTOR = 8.0


class Mmekf:
    def __init__(self, first: Attitude, settings: DaaveSettings) -> None:
        self._settings = settings
        self._begin(first)

    def _begin(self, first: Attitude) -> None:
        self._spin_axis = SpinAxis(self._settings.max_window)
        self._axis = self._spin_axis.update(to_xyzw(first.R_world_body))
        self._stamp_ns, self._attitude, self._spin = first.stamp_ns, first.R_world_body, 0.0
        self._covariance = np.zeros((4, 4))
        self._covariance[:3, :3], self._covariance[3, 3] = self._noise(first), UNKNOWN_RATE_SIGMA**2
        self._stamps = deque([first.time], maxlen=self._settings.max_window)
        self._innovations = deque([0.0], maxlen=20)
        self._suspect: Attitude | None = None

    def update(self, attitude: Attitude) -> tuple[Rate, bool]:
        """The rate, and whether the sample was taken for an outlier."""
        step = (attitude.stamp_ns - self._stamp_ns) / NANOSECONDS
        noise = self._noise(attitude)
        innovation = np.linalg.norm(
            rotation_vector_between(self._attitude @ so3_exp_one(self._spin * step * self._axis), attitude.R_world_body)
        )
        usual = max(math.sqrt(np.trace(noise)), *self._innovations, step * math.sqrt(self._covariance[3, 3]))
        if innovation > _OUTLIER_FACTOR * usual:
            if self._suspect is None:
                self._suspect = attitude
                return replace(self._rate(attitude), outlier_angle=float(innovation)), True
            # Two in a row: the motion has changed.
            self._begin(self._suspect)
            return self.update(attitude)
        self._suspect = None
        if len(self._stamps) > 1:
            self._innovations.append(float(innovation))
        self._axis = self._spin_axis.update(to_xyzw(attitude.R_world_body))
        if len(self._stamps) == 1:
            self._spin = float(rotation_vector_between(self._attitude, attitude.R_world_body) @ self._axis) / step
        self._propagate(step)
        self._correct(attitude.R_world_body, noise)
        self._stamp_ns = attitude.stamp_ns
        self._stamps.append(attitude.time)
        return self._rate(attitude), False

    def _noise(self, attitude: Attitude) -> Array:
        return self._settings.attitude_noise**2 / 3 * np.eye(3) if attitude.covariance is None else attitude.covariance

    def _propagate(self, step: float) -> None:
        """Eqs. 49 to 56."""
        constant = self._settings.time_constant
        decay = math.exp(-step / constant) if constant else 1.0
        lever = constant * (1 - decay) if constant else step
        rotation = so3_exp_one(self._spin * lever * self._axis)
        transition = np.zeros((4, 4))
        transition[:3, :3], transition[:3, 3], transition[3, 3] = rotation.T, lever * self._axis, decay
        gain = np.append(step**2 / 2 * self._axis, step)
        self._attitude, self._spin = self._attitude @ rotation, self._spin * decay
        self._covariance = transition @ self._covariance @ transition.T + self._settings.process_noise * np.outer(
            gain, gain
        )
        # The paper leaves this out. The attitude then drifts across the lagging axis, and that biases the spin.
        drift = self._spin * self._spin_axis.lag() * step
        self._covariance[:3, :3] += drift**2 * self._spin_axis.window * (np.eye(3) - np.outer(self._axis, self._axis))

    def _correct(self, measured: Array, noise: Array) -> None:
        """Eqs. 57 to 65, with the rotation vector for the Gibbs vector: they differ in the third order."""
        gain = np.linalg.solve(self._covariance[:3, :3] + noise, self._covariance[:3]).T
        correction = gain @ rotation_vector_between(self._attitude, measured)
        keep = np.eye(4)
        keep[:, :3] -= gain
        self._covariance = keep @ self._covariance @ keep.T + gain @ noise @ gain.T
        self._attitude, self._spin = self._attitude @ so3_exp_one(correction[:3]), self._spin + correction[3]

    def _rate(self, attitude: Attitude) -> Rate:
        """The paper gives the axis no covariance; this one is a line fit's, plus the window's lag."""
        if len(self._stamps) < 2:
            return unknown_rate(attitude.stamp_ns)
        count = min(self._spin_axis.window, len(self._stamps))
        scatter = 4 * np.trace(self._noise(attitude)) / count / (self._stamps[-1] - self._stamps[-count]) ** 2
        along = np.outer(self._axis, self._axis)
        across = (scatter + (self._spin * self._spin_axis.lag()) ** 2) * (np.eye(3) - along)
        return Rate(attitude.stamp_ns, self._spin * self._axis, self._covariance[3, 3] * along + across)
