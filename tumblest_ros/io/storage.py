"""One storage file of a bag: ROS 1, MCAP or sqlite3, whole or damaged."""

import sys
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from rosbags.rosbag1 import Reader as Ros1Reader
from rosbags.rosbag2.storage_mcap import McapReader
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader

from tumblest_ros.errors import InputError
from tumblest_ros.health import Health
from tumblest_ros.io.message_types import Connection
from tumblest_ros.io.salvage import Stored, walk_mcap, walk_ros1, walk_sqlite

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


class _Format(NamedTuple):
    magic: bytes
    reader: Callable[[Path], Any]
    walk: Callable[[Path], Iterator[Stored]]


_ROS1 = _Format(b"#ROSBAG V2.0\n", Ros1Reader, walk_ros1)
_FORMATS = (
    _ROS1,
    _Format(b"\x89MCAP0\r\n", McapReader, walk_mcap),
    _Format(b"SQLite format 3\0", Sqlite3Reader, walk_sqlite),
)


class Storage:
    """Reads by the file's index, or from start to end where a crash left none.

    Damaged bytes raise errors of any class from the decompressors and parsers, hence the broad handlers.
    """

    def __init__(self, file: Path, name: str, file_format: _Format, stack: ExitStack, health: Health) -> None:
        self.ros1 = file_format is _ROS1
        self._file, self._name, self._walk, self._health = file, name, file_format.walk, health
        self._damaged = False
        self._reader = _open_indexed(file, file_format, stack)
        if self._reader:
            self.connections = [
                Connection(each.topic, each.msgtype, each.msgcount) for each in self._reader.connections
            ]
        else:
            counts = Counter((topic, kind) for topic, kind, _, _ in self._until_damage(self._walk(file)))
            if not counts:
                raise InputError(f"{name} holds no whole message")
            self.connections = [Connection(topic, kind, count) for (topic, kind), count in counts.items()]

    def messages(self, topics: Collection[str]) -> Iterator[Stored]:
        if not topics:
            return iter(())
        if not self._reader:
            return self._until_damage(message for message in self._walk(self._file) if message[0] in topics)
        stream = self._reader.messages([each for each in self._reader.connections if each.topic in topics])
        return self._until_damage((source.topic, source.msgtype, time_ns, data) for source, time_ns, data in stream)

    def _until_damage(self, messages: Iterator[Stored]) -> Iterator[Stored]:
        try:
            yield from messages
        except Exception as error:
            if not self._damaged:
                detail = f"{self._name} is damaged or cut short; using the messages before that place ({error})"
                self._health.note("bag_damaged", detail)
            self._damaged = True


@contextmanager
def open_storage(file: Path, health: Health) -> Iterator[Storage]:
    name = str(file)
    with ExitStack() as stack:
        try:
            if _head(file).startswith(ZSTD_MAGIC):
                file = _unpack(file, Path(stack.enter_context(TemporaryDirectory())))
            head = _head(file)
        except OSError as error:
            raise InputError(f"cannot read {name}: {error.strerror}") from error
        file_format = next((each for each in _FORMATS if head.startswith(each.magic)), None)
        if file_format is None:
            raise InputError(f"{name} is not a bag: {'it is not ROS 1, MCAP or sqlite3' if head else 'it is empty'}")
        yield Storage(file, name, file_format, stack, health)


def _open_indexed(file: Path, file_format: _Format, stack: ExitStack) -> Any:
    """The library's reader, or None where it cannot show all that the file holds."""
    # After a crash, sqlite's newest messages are in a log beside the file, which that reader ignores.
    log = Path(f"{file}-wal")
    if log.exists() and log.stat().st_size:
        return None
    reader = file_format.reader(file)
    try:
        reader.open()
    except Exception:
        return None
    stack.callback(reader.close)
    # The fastest presets of the MCAP recorder write no message index.
    if isinstance(reader, McapReader) and not any(chunk.message_index_offsets for chunk in reader.chunks):
        return None
    return reader


def _head(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(16)


def _unpack(file: Path, folder: Path) -> Path:
    """As much as can be unpacked. If that is not all, the reader of the result reports it."""
    unpacked = folder / "unpacked"
    with zstd.open(file) as source, unpacked.open("wb") as sink, suppress(EOFError, zstd.ZstdError):
        while block := source.read1():
            sink.write(block)
    return unpacked
