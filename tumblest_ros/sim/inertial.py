"""What the IMU and an outside localiser report of the chaser's motion."""

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import rigid, so3_exp
from tumblest_ros.sim.motion import ChaserMotion
from tumblest_ros.sim.scenario.chaser import Imu, Localiser
from tumblest_ros.sim.scenario.flaws import Flaws, PoseJump


def read_imu(
    imu: Imu, flaws: Flaws, T_chaser_imu: Array, gravity: float, motion: ChaserMotion, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Angular velocity and specific force in the IMU's frame, a row for each time."""
    R_chaser_imu, arm = T_chaser_imu[:3, :3], T_chaser_imu[:3, 3]
    swing = np.cross(motion.angular_acceleration, arm) + np.cross(motion.rate, np.cross(motion.rate, arm))
    force = motion.acceleration + swing + gravity * motion.T_world_chaser[:, 2, :3]
    force[0] += flaws.accel_spike
    rate = motion.rate + np.radians(flaws.gyro_bias_dps)
    gyro_bias, accel_bias = rng.standard_normal((2, 3))
    white = np.sqrt(imu.rate) * rng.standard_normal((len(force), 2, 3))
    return (
        rate @ R_chaser_imu + imu.gyro_bias * gyro_bias + imu.gyro_noise * white[:, 0],
        force @ R_chaser_imu + imu.accel_bias * accel_bias + imu.accel_noise * white[:, 1],
    )


def read_localiser(
    localiser: Localiser, jump: PoseJump | None, times: Array, motion: ChaserMotion, rng: np.random.Generator
) -> tuple[Array, Array]:
    """R_world_chaser and the position, a row for each time."""
    poses = motion.T_world_chaser.copy()
    if jump:
        poses[times >= jump.time] = rigid(so3_exp(np.radians(jump.rotation_deg)), jump.xyz) @ poses[times >= jump.time]
    white = rng.standard_normal((len(poses), 2, 3))
    return (
        poses[:, :3, :3] @ so3_exp(localiser.attitude_noise * white[:, 0]),
        poses[:, :3, 3] + localiser.position_noise * white[:, 1],
    )
