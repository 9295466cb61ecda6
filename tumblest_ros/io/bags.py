"""ROS 1 and ROS 2 bags as one stream of ROS 2 messages.

The storage files are read directly and told apart by their content, so metadata.yaml may be missing or stale.
"""

import re
import sys
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from rosbags.serde import SerdeError

from tumblest_ros.errors import InputError
from tumblest_ros.health import Health
from tumblest_ros.io.livox import as_cloud
from tumblest_ros.io.message_types import LIVOX_CLOUDS, TRANSFORMS, Connection, Message, typestore
from tumblest_ros.io.storage import ZSTD_MAGIC, Storage, is_storage, open_storage

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_STORAGE_NAME = re.compile(r"[^.].*\.(bag(\.active)?|(mcap|db3)(\.zstd?)?)", re.IGNORECASE)
_RENAMED_TYPES = {"tf/msg/tfMessage": TRANSFORMS}


class Bag:
    """An open bag. Every topic name starts with a slash."""

    def __init__(self, parts: Sequence[Storage], health: Health) -> None:
        self._parts, self._health = parts, health
        counts: Counter[tuple[str, str]] = Counter()
        for part in parts:
            for topic, kind, count in part.connections:
                counts[_ros2_names(topic, kind)] += count
        self.connections = [Connection(topic, kind, count) for (topic, kind), count in sorted(counts.items())]

    def messages(self, topics: Collection[str] | None = None) -> Iterator[Message]:
        """The messages of `topics`, or of all, in recorded order. Of a ROS 1 bag, only standard types can be read."""
        for part in self._parts:
            names = {(topic, kind): _ros2_names(topic, kind) for topic, kind, _ in part.connections}
            wanted = {topic for (topic, _), (name, _) in names.items() if topics is None or name in topics}
            for stored in part.messages(wanted):
                topic, kind = names[stored.topic, stored.type]
                try:
                    yield Message(topic, kind, stored.time_ns, _to_cdr(stored.data, kind, stored.encoding))
                except (SerdeError, zstd.ZstdError) as error:
                    self._health.note("message_unreadable", f"dropped a message on {topic}: {error}")

    def of_type(self, *kinds: str) -> list[Connection]:
        return [each for each in self.connections if each.type in kinds and each.message_count]

    def read(self, *connections: Connection) -> Iterator[tuple[Connection, int, Any]]:
        """Their messages as objects, each with its connection and its time of receipt."""
        sources = {(each.topic, each.type): each for each in connections}
        for topic, kind, time_ns, cdr in self.messages({each.topic for each in connections}):
            if (topic, kind) in sources:
                try:
                    msg = as_cloud(cdr) if kind in LIVOX_CLOUDS else typestore().deserialize_cdr(cdr, kind)
                except SerdeError as error:
                    self._health.note("message_unreadable", f"dropped a message on {topic}: {error}")
                else:
                    yield sources[topic, kind], time_ns, msg

    def contents(self, connection: Connection) -> Iterator[Any]:
        return (msg for _, _, msg in self.read(connection))

    def first(self, connection: Connection) -> Any:
        for msg in self.contents(connection):
            return msg
        raise InputError(f"no message on {connection.topic} can be read")


@contextmanager
def open_bag(path: Path, health: Health) -> Iterator[Bag]:
    """`path` is a storage file, or a folder that holds the parts of one recording."""
    files = storage_files(path)
    if not files:
        raise InputError(f"{path} is not a bag: the folder holds no .mcap, .db3 or .bag file")
    with ExitStack() as stack:
        parts, errors = [], []
        for file in files:
            try:
                parts.append(stack.enter_context(open_storage(file, health)))
            except InputError as error:
                errors.append(error)
        if not parts:
            raise errors[0]
        for failure in errors:
            health.note("bag_damaged", f"skipped a part of the bag: {failure}")
        yield Bag(parts, health)


def is_bag(path: Path) -> bool:
    return path.is_dir() or path.name == "metadata.yaml" or is_storage(path)


def storage_files(path: Path) -> list[Path]:
    """The files of the bag at `path`, in order."""
    try:
        if not path.exists():
            raise InputError(f"{path} does not exist")
        folder = path.parent if path.name == "metadata.yaml" else path
        if not folder.is_dir():
            return [path]
        files = {file for file in folder.iterdir() if _STORAGE_NAME.fullmatch(file.name) and file.is_file()}
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    return sorted((file for file in files if not _is_copy(file, files)), key=natural_order)


def natural_order(file: Path) -> list[str | int]:
    """A sort key that puts part_2 before part_10."""
    return [int(piece) if piece.isdecimal() else piece for piece in re.split(r"(\d+)", file.name)]


def _is_copy(file: Path, files: Collection[Path]) -> bool:
    """`ros2 bag play` unpacks a compressed file beside itself, and `rosbag reindex` leaves the original.

    Packing and unpacking may each have been cut short, so of those two the one that holds more is taken.
    """
    if ".orig.bag" in file.name:
        return True
    if file.with_suffix("") in files:
        return file.suffix == ".active" or not _holds_more(file, file.with_suffix(""))
    return any(_holds_more(each, file) for each in files if each.with_suffix("") == file and each.suffix != ".active")


def _holds_more(compressed: Path, unpacked: Path) -> bool:
    try:
        with zstd.open(compressed) as stream:
            stream.seek(unpacked.stat().st_size)
            return bool(stream.read(1))
    except (EOFError, OSError, zstd.ZstdError):
        return False


def _ros2_names(topic: str, kind: str) -> tuple[str, str]:
    return "/" + topic.lstrip("/"), _RENAMED_TYPES.get(kind, kind)


def _to_cdr(data: bytes, kind: str, encoding: str) -> bytes:
    if encoding != "ros1":
        # CDR starts with a zero byte, so it cannot be mistaken for a message that was compressed on its own.
        return zstd.decompress(data) if data[:4] == ZSTD_MAGIC else data
    if kind not in typestore().fielddefs:
        raise SerdeError(f"ROS 2 has no standard type {kind}")
    return bytes(typestore().ros1_to_cdr(data, kind))
