"""The topics that the chaser's sensors come on, as the settings have them."""

import importlib
import importlib.util

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, QuaternionStamped, TransformStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, Imu, PointCloud2
from tf2_msgs.msg import TFMessage

from tumblest_ros.io.message_types import LIVOX_CLOUDS
from tumblest_ros.io.topics import image_topic, info_beside
from tumblest_ros.ros import qos, table
from tumblest_ros.ros.inputs import Stream
from tumblest_ros.settings import Settings
from tumblest_ros.settings.robot import TopicSettings

POSE_TYPES = (PoseStamped, PoseWithCovarianceStamped, Odometry, QuaternionStamped, TransformStamped)


def sensors(settings: Settings) -> dict[str, Stream]:
    """Those in use, by their key in `topics`."""
    topics = settings.topics
    found = _cameras(topics) if topics.left else _range_sensor(topics)
    if settings.imu.use is not False:
        found["imu"] = Stream([Imu], topics.imu or table.IMU, qos.IMU_DEPTH, carries="imu_samples")
        if topics.accel:
            found["accel"] = found["imu"]._replace(topic=topics.accel)
    if topics.chaser_pose:
        found["chaser_pose"] = Stream(POSE_TYPES, topics.chaser_pose, qos.IMU_DEPTH, carries="poses")
    return found


def static_mounts(namespace: str) -> list[Stream]:
    """Latched or not, since a bag that was converted from ROS 1 is played without latching."""
    return [stream._replace(latched=latched) for stream in _tf("tf_static", namespace) for latched in (True, False)]


def repeated_mounts(namespace: str) -> list[Stream]:
    return _tf("tf", namespace)


def _tf(name: str, namespace: str) -> list[Stream]:
    """Some robots keep a tf tree of their own under their namespace."""
    topics = dict.fromkeys([f"/{name}", f"{namespace.rstrip('/')}/{name}"])
    return [Stream([TFMessage], topic, qos.MOUNTS_DEPTH, required=False) for topic in topics]


def _range_sensor(topics: TopicSettings) -> dict[str, Stream]:
    topic = topics.points or table.POINTS
    if topics.camera_info or topic != image_topic(topic):
        return {"points": _images(topic), "camera_info": _calibration(topics.camera_info or info_beside(topic))}
    packages = [name.partition("/")[0] for name in LIVOX_CLOUDS]
    livox = [importlib.import_module(f"{each}.msg").CustomMsg for each in packages if importlib.util.find_spec(each)]
    clouds = Stream([PointCloud2, *livox], topic, qos.CLOUD_DEPTH, carries="clouds", raw_types=livox, slow=True)
    return {"points": clouds}


def _cameras(topics: TopicSettings) -> dict[str, Stream]:
    found: dict[str, Stream] = {}
    for side, topic, info in (("left", topics.left, topics.left_info), ("right", topics.right, topics.right_info)):
        if topic:
            found |= {side: _images(topic), f"{side}_info": _calibration(info or info_beside(topic))}
    return found


def _images(topic: str) -> Stream:
    # By image_transport's naming. With one type the node can subscribe before the first image is sent.
    kind = Image if topic == image_topic(topic) else CompressedImage
    return Stream([kind], topic, qos.CLOUD_DEPTH, carries="images", slow=True)


def _calibration(topic: str) -> Stream:
    return Stream([CameraInfo], topic, 1, required=False)
