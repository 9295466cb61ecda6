"""A recording as the records that the pipeline takes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from posixpath import basename, dirname
from typing import Any, Protocol

from tumblest_ros.errors import InputError
from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.health import Health
from tumblest_ros.io import message_types as types
from tumblest_ros.io.bags import Bag, open_bag, storage_files
from tumblest_ros.io.camera_topics import SIDES, choose_cameras, is_depth
from tumblest_ros.io.cameras import CameraDecoder
from tumblest_ros.io.decoding import (
    decode_acceleration,
    decode_chaser_pose,
    decode_cloud,
    decode_imu,
    decode_transforms,
)
from tumblest_ros.io.depth import REP_118, DepthDecoder
from tumblest_ros.io.imu_topics import choose_imu
from tumblest_ros.io.message_types import Connection
from tumblest_ros.io.scan_folder import ScanFolder
from tumblest_ros.io.topics import choose_topic, image_topic, list_topics
from tumblest_ros.records import ChaserPose, Images, ImuSample, Scan
from tumblest_ros.sensors.imu_merger import ImuMerger
from tumblest_ros.settings.robot import DepthSettings, TopicSettings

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
def open_recording(
    path: Path, topics: TopicSettings, health: Health, *, use_imu: bool = True, depth: DepthSettings = REP_118
) -> Iterator[Recording]:
    """Raises InputError where `path` holds no clouds or images, or where `topics` leaves a choice open."""
    if storage_files(path):
        with open_bag(path, health) as bag:
            yield _BagRecording(bag, topics, depth, health, use_imu)
    else:
        yield ScanFolder(path, health)


class _BagRecording:
    def __init__(self, bag: Bag, wanted: TopicSettings, depth: DepthSettings, health: Health, use_imu: bool) -> None:
        self._bag, self._health = bag, health
        self._decoders: dict[Connection, Callable[[Any, Health], Record | None]] = {}
        points = None if wanted.left else self._choose_points(wanted.points)
        chosen = (
            self._listen_to_points(points, wanted.camera_info, depth) if points else self._listen_to_cameras(wanted)
        )
        imu, self._accel = choose_imu(bag.of_type(types.IMU), wanted, bag.contents) if use_imu else (None, None)
        pose = self._choose_chaser_pose(wanted.chaser_pose) if wanted.chaser_pose else None
        self._listen(imu, decode_imu)
        self._listen(self._accel, decode_acceleration)
        self._listen(pose, decode_chaser_pose)

        chosen = {"points": None, "camera_info": None, "imu": imu, "accel": self._accel, "chaser_pose": pose} | chosen
        self.topics = wanted.model_copy(update={key: each.topic if each else "" for key, each in chosen.items()})
        self.has_imu = imu is not None

    def records(self) -> Iterator[Record]:
        merger = ImuMerger(self.frames, self._health)
        for source, received_ns, msg in self._bag.read(*self._decoders):
            if (record := self._decoders[source](msg, self._health)) is None:
                continue
            if self.topics.stamps_on_receipt(isinstance(record, ImuSample)):
                record = replace(record, stamp_ns=received_ns)
            if self._accel and isinstance(record, ImuSample):
                yield from merger.add_acceleration(record) if source == self._accel else merger.add_rate(record)
            else:
                yield record

    def _listen(self, connection: Connection | None, decode: Callable[[Any, Health], Record | None]) -> None:
        if connection:
            self._decoders[connection] = decode

    def _listen_to_points(
        self, points: Connection, info_name: str, settings: DepthSettings
    ) -> dict[str, Connection | None]:
        info = self._choose_camera_info(points, info_name) if points.type in types.IMAGES else None
        if info:
            depth = DepthDecoder(points.topic, settings)
            # Beforehand too, since the first image may have been recorded before its calibration.
            depth.calibrate(self._bag.first(info), self._health)
            self._listen(info, depth.calibrate)
        self._listen(points, depth.decode if info else decode_cloud)
        self.scan_count, self.frames = points.message_count, self._read_frames(points.topic)
        return {"points": points, "camera_info": info}

    def _listen_to_cameras(self, wanted: TopicSettings) -> dict[str, Connection | None]:
        heard = [each for each in self._bag.connections if each.message_count]
        cameras = choose_cameras(heard, wanted, self._bag.first)
        if not cameras:
            hint = "; `tumblest inertia` takes a gyro or poses" if self._bag.of_type(types.IMU, *types.POSES) else ""
            raise InputError(f"the bag has no PointCloud2 or Image messages; it has {list_topics(heard)}{hint}")
        self.scan_count, self.frames = cameras[0].images.message_count, self._read_frames(cameras[0].images.topic)
        decoder = CameraDecoder([camera.images.topic for camera in cameras], self.frames)
        chosen: dict[str, Connection | None] = {}
        for side, (images, info) in enumerate(cameras):
            decoder.calibrate(side, self._bag.first(info), Health(quiet=True))
            self._listen(info, partial(decoder.calibrate, side))
            self._listen(images, partial(decoder.decode, side))
            chosen |= {SIDES[side]: images, f"{SIDES[side]}_info": info}
        # To refuse an unusable calibration once, and not image by image.
        decoder.rectifier()
        return chosen

    def _choose_points(self, name: str) -> Connection | None:
        """Clouds, or depth images where they are named or there are no clouds."""
        clouds = self._bag.of_type(types.CLOUD, *types.LIVOX_CLOUDS)
        points = None if name else choose_topic(clouds, "", "clouds", "--points")
        if points is None:
            depths = [each for each in self._bag.of_type(*types.IMAGES) if is_depth(each, self._bag.first)]
            if not name:
                plain = {each.topic for each in depths if each.type == types.IMAGE}
                depths = [each for each in depths if each.topic in plain or image_topic(each.topic) not in plain]
            points = choose_topic(clouds + depths, name, "clouds or depth images", "--points")
        return points

    def _choose_camera_info(self, image: Connection, name: str) -> Connection:
        """The one that is named, or else the one beside the images, since another camera's would give wrong points."""
        infos = self._bag.of_type(types.CAMERA_INFO)
        if not name:
            infos = [each for each in infos if dirname(each.topic) == dirname(image_topic(image.topic))]
        info = choose_topic(infos, name, "CameraInfo", "topics.camera_info")
        if info is None:
            raise InputError(
                f"the depth images on {image.topic} need a CameraInfo beside them, or in topics.camera_info"
            )
        return info

    def _choose_chaser_pose(self, name: str) -> Connection | None:
        return choose_topic(self._bag.of_type(*types.POSES), name, "poses", "topics.chaser_pose")

    def _read_frames(self, points_topic: str) -> FrameTree:
        def is_ours(tf: Connection) -> bool:
            return points_topic.startswith(dirname(tf.topic).rstrip("/") + "/")

        # Two robots may use the same frame names, each under its own namespace. Ours are read last, and so prevail.
        topics = sorted(self._bag.of_type(types.TRANSFORMS), key=lambda each: (is_ours(each), len(each.topic)))
        frames = FrameTree()
        for tf in topics:
            is_static = basename(tf.topic) == "tf_static"
            if is_static or (basename(tf.topic) == "tf" and is_ours(tf)):
                # A broken transform on /tf is as a rule of something that is no concern of ours.
                health = self._health if is_static else Health(quiet=True)
                for edge in (edge for msg in self._bag.contents(tf) for edge in decode_transforms(msg, health)):
                    (frames.add if is_static else frames.observe)(edge)
        return frames
