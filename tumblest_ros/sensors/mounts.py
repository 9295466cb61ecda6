"""Where the sensors sit on the chaser, from the settings or tf."""

import re
from dataclasses import dataclass, replace
from itertools import takewhile
from posixpath import basename

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.errors import InputError
from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.geometry.rotations import from_xyzw, rigid, so3_exp
from tumblest_ros.settings.robot import Mount, MountSettings

_UNNAMED_CHASER_FRAME = "body"
# tf does not mark where the robot ends, so its names must tell: those of REP 105, and what labs use beside them.
_BODY_NAME = re.compile(r"(.*[/_])?(base_link|body)", re.IGNORECASE)
_WORLD_NAME = re.compile(
    r"(.*[/_])?(map|odom|odom_combined|world|earth|utm|ecef|eci|enu|ned|inertial|global|ground|origin|init"
    r"|lab|room|iss|mocap|vicon|optitrack)(_frame|_?\d+)?",
    re.IGNORECASE,
)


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
    if settings.imu_frame and basename(imu_frame or "") != basename(settings.imu_frame):
        settings = settings.model_copy(update={"imu": None, "imu_frame": ""})
    if settings.chaser_frame:
        chaser_frame = settings.chaser_frame
    elif settings.sensor is None:
        chaser_frame = _body_frame(frames, sensor_frame)
        # Such a mount is on the body, and must not be taken for one on a sensor that tf has not yet placed.
        if settings.imu_frame and len(frames.lineage(sensor_frame)) == 1:
            chaser_frame = _UNNAMED_CHASER_FRAME
    elif imu_frame is not None and settings.imu is None and frames.root(imu_frame) != imu_frame.lstrip("/"):
        chaser_frame = _body_frame(frames, imu_frame)
    else:
        chaser_frame = _UNNAMED_CHASER_FRAME

    def locate(mount: Mount | None, frame: str, key: str) -> Array:
        if mount:
            return rigid(from_xyzw(mount.xyzw), mount.xyz)
        T_chaser_frame = frames.lookup(chaser_frame, frame)
        if T_chaser_frame is None:
            moving = filter(frames.moves, dict.fromkeys(map(frames.root, (frame, chaser_frame))))
            aside = "".join(f", and '{each}' moves on /tf" for each in moving)
            raise InputError(
                f"no transform joins the {key} frame '{frame}' to the chaser frame '{chaser_frame}' (clouds are in "
                f"'{sensor_frame}'{aside}); publish it on /tf_static or set mounts.{key}"
            )
        return T_chaser_frame

    T_chaser_sensor = locate(settings.sensor, sensor_frame, "sensor")
    T_chaser_imu = np.eye(4) if imu_frame is None else locate(settings.imu, imu_frame, "imu")
    return Mounts(chaser_frame, T_chaser_sensor, T_chaser_imu)


def _body_frame(frames: FrameTree, frame: str) -> str:
    """The highest frame from `frame` up that is named as a body; or else the highest that is not of the world."""
    own, *above = frames.lineage(frame)
    on_board = [own, *takewhile(lambda name: not _WORLD_NAME.fullmatch(name), above)]
    return next(filter(_BODY_NAME.fullmatch, reversed([own, *above])), on_board[-1])
