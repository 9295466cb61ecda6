"""ROS messages to records. Only attributes are read, so messages from rosbags and from rclpy both fit.

A message that cannot be used is noted in `Health` and gives None.
"""

import math
from typing import Any

import numpy as np

from tumblest_ros.arrays import Array, Mask
from tumblest_ros.errors import InputError
from tumblest_ros.geometry.frames import StaticTransform
from tumblest_ros.geometry.rotations import from_xyzw, rigid
from tumblest_ros.health import Health
from tumblest_ros.io.point_times import BEAM_FIELDS, PointTimesError, read_point_times
from tumblest_ros.records import NANOSECONDS, Attitude, ChaserPose, ImuSample, Rate, Scan

# Four times a megapixel depth camera. Decoding such a cloud takes about 200 MB.
MAX_POINTS = 4_200_000
# Metres. Beyond any range sensor, yet below the huge numbers that some drivers write for "no return".
FARTHEST = 1e6
# Wide enough for a quaternion typed with two decimals.
_UNIT_LENGTH_TOLERANCE = 0.05
_FLOAT_FORMATS = {7: "f4", 8: "f8"}
_Triple = tuple[float, float, float]
_ZERO = (0.0, 0.0, 0.0)


def decode_cloud(msg: Any, health: Health) -> Scan | None:
    """The valid returns of a PointCloud2, whatever its `is_dense` says."""
    count = msg.width * msg.height
    if count == 0 and len(msg.data) == 0:
        return Scan(stamp_ns(msg), msg.header.frame_id, np.empty((0, 3)))
    if refuse_size(count, health):
        return None
    try:
        row_step, point_type = _row_step(msg), _point_type(msg)
    except InputError as error:
        health.note("cloud_malformed", f"dropped a cloud: {error}")
        return None
    grid = np.ndarray((msg.height, msg.width), point_type, msg.data, strides=(row_step, msg.point_step))
    points, valid = select_returns(grid["x"], grid["y"], grid["z"])
    is_lidar = any(field.name.lower() in BEAM_FIELDS for field in msg.fields)
    try:
        times = read_point_times(msg, grid.strides[0], valid, stamp_ns(msg))
    except PointTimesError as error:
        health.note("point_times_implausible", f"used a cloud without its points' times: {error}")
        times, is_lidar = None, True
    return Scan(stamp_ns(msg), msg.header.frame_id, points, times, is_lidar and times is None)


def decode_imu(msg: Any, health: Health) -> ImuSample | None:
    """An Imu message's readings, in the driver's units. An acceleration that is not measured is zero."""
    return _imu_sample(msg, measured(msg, "angular_velocity"), measured(msg, "linear_acceleration") or _ZERO, health)


def decode_acceleration(msg: Any, health: Health) -> ImuSample | None:
    """From the Imu message of an accelerometer alone."""
    return _imu_sample(msg, _ZERO, measured(msg, "linear_acceleration"), health)


def measured(imu: Any, quantity: str) -> _Triple | None:
    """None where the message marks it as not measured, by a variance of -1."""
    return None if getattr(imu, f"{quantity}_covariance")[0] == -1 else _xyz(getattr(imu, quantity))


def decode_gyro(msg: Any, health: Health) -> Rate | None:
    """The rate in an Imu message from the target itself."""
    rate = measured(msg, "angular_velocity")
    if rate is None or not math.isfinite(sum(rate)):
        health.note("target_imu_malformed", "dropped a sample of the target's IMU: its rate is not measured, or NaN")
        return None
    return Rate(stamp_ns(msg), np.array(rate, float), _stated(np.reshape(msg.angular_velocity_covariance, (3, 3))))


def decode_attitude(msg: Any, health: Health) -> Attitude | None:
    """The target's, from any message that `decode_chaser_pose` takes, or from an Imu's orientation."""
    pose, rotation = getattr(msg, "pose", None), _rotation(_pose(msg)[0])
    if rotation is None:
        health.note("target_attitude_malformed", "dropped a target attitude: it needs a unit quaternion")
        return None
    covariance = None
    if pose is not None and hasattr(pose, "covariance"):
        covariance = _stated(rotation.T @ np.reshape(pose.covariance, (6, 6))[3:, 3:] @ rotation)
    return Attitude(stamp_ns(msg), rotation, covariance)


def decode_transforms(msg: Any, health: Health) -> list[StaticTransform]:
    """The usable transforms of a TFMessage."""
    edges = []
    for stamped in msg.transforms:
        parent, child = stamped.header.frame_id, stamped.child_frame_id
        rotation, translation = _rotation(stamped.transform.rotation), _xyz(stamped.transform.translation)
        if rotation is None or not math.isfinite(sum(translation)):
            detail = f"dropped the transform from '{parent}' to '{child}': it needs finite values and a unit quaternion"
            health.note("transform_malformed", detail)
        else:
            edges.append(StaticTransform(parent, child, rigid(rotation, translation)))
    return edges


