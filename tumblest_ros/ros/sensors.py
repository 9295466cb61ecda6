"""The chaser's sensor topics, decoded into records."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, QuaternionStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, Imu, PointCloud2
from tf2_msgs.msg import TFMessage

from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.health import Health
from tumblest_ros.io.cameras import CameraDecoder
from tumblest_ros.io.decoding import decode_chaser_pose, decode_cloud, decode_imu, decode_transforms
from tumblest_ros.io.depth import DepthDecoder
from tumblest_ros.io.topics import image_topic, info_beside
from tumblest_ros.records import ChaserPose, Images, ImuSample, Scan
from tumblest_ros.ros import qos, table
from tumblest_ros.ros.host import Host
from tumblest_ros.settings import Settings

RecordT = TypeVar("RecordT")

POSE_TYPES = (PoseStamped, PoseWithCovarianceStamped, Odometry, QuaternionStamped)


def listen_to_mounts(host: Host, frames: FrameTree) -> None:
    def add(message: TFMessage) -> None:
        for edge in decode_transforms(message, host.health):
            frames.add(edge)

    # Some robots keep a tf tree of their own under their namespace.
    for topic in {"/tf_static", f"{host.get_namespace().rstrip('/')}/tf_static"}:
        host.listen_latched(TFMessage, topic, add, qos.MOUNTS_DEPTH)
        # A bag that was converted from ROS 1 is played without latching.
        host.listen([TFMessage], topic, add, qos.MOUNTS_DEPTH, required=False)


def listen_to_scans(host: Host, settings: Settings, use: Callable[[Scan], object]) -> None:
    topic = settings.topics.points or table.POINTS
    if settings.topics.camera_info:
        depth = DepthDecoder(topic)
        host.listen(
            [CameraInfo], settings.topics.camera_info, lambda info: depth.calibrate(info, host.health), 1, False
        )
        host.listen([Image], topic, decoded(depth.decode, host.health, use), qos.CLOUD_DEPTH)
    else:
        host.listen([PointCloud2], topic, decoded(decode_cloud, host.health, use), qos.CLOUD_DEPTH)


def listen_to_cameras(host: Host, settings: Settings, frames: FrameTree, use: Callable[[Images], object]) -> None:
    topics = settings.topics
    streams = [topic for topic in (topics.left, topics.right) if topic]
    decoder = CameraDecoder(streams, frames)
    for side, (topic, info) in enumerate(zip(streams, (topics.left_info, topics.right_info), strict=False)):
        calibrate = partial(decoder.calibrate, side, health=host.health)
        host.listen([CameraInfo], info or info_beside(topic), calibrate, 1, required=False)
        # By image_transport's naming. With one type the node can subscribe before the first image is sent.
        kind = Image if topic == image_topic(topic) else CompressedImage
        host.listen([kind], topic, decoded(partial(decoder.decode, side), host.health, use), qos.CLOUD_DEPTH)


def listen_to_imu(host: Host, settings: Settings, use: Callable[[ImuSample], object]) -> None:
    if settings.imu.use is not False:
        host.listen([Imu], settings.topics.imu or table.IMU, decoded(decode_imu, host.health, use), qos.IMU_DEPTH)


def listen_to_chaser_pose(host: Host, settings: Settings, use: Callable[[ChaserPose], object]) -> None:
    if topic := settings.topics.chaser_pose:
        host.listen(POSE_TYPES, topic, decoded(decode_chaser_pose, host.health, use), qos.IMU_DEPTH)


def decoded(
    decode: Callable[[Any, Health], RecordT | None], health: Health, use: Callable[[RecordT], object]
) -> Callable[[Any], None]:
    """A callback that passes on what `decode` accepts."""

    def receive(message: Any) -> None:
        if (record := decode(message, health)) is not None:
            use(record)

    return receive
