"""Predicts each scan's pose from the gyro and the target's motion so far."""

import math
from collections import deque

import gtsam
import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.icp import Fit
from tumblest_ros.frontends.cloud.information import widest_sigma
from tumblest_ros.frontends.pose_prior import PosePrior
from tumblest_ros.geometry.rotations import inverse, rigid, transform
from tumblest_ros.inertia.motion import MotionModel
from tumblest_ros.rates.adaptive import AdaptiveFilter
from tumblest_ros.records import NANOSECONDS, Attitude
from tumblest_ros.sensors.imu_buffer import ImuSpan

# Before a rate is known: a target that turns much more than this between scans cannot be followed.
_FIRST_TURN = math.radians(20)
# The position is extrapolated over at most this many scan intervals.
_LONGEST_EXTRAPOLATION = 2.5
# The share of the turn made during a gap by which the attitude may then be off.
_GAP_ERROR = 0.08
# Beyond this uncertainty the fitted motion model is asked too.
_DOUBTFUL = math.radians(3)


class PosePredictor:
    """Works in the gyro's frame: one that does not turn, with its origin at the sensor."""

    def __init__(self, stamp_ns: int, pivot: Array, T_target_sensor: Array, covariance: Array) -> None:
        self._R_gyro_sensor = np.eye(3)
        self._seen: deque[tuple[int, Array]] = deque(maxlen=2)
        self._position_variance, self._speed = math.inf, 0.0
        self._unseen_turn_variance = 0.0
        self.motion: MotionModel | None = None
        # The middle of the target, in its own frame.
        self.pivot = pivot
        self._rates = AdaptiveFilter(self._record(stamp_ns, T_target_sensor, covariance))

    def turn(self, imu: ImuSpan, R_chaser_sensor: Array) -> None:
        """Follow the sensor's own rotation since the scan before."""
        rotation = gtsam.Rot3(self._R_gyro_sensor)
        for step in (imu.gyro * imu.steps[:, None]) @ R_chaser_sensor:
            rotation = rotation.compose(gtsam.Rot3.Expmap(step))
        self._R_gyro_sensor = rotation.matrix()
        self._unseen_turn_variance += imu.turn_variance

    def predict(self, stamp_ns: int) -> PosePrior:
        R_gyro_target, covariance = self._attitude(stamp_ns)
        R_target_sensor = R_gyro_target.T @ self._R_gyro_sensor
        position, position_sigma = self._position(stamp_ns)
        pivot = self._R_gyro_sensor.T @ position
        covariance = R_target_sensor.T @ covariance @ R_target_sensor + self._unseen_turn_variance * np.eye(3)
        return PosePrior(
            rigid(R_target_sensor, self.pivot - R_target_sensor @ pivot), covariance, pivot, position_sigma
        )

    def last_attitude(self) -> Array:
        """R_target_sensor, had the target stopped where it was last seen."""
        return self._seen[-1][1][:3, :3].T @ self._R_gyro_sensor

    def observe(self, stamp_ns: int, fit: Fit, prior: PosePrior, voxel: float) -> None:
        miss = transform(inverse(fit.T_reference_sensor), self.pivot) - prior.pivot
        if math.isfinite(prior.position_sigma) or math.isinf(self._position_variance):
            # Quick to rise and slow to fall, since a manoeuvre starts without warning.
            fading = 0.9 * self._position_variance if math.isfinite(self._position_variance) else 0.0
            self._position_variance = max(fading, float(miss @ miss), (voxel / 2) ** 2)
        rate, _ = self._rates.update(self._record(stamp_ns, fit.T_reference_sensor, fit.covariance))
        self._speed = math.hypot(*rate.angular_velocity)

    def _record(self, stamp_ns: int, T_target_sensor: Array, covariance: Array) -> Attitude:
        T_gyro_target = rigid(self._R_gyro_sensor, np.zeros(3)) @ inverse(T_target_sensor)
        R_target_sensor = T_target_sensor[:3, :3]
        noise = R_target_sensor @ covariance[:3, :3] @ R_target_sensor.T
        self._seen.append((stamp_ns, T_gyro_target))
        noise += self._unseen_turn_variance * np.eye(3)
        self._unseen_turn_variance = 0.0
        return Attitude(stamp_ns, T_gyro_target[:3, :3], noise)

    def _attitude(self, stamp_ns: int) -> tuple[Array, Array]:
        last_ns, T_gyro_target = self._seen[-1]
        if len(self._seen) < 2:
            return T_gyro_target[:3, :3], _FIRST_TURN**2 * np.eye(3)
        attitude, covariance = self._rates.predict(stamp_ns)
        # The filter's covariance is linear, and over a long gap stays too thin about some axes.
        unseen_turn = self._speed * (stamp_ns - 2 * last_ns + self._seen[0][0]) / NANOSECONDS
        covariance = covariance + (_GAP_ERROR * max(unseen_turn, 0.0)) ** 2 * np.eye(3)
        if self.motion and widest_sigma(covariance) > _DOUBTFUL:
            # The model's world is navigation's, so only its turn since the last scan is of use here.
            modelled = self.motion.predict(np.array([last_ns, stamp_ns]) / NANOSECONDS)
            before, after = modelled.attitudes
            if np.trace(spread := modelled.covariances[1, :3, :3]) < np.trace(covariance):
                return T_gyro_target[:3, :3] @ before.T @ after, spread
        return attitude, covariance

    def _position(self, stamp_ns: int) -> tuple[Array, float]:
        (before_ns, before), (last_ns, last) = self._seen[0], self._seen[-1]
        position = transform(last, self.pivot)
        if stamp_ns - last_ns > _LONGEST_EXTRAPOLATION * (last_ns - before_ns):
            return position, math.inf
        intervals = (stamp_ns - last_ns) / (last_ns - before_ns)
        position = position + intervals * (position - transform(before, self.pivot))
        return position, math.sqrt(self._position_variance) * max(intervals, 1) ** 2
