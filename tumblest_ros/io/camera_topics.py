"""Which of a bag's topics are the cameras."""

from collections.abc import Callable, Sequence
from posixpath import dirname
from typing import Any, NamedTuple

from tumblest_ros.errors import InputError
from tumblest_ros.io import message_types as types
from tumblest_ros.io.depth import DEPTH_ENCODINGS
from tumblest_ros.io.message_types import Connection
from tumblest_ros.io.topics import choose_topic, image_topic, info_beside, is_rectified, list_topics
from tumblest_ros.settings.robot import TopicSettings

FirstMessage = Callable[[Connection], Any]
SIDES = ("left", "right")


class CameraTopics(NamedTuple):
    images: Connection
    info: Connection


def is_depth(images: Connection, first: FirstMessage) -> bool:
    """mono16 is also what a stereo camera of more than 8 bits sends."""
    msg = first(images)
    encoding, _, transport = (msg.format if images.type == types.COMPRESSED_IMAGE else msg.encoding).partition(";")
    if "compressedDepth" in images.topic + transport:
        return True
    return encoding in DEPTH_ENCODINGS and not (encoding == "mono16" and _side(images))


def choose_cameras(heard: Sequence[Connection], wanted: TopicSettings, first: FirstMessage) -> list[CameraTopics]:
    """Those that are named, or else all that there are: none, one, or the left and the right."""
    streams = [each for each in heard if each.type in types.IMAGES]
    infos = [each for each in heard if each.type == types.CAMERA_INFO]
    if wanted.left:
        names = zip((wanted.left, wanted.right), SIDES, strict=True)
        chosen = [choose_topic(streams, name, "images", f"--{side}") for name, side in names if name]
    else:
        chosen = [*_one_for_each_camera([each for each in streams if not is_depth(each, first)])]
    cameras = [
        CameraTopics(images, _choose_info(images, infos, name, f"topics.{side}_info", first))
        for images, name, side in zip(chosen, (wanted.left_info, wanted.right_info), SIDES, strict=False)
        if images
    ]
    # The right camera's P[3] is minus its focal length times the baseline.
    return cameras if wanted.left else sorted(cameras, key=lambda camera: -first(camera.info).p[3])


def _one_for_each_camera(streams: Sequence[Connection]) -> list[Connection]:
    """A camera is often recorded in several forms. Rectified and uncompressed ones are preferred."""
    cameras: dict[tuple[str, str], Connection] = {}
    for each in sorted(streams, key=lambda each: (not is_rectified(each.topic), each.type != types.IMAGE)):
        cameras.setdefault((_side(each), dirname(image_topic(each.topic))), each)
    if len(cameras) > 2:
        raise InputError(f"the bag has several cameras: {list_topics(streams)}; choose with --left and --right")
    return [cameras[key] for key in sorted(cameras)]


def _choose_info(images: Connection, infos: list[Connection], name: str, key: str, first: FirstMessage) -> Connection:
    """The one that is named, or the one beside the images, or the only one that names their frame and side."""
    if not name:
        beside = [each for each in infos if each.topic == info_beside(images.topic)]
        frame_id = first(images).header.frame_id
        alike = [each for each in infos if first(each).header.frame_id == frame_id and _side(each) == _side(images)]
        infos = beside or alike
    info = choose_topic(infos, name, "CameraInfo", key)
    if info is None:
        raise InputError(
            f"the images on {images.topic} have no calibration: record a CameraInfo beside them, or set {key}"
        )
    return info


def _side(connection: Connection) -> str:
    return next((side for side in SIDES if side in connection.topic.lower()), "")