def decode_chaser_pose(msg: Any, health: Health) -> ChaserPose | None:
    """From a stamped pose or transform, or Odometry; or from QuaternionStamped, without a position."""
    quaternion, point = _pose(msg)
    rotation, position = _rotation(quaternion), None if point is None else np.array(_xyz(point), float)
    if rotation is None or (position is not None and not np.isfinite(position).all()):
        health.note("chaser_pose_malformed", "dropped a chaser pose: it needs finite values and a unit quaternion")
        return None
    return ChaserPose(stamp_ns(msg), rotation, position, frame_id=getattr(msg, "child_frame_id", ""))


def stamp_ns(msg: Any) -> int:
    return int(msg.header.stamp.sec) * NANOSECONDS + int(msg.header.stamp.nanosec)


def refuse_size(count: int, health: Health) -> bool:
    """Whether a cloud of `count` points is over the limit, which is then noted."""
    if count > MAX_POINTS:
        health.note("cloud_too_large", f"dropped a cloud of {count} points; thin it to at most {MAX_POINTS}")
    return count > MAX_POINTS


def valid_returns(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> Array:
    """N x 3 points from three arrays of one shape, less NaN, Inf and the all-zero point."""
    return select_returns(x, y, z)[0]


def select_returns(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> tuple[Array, Mask]:
    """The valid returns, and which they are."""
    with np.errstate(invalid="ignore", over="ignore"):
        columns = [np.ravel(column) for column in (x, y, z)]
        reach = np.abs(columns[0]) + np.abs(columns[1]) + np.abs(columns[2])
        valid = (reach > 0) & (reach < FARTHEST)
    points = np.empty((np.count_nonzero(valid), 3))
    for axis, column in enumerate(columns):
        points[:, axis] = column[valid]
    return points, valid


def _point_type(msg: Any) -> np.dtype:
    fields = {field.name.lower(): field for field in msg.fields}
    if not fields.keys() >= set("xyz"):
        raise InputError(f"it needs the fields x, y and z, and has {', '.join(fields) or 'none'}")
    if any(fields[axis].datatype not in _FLOAT_FORMATS for axis in "xyz"):
        raise InputError("x, y and z must be FLOAT32 or FLOAT64, in metres")
    formats = [np.dtype("<>"[bool(msg.is_bigendian)] + _FLOAT_FORMATS[fields[axis].datatype]) for axis in "xyz"]
    offsets = [fields[axis].offset for axis in "xyz"]
    spans = sorted((offset, offset + kind.itemsize) for offset, kind in zip(offsets, formats, strict=True))
    if spans[0][1] > spans[1][0] or spans[1][1] > spans[2][0] or spans[2][1] > msg.point_step:
        raise InputError(f"x, y and z at offsets {offsets} overlap or overrun its point_step of {msg.point_step}")
    return np.dtype({"names": list("xyz"), "formats": formats, "offsets": offsets, "itemsize": msg.point_step})


def _row_step(msg: Any) -> int:
    packed, size = msg.width * msg.point_step, len(msg.data)
    # Drivers often leave row_step unset, which is harmless when the buffer has no room for padding.
    if size == msg.height * packed:
        return packed
    if size == msg.height * msg.row_step and msg.row_step > packed > 0:
        return msg.row_step
    shape = f"{msg.width} x {msg.height} points of {msg.point_step} bytes with a row_step of {msg.row_step}"
    raise InputError(f"{shape} contradict its {size} bytes of data")


def _imu_sample(msg: Any, rate: _Triple | None, acceleration: _Triple | None, health: Health) -> ImuSample | None:
    if rate is None or acceleration is None:
        lacking = "rate" if rate is None else "acceleration"
        health.note("imu_incomplete", f"dropped an IMU sample that marks its {lacking} as not measured")
        return None
    if not math.isfinite(sum(rate + acceleration)):
        health.note("imu_not_finite", "dropped an IMU sample that holds NaN or Inf")
        return None
    return ImuSample(stamp_ns(msg), msg.header.frame_id, np.array(rate, float), np.array(acceleration, float))


def _pose(msg: Any) -> tuple[Any, Any]:
    """The quaternion, and the position or None."""
    if hasattr(msg, "transform"):
        return msg.transform.rotation, msg.transform.translation
    if hasattr(msg, "pose"):
        pose = getattr(msg.pose, "pose", msg.pose)
        return pose.orientation, pose.position
    return msg.quaternion if hasattr(msg, "quaternion") else msg.orientation, None


def _stated(covariance: Array) -> Array | None:
    """None for the zeros, -1 or NaN by which a driver says that it does not know."""
    return covariance if np.isfinite(covariance).all() and np.linalg.eigvalsh(covariance)[0] > 0 else None


def _xyz(vector: Any) -> _Triple:
    return vector.x, vector.y, vector.z


def _rotation(quaternion: Any) -> Array | None:
    xyzw = (*_xyz(quaternion), quaternion.w)
    return from_xyzw(xyzw) if abs(math.hypot(*xyzw) - 1) < _UNIT_LENGTH_TOLERANCE else None
