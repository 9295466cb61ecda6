"""The chaser's clouds, depth images or camera images, decoded into records."""

from collections.abc import Callable
from functools import partial

from rosbags.serde import SerdeError
from sensor_msgs.msg import PointCloud2

from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.health import Health
from tumblest_ros.io.camera_topics import SIDES
from tumblest_ros.io.decoding import decode_cloud
from tumblest_ros.io.depth import DepthDecoder
from tumblest_ros.io.livox import as_cloud
from tumblest_ros.records import Images, Scan
from tumblest_ros.ros import streams
from tumblest_ros.ros.host import Host
from tumblest_ros.ros.sensors import listen_to_sensor
from tumblest_ros.settings import Settings


def listen_to_scans(host: Host, settings: Settings, use: Callable[[Scan], object]) -> None:
    found = streams.sensors(settings)
    if "camera_info" in found:
        depth = DepthDecoder(found["points"].topic, settings.depth)
        host.subscribe(found["camera_info"], partial(depth.calibrate, health=host.health))
        listen_to_sensor(host, settings, "points", depth.decode, use)
    else:
        listen_to_sensor(host, settings, "points", decode_any_cloud, use)


def listen_to_cameras(host: Host, settings: Settings, frames: FrameTree, use: Callable[[Images], object]) -> None:
    # Here, so that a node on clouds does not load OpenCV.
    from tumblest_ros.io.cameras import CameraDecoder

    found = streams.sensors(settings)
    sides = [side for side in SIDES if side in found]
    decoder = CameraDecoder([found[side].topic for side in sides], frames)
    for index, side in enumerate(sides):
        host.subscribe(found[f"{side}_info"], partial(decoder.calibrate, index, health=host.health))
        listen_to_sensor(host, settings, side, partial(decoder.decode, index), use)


def decode_any_cloud(message: PointCloud2 | bytes, health: Health) -> Scan | None:
    """Livox's CustomMsg is taken as bytes, since rclpy would make an object of each point."""
    try:
        return decode_cloud(as_cloud(message) if isinstance(message, bytes) else message, health)
    except SerdeError as error:
        health.note("message_unreadable", f"dropped a cloud: {error}")
        return None
