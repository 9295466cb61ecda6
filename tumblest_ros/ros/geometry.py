"""Arrays to and from standard ROS messages.

A ROS pose covariance has translation first, and both parts in the parent frame. Ours: rotation first, child frame.
"""

from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import (
    Point,
    Pose,
    PoseWithCovariance,
    Quaternion,
    Transform,
    TransformStamped,
    Twist,
    TwistWithCovariance,
    Vector3,
)
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import from_xyzw, rigid, to_xyzw
from tumblest_ros.records import NANOSECONDS


def time_message(stamp_ns: int) -> Time:
    sec, nanosec = divmod(stamp_ns, NANOSECONDS)
    return Time(sec=sec, nanosec=nanosec)


def read_time(stamp: Time) -> int:
    return stamp.sec * NANOSECONDS + stamp.nanosec


def header(stamp_ns: int, frame_id: str) -> Header:
    return Header(stamp=time_message(stamp_ns), frame_id=frame_id)


def point(xyz: Array) -> Point:
    return Point(x=float(xyz[0]), y=float(xyz[1]), z=float(xyz[2]))


def vector(xyz: Array) -> Vector3:
    return Vector3(x=float(xyz[0]), y=float(xyz[1]), z=float(xyz[2]))


def read_xyz(message: Any) -> Array:
    return np.array([message.x, message.y, message.z])


def quaternion(rotation: Array) -> Quaternion:
    x, y, z, w = to_xyzw(rotation).tolist()
    return Quaternion(x=x, y=y, z=z, w=w)


def read_rotation(message: Quaternion) -> Array:
    return from_xyzw([message.x, message.y, message.z, message.w])


def row_major(matrix: Array | None, size: int = 3) -> Array:
    """All zeros is how ROS says that a covariance is unknown."""
    return np.zeros(size * size) if matrix is None else np.array(matrix, float).ravel()


def read_matrix(values: Array) -> Array:
    size = round(len(values) ** 0.5)
    return np.array(values, float).reshape(size, size)


def read_covariance(values: Array) -> Array | None:
    return read_matrix(values) if np.any(values) else None


def pose_with_covariance(T_parent_child: Array, covariance: Array) -> PoseWithCovariance:
    rotation = T_parent_child[:3, :3]
    to_ros = _to_ros_errors(rotation)
    pose = Pose(position=point(T_parent_child[:3, 3]), orientation=quaternion(rotation))
    return PoseWithCovariance(pose=pose, covariance=row_major(to_ros @ covariance @ to_ros.T))


def read_pose(message: PoseWithCovariance) -> tuple[Array, Array]:
    rotation = read_rotation(message.pose.orientation)
    to_ros = _to_ros_errors(rotation)
    return rigid(rotation, read_xyz(message.pose.position)), to_ros.T @ read_matrix(message.covariance) @ to_ros


def twist_with_covariance(linear: Array, angular: Array, covariance: Array) -> TwistWithCovariance:
    twist = Twist(linear=vector(linear), angular=vector(angular))
    return TwistWithCovariance(twist=twist, covariance=row_major(covariance))


def two_blocks(first: Array | None, second: Array | None) -> Array:
    """The 6x6 covariance of two independent vectors. A part that is None is left zero."""
    covariance = np.zeros((6, 6))
    covariance[:3, :3], covariance[3:, 3:] = (0.0 if part is None else part for part in (first, second))
    return covariance


def transform(stamp_ns: int, parent: str, child: str, T_parent_child: Array) -> TransformStamped:
    motion = Transform(translation=vector(T_parent_child[:3, 3]), rotation=quaternion(T_parent_child[:3, :3]))
    return TransformStamped(header=header(stamp_ns, parent), child_frame_id=child, transform=motion)


def cloud(stamp_ns: int, frame_id: str, points: Array) -> PointCloud2:
    message = PointCloud2(
        header=header(stamp_ns, frame_id),
        height=1,
        width=len(points),
        fields=[
            PointField(name=axis, offset=4 * i, datatype=PointField.FLOAT32, count=1) for i, axis in enumerate("xyz")
        ],
        point_step=12,
        row_step=12 * len(points),
        is_dense=True,
    )
    # Assigning to `data` would check the bytes one by one.
    message.data.frombytes(points.astype("<f4").tobytes())
    return message


def _to_ros_errors(R_parent_child: Array) -> Array:
    mapping = np.zeros((6, 6))
    mapping[:3, 3:] = mapping[3:, :3] = R_parent_child
    return mapping
