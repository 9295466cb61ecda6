"""The observer, fed sample by sample."""

import math
import statistics
from collections import deque
from dataclasses import dataclass

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.dynamics.propagator import euler_coefficients
from tumblest_ros.geometry.twists import rotation_vector_between
from tumblest_ros.health import Health
from tumblest_ros.rates.noise import NoiseLevel
from tumblest_ros.records import NANOSECONDS, Attitude, Stamped
from tumblest_ros.settings.torque import TorqueSettings
from tumblest_ros.torque.equations import (
    AUXILIARY,
    DAMPING,
    RATE,
    SIZE,
    SLOPE,
    TORQUE,
    coast,
    follow,
)
from tumblest_ros.torque.gains import Conditions, Tuning, tune

# In sample intervals: what counts as a gap, and the longest that the model bridges.
_GAP, _LONGEST_BRIDGE = 3.5, 100
# A step of the integrator turns the body by at most this, rad, and lasts at most this share of 1/k.
_STEP_ANGLE, _STEP_DECAY = 0.03, 0.4
# A sample is an outlier if it misses the prediction by this many times the usual, and by this angle, rad.
_OUTLIER_RATIO, _OUTLIER_ANGLE = 8.0, 0.02
# After this many outliers in a row it is the observer that is wrong.
_MOST_OUTLIERS = 3
# rad per sample, beyond which no gain is both above the spin and below the sample rate.
_FASTEST_ROTATION = 1.0
_MEMORY, _RETUNE = 25, 8


@dataclass(frozen=True, eq=False)
class TorqueEstimate(Stamped):
    """In the body frame. The torque has the unit of the inertia, over s^2."""

    angular_velocity: Array
    torque: Array
    torque_sigma: Array
    # P of Eq. 17, 1/s; zero for the other models.
    damping: Array
    settled: bool


class TorqueObserver:
    """Its two directions are the x and y axes of the world that the attitudes refer to."""

    def __init__(self, inertia: Array, settings: TorqueSettings, health: Health) -> None:
        self._settings, self._health = settings, health
        self._noise = NoiseLevel()
        self._intervals: deque[float] = deque(maxlen=_MEMORY)
        self._innovations: deque[float] = deque(maxlen=_MEMORY)
        self._last: Attitude | None = None
        self._state: Array | None = None
        self._start_ns = self._count = self._outliers = 0
        self.tuning: Tuning | None = None
        self.set_inertia(inertia)

    def set_inertia(self, inertia: Array) -> None:
        self._inertia, self._euler = inertia, euler_coefficients(inertia)

    def forget_torque(self) -> None:
        if self._state is not None:
            self._state[AUXILIARY:TORQUE], self._state[TORQUE:] = self._state[RATE:AUXILIARY], 0
        self.unsettle()

    def unsettle(self) -> None:
        """Count the settling time from the last sample, after something that has misled the observer."""
        self._start_ns = self._last.stamp_ns if self._last else 0

    def update(self, attitude: Attitude) -> TorqueEstimate | None:
        """None for a sample that is left out, and for the first after a start, which gives no rate."""
        last = self._last
        if last is None:
            self._restart(attitude)
            return None
        elapsed = (attitude.stamp_ns - last.stamp_ns) / NANOSECONDS
        if elapsed <= 0:
            self._health.note("sample_out_of_order", f"dropped a repeated or late sample at {attitude.time:.3f} s")
            return None
        if not self._bridges(attitude, elapsed):
            self._restart(attitude)
            return None
        if self._state is None:
            self._state = _first_state(last, attitude, elapsed)
        state, tuning = self._state, self._tuned(self._state, attitude)

        steps = math.ceil(elapsed * max(_spin(state) / _STEP_ANGLE, tuning.gains.direction / _STEP_DECAY))
        path = coast(state, _directions(last), self._euler, elapsed, steps)
        innovation = _directions(attitude) - path[-1]
        if self._rejects(attitude, float(np.linalg.norm(innovation))):
            return None
        # The model gives the curve between the samples, and the samples give its ends.
        path = path + np.arange(len(path))[:, None] / (len(path) - 1) * innovation
        self._state = follow(state, path, self._euler, tuning.gains, elapsed)
        self._last = attitude
        self._noise.add(Attitude(attitude.stamp_ns, attitude.R_world_body))
        return self._estimate(attitude, self._state, tuning)

    def _restart(self, attitude: Attitude) -> None:
        self._last, self._state, self._start_ns = attitude, None, attitude.stamp_ns
        self._count = self._outliers = 0
        self._innovations.clear()

    def _bridges(self, attitude: Attitude, elapsed: float) -> bool:
        samples = elapsed / statistics.median(self._intervals) if self._intervals else 1
        self._intervals.append(elapsed)
        if samples <= _GAP + self._outliers:
            return True
        self._health.note("sample_gap", f"there is no usable sample for {elapsed:.3g} s before {attitude.time:.3f} s")
        return self._state is not None and samples <= _LONGEST_BRIDGE

    def _tuned(self, state: Array, attitude: Attitude) -> Tuning:
        if self.tuning is None or self._count < _MEMORY or self._count % _RETUNE == 0:
            noise = math.sqrt(self._noise.covariance(Attitude(0, attitude.R_world_body))[0, 0])
            age = (attitude.stamp_ns - self._start_ns) / NANOSECONDS
            # What the source states and the differences do not show is an error that lasts.
            stated = 0.0 if attitude.covariance is None else attitude.covariance.trace() / 3
            lasting = math.sqrt(np.fmax(stated - noise**2, 0))
            conditions = Conditions(statistics.median(self._intervals), noise, _spin(state), age, lasting)
            self.tuning = tune(self._settings, conditions)
        self._count += 1
        return self.tuning

    def _rejects(self, attitude: Attitude, innovation: float) -> bool:
        usual = statistics.median(self._innovations) if len(self._innovations) > _MOST_OUTLIERS else math.inf
        if innovation <= max(_OUTLIER_RATIO * usual, _OUTLIER_ANGLE):
            self._innovations.append(innovation)
            self._outliers = 0
            return False
        self._outliers += 1
        self._health.note("sample_outlier", f"the sample at {attitude.time:.3f} s does not follow the motion")
        if self._outliers > _MOST_OUTLIERS:
            self._restart(attitude)
        return True

    def _estimate(self, attitude: Attitude, state: Array, tuning: Tuning) -> TorqueEstimate | None:
        if not _spin(state) * statistics.median(self._intervals) < _FASTEST_ROTATION:
            self._health.note("turn_too_fast", f"the body turns too far between samples at {attitude.time:.3f} s")
            self._restart(attitude)
            return None
        rate, damping = state[RATE:AUXILIARY], state[DAMPING:].reshape(3, 3)
        torque = self._inertia @ (state[TORQUE:SLOPE] + damping @ rate)
        sigma = tuning.torque_sigma * np.linalg.norm(self._inertia, axis=1)
        settled = attitude.stamp_ns - self._start_ns > tuning.settling_time * NANOSECONDS
        return TorqueEstimate(attitude.stamp_ns, rate, torque, sigma, damping, bool(settled))


def _directions(attitude: Attitude) -> Array:
    return attitude.R_world_body[:2].ravel()


def _spin(state: Array) -> float:
    return math.hypot(*state[RATE:AUXILIARY])


def _first_state(first: Attitude, second: Attitude, elapsed: float) -> Array:
    state = np.zeros(SIZE)
    state[:RATE] = _directions(first)
    state[RATE:TORQUE] = np.tile(rotation_vector_between(first.R_world_body, second.R_world_body) / elapsed, 2)
    return state
