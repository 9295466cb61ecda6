"""A recording as the records that the pipeline takes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from posixpath import dirname
from typing import Any, Protocol

from rosbags.serde import SerdeError

from tumblest_ros.errors import InputError
from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.health import Health
from tumblest_ros.io import message_types as types
from tumblest_ros.io.bags import Bag, open_bag, storage_files
from tumblest_ros.io.camera_topics import SIDES, choose_cameras, is_depth
from tumblest_ros.io.cameras import CameraDecoder
from tumblest_ros.io.decoding import decode_chaser_pose, decode_cloud, decode_imu, decode_transforms
from tumblest_ros.io.depth import DepthDecoder
from tumblest_ros.io.livox import as_cloud
from tumblest_ros.io.message_types import Connection
from tumblest_ros.io.scan_folder import ScanFolder
from tumblest_ros.io.topics import choose_topic, list_topics
from tumblest_ros.records import ChaserPose, Images, ImuSample, Scan
from tumblest_ros.settings.robot import TopicSettings

Record = Scan | Images | ImuSample | ChaserPose


class Recording(Protocol):
    """A bag, a folder of scans or a simulation."""

    scan_count: int
    has_imu: bool
    frames: FrameTree
    # The topics in use; empty where there is none.
    topics: TopicSettings

    def records(self) -> Iterator[Record]:
        """In recorded order."""


@contextmanager
def open_recording(path: Path, topics: TopicSettings, health: Health, *, use_imu: bool = True) -> Iterator[Recording]:
    """Raises InputError where `path` holds no clouds or images, or where `topics` leaves a choice open."""
    if storage_files(path):
        with open_bag(path, health) as bag:
            yield _BagRecording(bag, topics, health, use_imu)
    else:
        yield ScanFolder(path, health)


class _BagRecording:
    def __init__(self, bag: Bag, wanted: TopicSettings, health: Health, use_imu: bool) -> None:
        self._bag, self._health = bag, health
        self._decoders: dict[tuple[str, str], Callable[[Any, Health], Record | None]] = {}
        points = None if wanted.left else self._choose_points(wanted.points)
        chosen = self._listen_to_points(points, wanted.camera_info) if points else self._listen_to_cameras(wanted)
        imu = choose_topic(self._of_type(types.IMU), wanted.imu, "IMU samples", "--imu") if use_imu else None
        pose = self._choose_chaser_pose(wanted.chaser_pose) if wanted.chaser_pose else None
        self._listen(imu, decode_imu)
        self._listen(pose, decode_chaser_pose)

        chosen = {"points": None, "camera_info": None, "imu": imu, "chaser_pose": pose} | chosen
        self.topics = wanted.model_copy(update={key: each.topic if each else "" for key, each in chosen.items()})
        self.has_imu = imu is not None

    def records(self) -> Iterator[Record]:
        for source, msg in self._read(*self._decoders):
            if (record := self._decoders[source](msg, self._health)) is not None:
                yield record

    def _listen(self, connection: Connection | None, decode: Callable[[Any, Health], Record | None]) -> None:
        if connection:
            self._decoders[connection[:2]] = decode

    def _listen_to_points(self, points: Connection, info_name: str) -> dict[str, Connection | None]:
        info = self._choose_camera_info(points, info_name) if points.type == types.IMAGE else None
        if info:
            depth = DepthDecoder(points.topic)
            # Beforehand too, since the first image may have been recorded before its calibration.
            depth.calibrate(self._first(info), self._health)
            self._listen(info, depth.calibrate)
        self._listen(points, depth.decode if info else decode_cloud)
        self.scan_count, self.frames = points.message_count, self._read_frames(points.topic)
        return {"points": points, "camera_info": info}

    def _listen_to_cameras(self, wanted: TopicSettings) -> dict[str, Connection | None]:
        heard = [each for each in self._bag.connections if each.message_count]
        cameras = choose_cameras(heard, wanted, self._first)
        if not cameras:
            raise InputError(f"the bag has no PointCloud2 or Image messages; it has {list_topics(heard)}")
        self.scan_count, self.frames = cameras[0].images.message_count, self._read_frames(cameras[0].images.topic)
        decoder = CameraDecoder([camera.images.topic for camera in cameras], self.frames)
        chosen: dict[str, Connection | None] = {}
        for side, (images, info) in enumerate(cameras):
            decoder.calibrate(side, self._first(info), Health(quiet=True))
            self._listen(info, partial(decoder.calibrate, side))
            self._listen(images, partial(decoder.decode, side))
            chosen |= {SIDES[side]: images, f"{SIDES[side]}_info": info}
        # To refuse an unusable calibration once, and not image by image.
        decoder.rectifier()
        return chosen

    def _choose_points(self, name: str) -> Connection | None:
        """Clouds, or depth images where they are named or there are no clouds."""
        clouds = self._of_type(types.CLOUD, *types.LIVOX_CLOUDS)
        points = None if name else choose_topic(clouds, "", "clouds", "--points")
        if points is None:
            images = self._of_type(types.IMAGE)
            depths = [each for each in images if is_depth(each, self._first)]
            points = choose_topic(clouds + depths, name, "clouds or depth images", "--points")
        return points

    def _choose_camera_info(self, image: Connection, name: str) -> Connection:
        """The one that is named, or else the one beside the images, since another camera's would give wrong points."""
        infos = self._of_type(types.CAMERA_INFO)
        if not name:
            infos = [each for each in infos if dirname(each.topic) == dirname(image.topic)]
        info = choose_topic(infos, name, "CameraInfo", "topics.camera_info")
        if info is None:
            raise InputError(
                f"the depth images on {image.topic} need a CameraInfo beside them, or in topics.camera_info"
            )
        return info

    def _choose_chaser_pose(self, name: str) -> Connection | None:
        return choose_topic(self._of_type(*types.CHASER_POSES), name, "poses", "topics.chaser_pose")

    def _read_frames(self, points_topic: str) -> FrameTree:
        statics = [each for each in self._of_type(types.TRANSFORMS) if each.topic.endswith("/tf_static")]
        # Two robots may use the same frame names, each under its own namespace. Ours are read last, and so prevail.
        statics.sort(key=lambda each: (points_topic.startswith(each.topic.removesuffix("tf_static")), len(each.topic)))
        frames = FrameTree()
        for static in statics:
            for _, msg in self._read(static[:2]):
                for edge in decode_transforms(msg, self._health):
                    frames.add(edge)
        return frames

    def _of_type(self, *kinds: str) -> list[Connection]:
        return [each for each in self._bag.connections if each.type in kinds and each.message_count]

    def _first(self, connection: Connection) -> Any:
        for _, msg in self._read(connection[:2]):
            return msg
        raise InputError(f"no message on {connection.topic} can be read")

    def _read(self, *sources: tuple[str, str]) -> Iterator[tuple[tuple[str, str], Any]]:
        """The deserialised messages of some (topic, type) pairs, each with its pair."""
        for topic, kind, _, cdr in self._bag.messages({topic for topic, _ in sources}):
            if (topic, kind) in sources:
                try:
                    is_livox = kind in types.LIVOX_CLOUDS
                    yield (topic, kind), as_cloud(cdr) if is_livox else types.typestore().deserialize_cdr(cdr, kind)
                except SerdeError as error:
                    self._health.note("message_unreadable", f"dropped a message on {topic}: {error}")
