"""The chaser's attitude by its gyro as it reads, which stays the same whatever calibration is applied."""

from dataclasses import dataclass, replace

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.calibration import Calibration
from tumblest_ros.geometry.twists import so3_exp_one
from tumblest_ros.records import NavigationState, RawAttitude
from tumblest_ros.sensors.imu_buffer import ImuSpan


@dataclass(frozen=True, eq=False)
class RawGyro:
    # At the end of the latest span, which the calibration's delay has moved.
    R_gyro_chaser: Array
    integral: Array

    @classmethod
    def start(cls) -> "RawGyro":
        return cls(np.eye(3), np.zeros((3, 3)))

    def after(self, span: ImuSpan, applied: Calibration) -> "RawGyro":
        rotation, integral = span.less_bias(-applied.gyro_bias).rotation()
        return RawGyro(self.R_gyro_chaser @ rotation, self.integral + self.R_gyro_chaser @ integral)

    def skipping(self, rotation_vector: Array) -> "RawGyro":
        """Over the readings that a change of the delay leaves out, or repeats."""
        return replace(self, R_gyro_chaser=self.R_gyro_chaser @ so3_exp_one(rotation_vector))


def raw_attitude(state: NavigationState, gyro: RawGyro | None, applied: Calibration) -> RawAttitude:
    """Without `gyro`, an outside source holds the chaser's attitude."""
    R_world_chaser, rate = state.T_world_chaser[:3, :3], state.chaser_angular_velocity
    source = gyro or RawGyro(R_world_chaser, np.zeros((3, 3)))
    return RawAttitude(
        stamp_ns=state.stamp_ns,
        R_gyro_chaser=source.skipping(-rate * applied.delay).R_gyro_chaser,
        gyro_integral=source.integral,
        chaser_rate=rate + applied.gyro_bias * bool(gyro),
        R_chaser_target=so3_exp_one(-applied.mount) @ state.R_chaser_target,
        R_world_chaser=R_world_chaser,
        applied=applied,
    )
