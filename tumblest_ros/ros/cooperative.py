"""The target's own attitude or gyros from standard topics, in place of the clouds."""

import math
from collections.abc import Callable
from typing import Any, Generic

import numpy as np
from sensor_msgs.msg import Imu

from tumblest_ros.health import Health
from tumblest_ros.io.decoding import stamp_ns
from tumblest_ros.records import Attitude, Rate
from tumblest_ros.ros import geometry as ros
from tumblest_ros.sensors.stamps import StampedT, StampGuard

# Wide enough for a quaternion typed with two decimals.
_UNIT_LENGTH_TOLERANCE = 0.05


def decode_attitude(message: Any, health: Health) -> Attitude | None:
    """From PoseStamped, PoseWithCovarianceStamped, Odometry or QuaternionStamped."""
    pose = getattr(message, "pose", None)
    xyzw = message.quaternion if pose is None else getattr(pose, "pose", pose).orientation
    if not abs(math.hypot(xyzw.x, xyzw.y, xyzw.z, xyzw.w) - 1) < _UNIT_LENGTH_TOLERANCE:
        health.note("target_attitude_malformed", "dropped a target attitude: it needs a unit quaternion")
        return None
    rotation, covariance = ros.read_rotation(xyzw), None
    if pose is not None and hasattr(pose, "covariance"):
        covariance = _stated(rotation.T @ ros.read_matrix(pose.covariance)[3:, 3:] @ rotation)
    return Attitude(stamp_ns(message), rotation, covariance)


def decode_gyro(message: Imu, health: Health) -> Rate | None:
    rate = ros.read_xyz(message.angular_velocity)
    if message.angular_velocity_covariance[0] == -1 or not np.isfinite(rate).all():
        health.note("target_imu_malformed", "dropped a sample of the target's IMU: its rate is not measured, or NaN")
        return None
    return Rate(stamp_ns(message), rate, _stated(ros.read_matrix(message.angular_velocity_covariance)))


class Tracks(Generic[StampedT]):
    """Gives a stream the track id that navigation would: a new one at the start, a jump in time, or a reset."""

    def __init__(self, stream: str, health: Health, use: Callable[[StampedT, int], object]) -> None:
        self._guard: StampGuard[StampedT] = StampGuard(stream, health)
        self._use = use
        self._track_id, self._ended = 0, True

    def add(self, sample: StampedT) -> None:
        samples, jumped = self._guard.admit(sample)
        if samples and (jumped or self._ended):
            # A looped bag starts at the same stamp again.
            self._track_id, self._ended = samples[0].stamp_ns + (samples[0].stamp_ns == self._track_id), False
        for admitted in samples:
            self._use(admitted, self._track_id)

    def reset(self) -> None:
        self._ended = True


def _stated(covariance: Any) -> Any:
    """None for the zeros, -1 or NaN by which a driver says that it does not know."""
    return covariance if np.isfinite(covariance).all() and np.linalg.eigvalsh(covariance)[0] > 0 else None
