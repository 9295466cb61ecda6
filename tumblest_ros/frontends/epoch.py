"""When a frame was taken, and how the sensor was turned then."""

from dataclasses import dataclass, replace
from typing import Any

import gtsam
import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import so3_exp
from tumblest_ros.records import NANOSECONDS, Stamped
from tumblest_ros.sensors.sweep_rotations import SweepRotations
from tumblest_ros.sensors.synchronizer import Synchronized


@dataclass(frozen=True, eq=False)
class SweepTiming:
    # At the header's stamp.
    header: "Epoch"
    rotations: SweepRotations
    # Seconds from the header's stamp to the middle of the sweep, and from that to the furthest point or the stamp.
    middle: float
    reach: float


@dataclass(frozen=True, eq=False)
class Epoch(Stamped):
    """The gyro frame does not turn, and has its origin at the sensor. Without an IMU it is the sensor's own.

    A lidar sweep's epoch is its middle.
    """

    R_gyro_sensor: Array
    # Of that attitude about each axis, gathered since the first frame.
    gyro_variance: float
    has_gyro: bool
    timing: SweepTiming | None = None
    # -1 where time runs backwards.
    direction: int = 1

    @classmethod
    def following(cls, last: "Epoch | None", inputs: Synchronized[Any]) -> "Epoch":
        header = cls._at_stamp(last and last.header, inputs)
        if inputs.sweep is None and not (last and last.timing):
            return header
        rotations, times = inputs.sweep or SweepRotations.none(), inputs.item.times
        middle = 0.0 if times is None or not len(times) else float(times.mean())
        if last:
            # Sweeps may overlap, or show the target now first and now last, yet time must go on.
            middle = max(middle, (last.stamp_ns - (header.stamp_ns + last.header.stamp_ns) // 2) / NANOSECONDS)
        if inputs.sweep is None and middle == 0:
            return header
        reach = float(np.abs(np.append([] if times is None else times, 0.0) - middle).max())
        return replace(
            header,
            stamp_ns=header.stamp_ns + round(middle * NANOSECONDS),
            R_gyro_sensor=header.R_gyro_sensor @ so3_exp(rotations.at(middle)),
            timing=SweepTiming(header, rotations, middle, reach),
        )

    @property
    def header(self) -> "Epoch":
        """At the header's stamp. A sweep's is in forward time."""
        return self.timing.header if self.timing else self

    def elapsed(self, after_stamp: Array | float) -> Array:
        """Seconds after the header's stamp, as seconds after this epoch in its own direction of time."""
        return self.direction * (np.asarray(after_stamp) - (self.timing.middle if self.timing else 0.0))

    @classmethod
    def _at_stamp(cls, last: "Epoch | None", inputs: Synchronized[Any]) -> "Epoch":
        stamp_ns, imu = inputs.item.stamp_ns, inputs.imu
        if last is None or imu is None:
            return cls(stamp_ns, np.eye(3), 0.0, imu is not None)
        rotation = gtsam.Rot3(last.R_gyro_sensor)
        for step in (imu.gyro * imu.steps[:, None]) @ inputs.mounts.T_chaser_sensor[:3, :3]:
            rotation = rotation.compose(gtsam.Rot3.Expmap(step))
        return cls(stamp_ns, rotation.matrix(), last.gyro_variance + imu.angle_variance, True)

    def reversed(self) -> "Epoch":
        """The same in a time that runs backwards."""
        return replace(self, stamp_ns=-self.stamp_ns, gyro_variance=-self.gyro_variance, direction=-self.direction)
