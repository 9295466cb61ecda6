"""Standard ROS 2 messages as CDR bytes, without ROS."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.frames import StaticTransform
from tumblest_ros.geometry.rotations import rigid, to_xyzw
from tumblest_ros.io import message_types as types
from tumblest_ros.records import NANOSECONDS, ImuSample

_UINT32, _FLOAT32 = 6, 7


def encode_cloud(stamp_ns: int, frame_id: str, grid: np.ndarray) -> bytes:
    """An organised PointCloud2 from height x width x 3 points."""
    height, width, _ = grid.shape
    fields = [_new("sensor_msgs/msg/PointField", axis, 4 * index, _FLOAT32, 1) for index, axis in enumerate("xyz")]
    data = np.ascontiguousarray(grid, "<f4").view(np.uint8).ravel()
    return _encode(types.CLOUD, _header(stamp_ns, frame_id), height, width, fields, False, 12, 12 * width, data, False)


def encode_fields(stamp_ns: int, frame_id: str, grid: np.ndarray) -> bytes:
    """An organised PointCloud2 from height x width records of FLOAT32 and UINT32 fields."""
    fields = [
        _new("sensor_msgs/msg/PointField", name, 4 * index, _FLOAT32 if grid.dtype[name].kind == "f" else _UINT32, 1)
        for index, name in enumerate(grid.dtype.names or ())
    ]
    layout = *grid.shape, fields, False, grid.itemsize, grid.strides[0]
    return _encode(types.CLOUD, _header(stamp_ns, frame_id), *layout, grid.view(np.uint8).ravel(), False)


def encode_image(stamp_ns: int, frame_id: str, grey: np.ndarray) -> bytes:
    height, width = grey.shape
    return _encode(types.IMAGE, _header(stamp_ns, frame_id), height, width, "mono8", 0, width, grey.ravel())


def encode_depth(stamp_ns: int, frame_id: str, depth: np.ndarray) -> bytes:
    """From metres, NaN where there is no return, to the millimetres of REP 118."""
    height, width = depth.shape
    counts = np.nan_to_num(1e3 * depth).round().astype("<u2").view(np.uint8).ravel()
    return _encode(types.IMAGE, _header(stamp_ns, frame_id), height, width, "16UC1", 0, 2 * width, counts)


def encode_camera_info(stamp_ns: int, frame_id: str, size: tuple[int, int], projection: Array, k1: float) -> bytes:
    """Of a camera that rectification need only undistort. `size` is width and height."""
    lens = "plumb_bob", np.array([k1, 0.0, 0.0, 0.0, 0.0]), projection[:, :3].ravel(), np.eye(3).ravel()
    whole = 0, 0, _new("sensor_msgs/msg/RegionOfInterest", 0, 0, 0, 0, False)
    return _encode(types.CAMERA_INFO, _header(stamp_ns, frame_id), *size[::-1], *lens, projection.ravel(), *whole)


def encode_imu(sample: ImuSample) -> bytes:
    """With the orientation marked as not measured, and the covariances as unknown."""
    orientation = _new("geometry_msgs/msg/Quaternion", 0.0, 0.0, 0.0, 1.0), np.array([-1.0] + [0.0] * 8)
    rate = _vector(sample.angular_velocity), np.zeros(9)
    acceleration = _vector(sample.linear_acceleration), np.zeros(9)
    return _encode(types.IMU, _header(sample.stamp_ns, sample.frame_id), *orientation, *rate, *acceleration)


def encode_pose(stamp_ns: int, frame_id: str, rotation: Array, position: Any) -> bytes:
    return _encode(types.POSE, _header(stamp_ns, frame_id), _pose(rigid(rotation, position)))


def encode_odometry(stamp_ns: int, parent: str, child: str, pose: Array, velocity: Array, rate: Array) -> bytes:
    """Without covariances. Velocity and rate are in the child frame."""
    twist = _new("geometry_msgs/msg/Twist", _vector(velocity), _vector(rate))
    return _encode(
        types.ODOMETRY,
        _header(stamp_ns, parent),
        child,
        _new("geometry_msgs/msg/PoseWithCovariance", _pose(pose), np.zeros(36)),
        _new("geometry_msgs/msg/TwistWithCovariance", twist, np.zeros(36)),
    )


def encode_transforms(stamp_ns: int, edges: Sequence[StaticTransform]) -> bytes:
    def stamped(edge: StaticTransform) -> Any:
        pose = edge.T_parent_child
        transform = _new("geometry_msgs/msg/Transform", _vector(pose[:3, 3]), _quaternion(pose))
        return _new("geometry_msgs/msg/TransformStamped", _header(stamp_ns, edge.parent), edge.child, transform)

    return _encode(types.TRANSFORMS, [stamped(edge) for edge in edges])


def _new(kind: str, *fields: Any) -> Any:
    return types.typestore().types[kind](*fields)


def _encode(kind: str, *fields: Any) -> bytes:
    return bytes(types.typestore().serialize_cdr(_new(kind, *fields), kind))


def _header(stamp_ns: int, frame_id: str) -> Any:
    return _new("std_msgs/msg/Header", _new("builtin_interfaces/msg/Time", *divmod(stamp_ns, NANOSECONDS)), frame_id)


def _vector(vector: Array) -> Any:
    return _new("geometry_msgs/msg/Vector3", *vector.tolist())


def _quaternion(pose: Array) -> Any:
    return _new("geometry_msgs/msg/Quaternion", *to_xyzw(pose[:3, :3]))


def _pose(pose: Array) -> Any:
    return _new("geometry_msgs/msg/Pose", _new("geometry_msgs/msg/Point", *pose[:3, 3]), _quaternion(pose))
