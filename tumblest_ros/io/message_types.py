"""The standard ROS 2 message types, without ROS."""

from functools import cache
from typing import NamedTuple

from rosbags.typesys import Stores, get_typestore
from rosbags.typesys.store import Typestore

CLOUD = "sensor_msgs/msg/PointCloud2"
IMAGE = "sensor_msgs/msg/Image"
COMPRESSED_IMAGE = "sensor_msgs/msg/CompressedImage"
CAMERA_INFO = "sensor_msgs/msg/CameraInfo"
IMU = "sensor_msgs/msg/Imu"
TRANSFORMS = "tf2_msgs/msg/TFMessage"
POSE = "geometry_msgs/msg/PoseStamped"
ODOMETRY = "nav_msgs/msg/Odometry"
CHASER_POSES = (POSE, "geometry_msgs/msg/PoseWithCovarianceStamped", ODOMETRY, "geometry_msgs/msg/QuaternionStamped")


class Connection(NamedTuple):
    topic: str
    type: str
    message_count: int


class Message(NamedTuple):
    topic: str
    type: str
    # When it was recorded, which is later than the stamp in its header.
    time_ns: int
    cdr: bytes


@cache
def typestore() -> Typestore:
    """The types that are read have not changed between distributions, so a bag's own definitions are not needed."""
    return get_typestore(Stores.ROS2_JAZZY)
