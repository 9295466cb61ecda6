"""When a frame was taken, and how the sensor was turned then."""

from dataclasses import dataclass, replace
from typing import Any

import gtsam
import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.records import Stamped
from tumblest_ros.sensors.synchronizer import Synchronized


@dataclass(frozen=True, eq=False)
class Epoch(Stamped):
    """The gyro frame does not turn, and has its origin at the sensor. Without an IMU it is the sensor's own."""

    R_gyro_sensor: Array
    # Of that attitude about each axis, gathered since the first frame.
    gyro_variance: float
    has_gyro: bool

    @classmethod
    def following(cls, last: "Epoch | None", inputs: Synchronized[Any]) -> "Epoch":
        stamp_ns, imu = inputs.item.stamp_ns, inputs.imu
        if last is None or imu is None:
            return cls(stamp_ns, np.eye(3), 0.0, imu is not None)
        rotation = gtsam.Rot3(last.R_gyro_sensor)
        for step in (imu.gyro * imu.steps[:, None]) @ inputs.mounts.T_chaser_sensor[:3, :3]:
            rotation = rotation.compose(gtsam.Rot3.Expmap(step))
        return cls(stamp_ns, rotation.matrix(), last.gyro_variance + imu.angle_variance, True)

    def reversed(self) -> "Epoch":
        """The same in a time that runs backwards."""
        return replace(self, stamp_ns=-self.stamp_ns, gyro_variance=-self.gyro_variance)
