"""Predicts each frame's pose from the gyro and the target's motion so far."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.epoch import Epoch
from tumblest_ros.frontends.pose_prior import PosePrior
from tumblest_ros.frontends.target_path import TargetPath, polynomial_through, rotations_through
from tumblest_ros.geometry.rotations import inverse, rigid, transform
from tumblest_ros.inertia.motion import MotionModel
from tumblest_ros.rates.adaptive import AdaptiveFilter
from tumblest_ros.records import NANOSECONDS, Attitude
from tumblest_ros.stats.gates import widest_sigma

# About each axis, before a rate is known. A step of 35 degrees is then an ordinary one.
_FIRST_STEP_SIGMA = math.radians(20)
# Until innovations have been seen, the second step may differ from the first by this share: a hand turns unevenly.
_UNEVENNESS = 0.25
# The weight of the latest innovation in their running covariance.
_INNOVATION_WEIGHT = 0.25
# More frame intervals than this without the target make a gap.
GAP = 2.5
# The share of the rotation made during a gap by which the attitude may then be off.
_GAP_ERROR = 0.08
# Beyond this uncertainty the fitted motion model is asked too.
_DOUBTFUL = math.radians(3)
# In target radii.
_LEAST_POSITION_SIGMA = 0.02
# In ranges per second: how fast the target may move past the sensor after a gap.
_UNSEEN_SPEED = 0.05
# Seconds. Rates are differenced over no less, or rounding would show.
_SHORTEST_STEP = 0.01


class _Seen(NamedTuple):
    epoch: Epoch
    T_gyro_target: Array

    @classmethod
    def of(cls, epoch: Epoch, T_target_sensor: Array) -> "_Seen":
        return cls(epoch, rigid(epoch.R_gyro_sensor, np.zeros(3)) @ inverse(T_target_sensor))


class PosePredictor:
    """A rate filter gives the mean. Its innovations are measured, since an object may be turned by hand."""

    def __init__(self, epoch: Epoch, T_target_sensor: Array, covariance: Array) -> None:
        self._seen: deque[_Seen] = deque(maxlen=2)
        # One more than a parabola needs, to measure its error.
        self._recent: deque[_Seen] = deque(maxlen=4)
        self._position_variance, self._speed = math.inf, 0.0
        self._rate_covariance = np.zeros((3, 3))
        # In the gyro frame.
        self._innovation_covariance = np.zeros((3, 3))
        self.motion: MotionModel | None = None
        self._rates = AdaptiveFilter(self._record(epoch, T_target_sensor, covariance))

    @property
    def jitter(self) -> float:
        """The variance of the attitudes about a smooth path, as a share of what was stated for them."""
        return self._rates.white_share

    def time_since_last(self, epoch: Epoch) -> float:
        return (epoch.stamp_ns - self._seen[-1].epoch.stamp_ns) / NANOSECONDS

    def predict(self, epoch: Epoch, centre: Array) -> PosePrior:
        """`centre` is the middle of the target, in its own frame."""
        last, R_sensor_gyro = self._seen[-1], epoch.R_gyro_sensor.T
        R_gyro_target, covariance = self._attitude(epoch.stamp_ns)
        R_target_sensor = R_gyro_target.T @ epoch.R_gyro_sensor
        position, position_sigma = self._position(epoch.stamp_ns, centre)
        pivot = R_sensor_gyro @ position
        covariance = (
            R_target_sensor.T @ covariance @ R_target_sensor
            + R_sensor_gyro @ self._innovation_covariance @ R_sensor_gyro.T
            + (epoch.gyro_variance - last.epoch.gyro_variance) * np.eye(3)
        )
        pose = rigid(R_target_sensor, centre - R_target_sensor @ pivot)
        return PosePrior(pose, covariance, pivot, position_sigma, last.T_gyro_target[:3, :3].T @ epoch.R_gyro_sensor)

    def path(self, epoch: Epoch, centre: Array, T_target_sensor: Array | None = None) -> TargetPath | None:
        """The motion during the next sweep or the last. None before a rate is known.

        A rough pose of the next one turns extrapolation into interpolation, which a manoeuvre spoils far less.
        """
        if epoch.timing is None or len(self._seen) < 2:
            return None
        ahead = np.arange(3) * max(epoch.timing.reach, _SHORTEST_STEP) / 2
        attitudes = np.array([self._attitude(epoch.stamp_ns + round(each * NANOSECONDS))[0] for each in ahead])
        recent = [self._recent[-1]] if self._is_after_gap(epoch.stamp_ns) else list(self._recent)
        if T_target_sensor is not None:
            recent = [*recent[-3:], _Seen.of(epoch, T_target_sensor)]
        times = np.array([each.epoch.stamp_ns - epoch.stamp_ns for each in recent]) / NANOSECONDS
        places = np.array([transform(each.T_gyro_target, centre) for each in recent])
        position = polynomial_through(times[-3:], places[-3:])
        if len(recent) == 1:
            speed = _UNSEEN_SPEED * float(np.linalg.norm(places[-1]))
        else:
            # The last term of a series stands for its error.
            fuller, plainer = (polynomial_through(times[first:], places[first:]) for first in (0, 1))
            speed = float(np.linalg.norm(fuller[1] - plainer[1:2].sum(axis=0)))
        covariance = attitudes[0] @ self._rate_covariance @ attitudes[0].T
        return TargetPath(rotations_through(ahead, attitudes), position, covariance, speed**2 / 3)

    def observe(self, epoch: Epoch, T_target_sensor: Array, covariance: Array, prior: PosePrior, radius: float) -> bool:
        """Whether the rate filter took the pose for an outlier."""
        innovation = epoch.R_gyro_sensor @ prior.innovation(T_target_sensor)
        spread = np.outer(innovation, innovation)
        if len(self._seen) < 2:
            self._innovation_covariance = _UNEVENNESS**2 * spread
        elif math.isfinite(prior.position_sigma):
            self._innovation_covariance += _INNOVATION_WEIGHT * (spread - self._innovation_covariance)
        shift = transform(inverse(T_target_sensor) @ prior.T_reference_sensor, prior.pivot) - prior.pivot
        if math.isfinite(prior.position_sigma) or math.isinf(self._position_variance):
            # Quick to rise and slow to fall, since a manoeuvre starts without warning.
            fading = 0.9 * self._position_variance if math.isfinite(self._position_variance) else 0.0
            self._position_variance = max(fading, float(shift @ shift), (_LEAST_POSITION_SIGMA * radius) ** 2)
        rate, is_outlier = self._rates.update(self._record(epoch, T_target_sensor, covariance))
        self._speed = math.hypot(*rate.angular_velocity)
        if rate.covariance is not None:
            self._rate_covariance = rate.covariance
        return is_outlier

    def _record(self, epoch: Epoch, T_target_sensor: Array, covariance: Array) -> Attitude:
        seen, R_target_sensor = _Seen.of(epoch, T_target_sensor), T_target_sensor[:3, :3]
        noise = R_target_sensor @ covariance[:3, :3] @ R_target_sensor.T
        if self._seen:
            noise += (epoch.gyro_variance - self._seen[-1].epoch.gyro_variance) * np.eye(3)
        if len(self._seen) > 1 and self._is_after_gap(epoch.stamp_ns):
            self._recent = deque([self._recent[-1]], self._recent.maxlen)
        self._seen.append(seen)
        self._recent.append(seen)
        return Attitude(epoch.stamp_ns, seen.T_gyro_target[:3, :3], noise)

    def _attitude(self, stamp_ns: int) -> tuple[Array, Array]:
        last_ns, R_gyro_last = self._seen[-1].epoch.stamp_ns, self._seen[-1].T_gyro_target[:3, :3]
        if len(self._seen) < 2:
            return R_gyro_last, _FIRST_STEP_SIGMA**2 * np.eye(3)
        attitude, covariance = self._rates.predict(stamp_ns)
        # The filter's covariance is linear, and over a long gap stays too thin about some axes.
        unseen_angle = self._speed * (stamp_ns - 2 * last_ns + self._seen[0].epoch.stamp_ns) / NANOSECONDS
        covariance = covariance + (_GAP_ERROR * max(unseen_angle, 0.0)) ** 2 * np.eye(3)
        if self.motion and widest_sigma(covariance) > _DOUBTFUL:
            # The model's world is navigation's, so only its rotation since the last frame is of use here.
            modelled = self.motion.predict(np.array([last_ns, stamp_ns]) / NANOSECONDS)
            before, after = modelled.attitudes
            if np.trace(spread := modelled.covariances[1, :3, :3]) < np.trace(covariance):
                return R_gyro_last @ before.T @ after, spread
        return attitude, covariance

    def _is_after_gap(self, stamp_ns: int) -> bool:
        before_ns, last_ns = self._seen[0].epoch.stamp_ns, self._seen[-1].epoch.stamp_ns
        return stamp_ns - last_ns > GAP * (last_ns - before_ns)

    def _position(self, stamp_ns: int, centre: Array) -> tuple[Array, float]:
        before, last = self._seen[0], self._seen[-1]
        position, interval_ns = transform(last.T_gyro_target, centre), last.epoch.stamp_ns - before.epoch.stamp_ns
        if self._is_after_gap(stamp_ns):
            return position, math.inf
        intervals = (stamp_ns - last.epoch.stamp_ns) / interval_ns
        position = position + intervals * (position - transform(before.T_gyro_target, centre))
        return position, math.sqrt(self._position_variance) * max(intervals, 1) ** 2
