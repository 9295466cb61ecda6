"""The standard ROS 2 message types and Livox's, without ROS."""

from functools import cache
from typing import NamedTuple

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

CLOUD = "sensor_msgs/msg/PointCloud2"
LIVOX_CLOUDS = ("livox_ros_driver2/msg/CustomMsg", "livox_ros_driver/msg/CustomMsg")
IMAGE = "sensor_msgs/msg/Image"
COMPRESSED_IMAGE = "sensor_msgs/msg/CompressedImage"
IMAGES = (IMAGE, COMPRESSED_IMAGE)
CAMERA_INFO = "sensor_msgs/msg/CameraInfo"
IMU = "sensor_msgs/msg/Imu"
TRANSFORMS = "tf2_msgs/msg/TFMessage"
POSE = "geometry_msgs/msg/PoseStamped"
ODOMETRY = "nav_msgs/msg/Odometry"
POSES = (
    POSE,
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    ODOMETRY,
    "geometry_msgs/msg/QuaternionStamped",
    "geometry_msgs/msg/TransformStamped",
)

_LIVOX_POINT = "uint32 offset_time\nfloat32 x\nfloat32 y\nfloat32 z\nuint8 reflectivity\nuint8 tag\nuint8 line"
_LIVOX_CLOUD = (
    "std_msgs/Header header\nuint64 timebase\nuint32 point_num\nuint8 lidar_id\nuint8[3] rsvd\nCustomPoint[] points"
)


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
    store = get_typestore(Stores.ROS2_JAZZY)
    for name in LIVOX_CLOUDS:
        point = get_types_from_msg(_LIVOX_POINT, name.replace("CustomMsg", "CustomPoint"))
        store.register(point | get_types_from_msg(_LIVOX_CLOUD, name))
    return store
