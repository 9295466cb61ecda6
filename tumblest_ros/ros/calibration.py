"""Calibrations, and the raw attitudes that they come from, to and from messages."""

from collections import deque

import numpy as np

import tumblest_ros.msg as msg
from tumblest_ros.calibration import Calibration
from tumblest_ros.records import RawAttitude
from tumblest_ros.ros import geometry as ros
from tumblest_ros.ros import qos, table
from tumblest_ros.ros.host import Host


class RawAttitudes:
    """The latest from navigation, to be looked up by the stamp of a message on another topic."""

    def __init__(self, host: Host) -> None:
        self._recent: deque[msg.RawAttitude] = deque(maxlen=qos.STATE_DEPTH)
        host.listen([msg.RawAttitude], table.RAW_ATTITUDE, self._recent.append, qos.STATE_DEPTH, required=False)

    def at(self, stamp_ns: int) -> RawAttitude | None:
        found = (each for each in reversed(self._recent) if ros.read_time(each.header.stamp) == stamp_ns)
        return next(map(read_raw_attitude, found), None)


def calibration_message(calibration: Calibration, stamp_ns: int) -> msg.Calibration:
    return msg.Calibration(
        header=ros.header(stamp_ns, ""),
        gyro_bias=ros.vector(calibration.gyro_bias),
        mount_rotation=ros.vector(calibration.mount),
        delay=calibration.delay,
        covariance=ros.row_major(calibration.covariance),
        view_error=ros.row_major(calibration.view_error),
    )


def read_calibration(message: msg.Calibration) -> Calibration:
    values = np.concatenate([ros.read_xyz(message.gyro_bias), ros.read_xyz(message.mount_rotation), [message.delay]])
    return Calibration(values, ros.read_matrix(message.covariance), ros.read_matrix(message.view_error))


def raw_attitude_message(raw: RawAttitude, chaser_frame_id: str) -> msg.RawAttitude:
    return msg.RawAttitude(
        header=ros.header(raw.stamp_ns, chaser_frame_id),
        gyro_orientation=ros.quaternion(raw.R_gyro_chaser),
        gyro_integral=ros.row_major(raw.gyro_integral),
        chaser_angular_velocity=ros.vector(raw.chaser_rate),
        relative_orientation=ros.quaternion(raw.R_chaser_target),
        chaser_orientation=ros.quaternion(raw.R_world_chaser),
        applied=calibration_message(raw.applied, raw.stamp_ns),
    )


def read_raw_attitude(message: msg.RawAttitude) -> RawAttitude:
    return RawAttitude(
        ros.read_time(message.header.stamp),
        ros.read_rotation(message.gyro_orientation),
        ros.read_matrix(message.gyro_integral),
        ros.read_xyz(message.chaser_angular_velocity),
        ros.read_rotation(message.relative_orientation),
        ros.read_rotation(message.chaser_orientation),
        read_calibration(message.applied),
    )
