"""Where the sensors sit on the chaser, from the settings or /tf_static."""

from dataclasses import dataclass, replace

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.errors import InputError
from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.geometry.rotations import from_xyzw, rigid, so3_exp
from tumblest_ros.settings.robot import Mount, MountSettings

_UNNAMED_CHASER_FRAME = "body"


@dataclass(frozen=True, eq=False)
class Mounts:
    chaser_frame: str
    T_chaser_sensor: Array
    # The identity where there is no IMU.
    T_chaser_imu: Array

    def turned(self, rotation_vector: Array) -> "Mounts":
        """With the sensor turned in its place, about the chaser's axes."""
        if not rotation_vector.any():
            return self
        pose = rigid(so3_exp(rotation_vector) @ self.T_chaser_sensor[:3, :3], self.T_chaser_sensor[:3, 3])
        return replace(self, T_chaser_sensor=pose)


def resolve_mounts(settings: MountSettings, frames: FrameTree, sensor_frame: str, imu_frame: str | None) -> Mounts:
    """Raises InputError, naming both frames, where a mount is unknown."""
    if settings.chaser_frame:
        chaser_frame = settings.chaser_frame
    elif settings.sensor is None:
        chaser_frame = frames.root(sensor_frame)
    elif imu_frame is not None and settings.imu is None and frames.root(imu_frame) != imu_frame.lstrip("/"):
        chaser_frame = frames.root(imu_frame)
    else:
        chaser_frame = _UNNAMED_CHASER_FRAME

    def locate(mount: Mount | None, frame: str, key: str) -> Array:
        if mount:
            return rigid(from_xyzw(mount.xyzw), mount.xyz)
        T_chaser_frame = frames.lookup(chaser_frame, frame)
        if T_chaser_frame is None:
            raise InputError(
                f"no transform joins the {key} frame '{frame}' to the chaser frame '{chaser_frame}' (clouds are in "
                f"'{sensor_frame}'); publish it on /tf_static or set mounts.{key}"
            )
        return T_chaser_frame

    T_chaser_sensor = locate(settings.sensor, sensor_frame, "sensor")
    T_chaser_imu = np.eye(4) if imu_frame is None else locate(settings.imu, imu_frame, "imu")
    return Mounts(chaser_frame, T_chaser_sensor, T_chaser_imu)
