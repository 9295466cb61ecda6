"""The chaser's mounts, IMU and localiser, decoded into records."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from tf2_msgs.msg import TFMessage

from tumblest_ros.errors import InputError
from tumblest_ros.geometry.frames import FrameTree, StaticTransform
from tumblest_ros.health import Health
from tumblest_ros.io.decoding import decode_acceleration, decode_chaser_pose, decode_imu, decode_transforms
from tumblest_ros.records import ChaserPose, ImuSample, Stamped
from tumblest_ros.ros import streams
from tumblest_ros.ros.host import Host
from tumblest_ros.sensors.imu_merger import ImuMerger
from tumblest_ros.settings import Settings

RecordT = TypeVar("RecordT", bound=Stamped)
Decoder = Callable[[Any, Health], RecordT | None]


def listen_to_mounts(host: Host, frames: FrameTree) -> None:
    def receive(use: Callable[[StaticTransform], object], message: TFMessage) -> None:
        for edge in decode_transforms(message, host.health):
            use(edge)

    for stream in streams.static_mounts(host.get_namespace()):
        host.subscribe(stream, partial(receive, frames.add))
    for stream in streams.repeated_mounts(host.get_namespace()):
        host.subscribe(stream, partial(receive, frames.observe))


def listen_to_imu(host: Host, settings: Settings, frames: FrameTree, use: Callable[[ImuSample], object]) -> None:
    if settings.imu.use is False:
        return
    if not settings.topics.accel:
        listen_to_sensor(host, settings, "imu", decode_imu, use)
        return

    def merge(add: Callable[[ImuSample], list[ImuSample]], half: ImuSample) -> None:
        for sample in add(half):
            use(sample)

    merger = ImuMerger(frames, host.health)
    listen_to_sensor(host, settings, "imu", decode_imu, partial(merge, merger.add_rate))
    listen_to_sensor(host, settings, "accel", decode_acceleration, partial(merge, merger.add_acceleration))


def listen_to_chaser_pose(host: Host, settings: Settings, use: Callable[[ChaserPose], object]) -> None:
    if settings.topics.chaser_pose:
        listen_to_sensor(host, settings, "chaser_pose", decode_chaser_pose, use)


def listen_to_sensor(
    host: Host, settings: Settings, key: str, decode: Decoder[RecordT], use: Callable[[RecordT], object]
) -> None:
    """To the one with this key in `topics`."""

    def use_on_receipt(record: RecordT) -> None:
        use(replace(record, stamp_ns=source.received_ns))

    on_receipt = settings.topics.stamps_on_receipt(key in ("imu", "accel"))
    if on_receipt and host.get_parameter("use_sim_time").value:
        raise InputError("setting topics.receipt_time: /clock is too coarse for it; give the bag to `tumblest inspect`")
    receive = decoded(decode, host.health, use_on_receipt if on_receipt else use)
    source = host.subscribe(streams.sensors(settings)[key], receive)


def decoded(decode: Decoder[RecordT], health: Health, use: Callable[[RecordT], object]) -> Callable[[Any], None]:
    """A callback that passes on what `decode` accepts."""

    def receive(message: Any) -> None:
        if (record := decode(message, health)) is not None:
            use(record)

    return receive
