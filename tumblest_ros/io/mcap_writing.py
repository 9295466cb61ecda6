"""Writes messages as a compressed ROS 2 bag."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from rosbags.interfaces import Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from tumblest_ros.io.message_types import Message, typestore

# So that `ros2 bag play` gives the mounts to nodes that start late. A time of zero is the middleware's default.
_LATCHED = Qos(
    history=QosHistory.KEEP_LAST,
    depth=1,
    reliability=QosReliability.RELIABLE,
    durability=QosDurability.TRANSIENT_LOCAL,
    deadline=QosTime(0, 0),
    lifespan=QosTime(0, 0),
    liveliness=QosLiveliness.AUTOMATIC,
    liveliness_lease_duration=QosTime(0, 0),
    avoid_ros_namespace_conventions=False,
)


def write_mcap(folder: Path, types: Mapping[str, str], messages: Iterable[Message]) -> None:
    """`types` gives each topic's. The folder must be new."""
    # Version 9 changed the form of the QoS profiles to one that distributions before Jazzy cannot parse.
    writer = Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP)
    writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
    with writer:
        connections = {
            topic: writer.add_connection(
                topic, kind, typestore=typestore(), offered_qos_profiles=[_LATCHED] if topic == "/tf_static" else []
            )
            for topic, kind in types.items()
        }
        for topic, _, time_ns, cdr in messages:
            writer.write(connections[topic], time_ns, cdr)
