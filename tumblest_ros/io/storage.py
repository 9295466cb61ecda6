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
    # Of the messages that `reader` gives.
    encoding: str
    reader: Callable[[Path], Any]
    walk: Callable[[Path], Iterator[Stored]]


_FORMATS = (
    _Format(b"#ROSBAG V2.0\n", "ros1", Ros1Reader, walk_ros1),
    _Format(b"\x89MCAP0\r\n", "cdr", McapReader, walk_mcap),
    _Format(b"SQLite format 3\0", "cdr", Sqlite3Reader, walk_sqlite),
)


class Storage:
    """Reads by the file's index, or from start to end where a crash left none.

    Damaged bytes raise errors of any class from the decompressors and parsers, hence the broad handlers.
    """

    def __init__(self, file: Path, name: str, file_format: _Format, stack: ExitStack, health: Health) -> None:
        self._encoding = file_format.encoding
        self._file, self._name, self._walk, self._health = file, name, file_format.walk, health
        self._damaged = False
        self._reader = _open_indexed(file, file_format, stack)
        if self._reader:
            self.connections = [
                Connection(each.topic, each.msgtype, each.msgcount) for each in self._reader.connections
            ]
        else:
            counts = Counter((each.topic, each.type) for each in self._until_damage(self._walk(file)))
            if not counts:
                raise InputError(f"{name} holds no whole message")
            self.connections = [Connection(topic, kind, count) for (topic, kind), count in counts.items()]

    def messages(self, topics: Collection[str]) -> Iterator[Stored]:
        if not topics:
            return iter(())
        if not self._reader:
            return self._until_damage(message for message in self._walk(self._file) if message.topic in topics)
        stream = self._reader.messages([each for each in self._reader.connections if each.topic in topics])
        return self._until_damage(
            Stored(source.topic, source.msgtype, self._encoding, time_ns, data) for source, time_ns, data in stream
        )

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


def is_storage(file: Path) -> bool:
    try:
        return file.is_file() and _head(file).startswith((ZSTD_MAGIC, *(each.magic for each in _FORMATS)))
    except OSError:
        return False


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
    return None if isinstance(reader, McapReader) and not _is_fully_indexed(reader) else reader


def _is_fully_indexed(reader: McapReader) -> bool:
    """MCAP leaves it to the writer whether messages are indexed, and what the summary repeats or counts."""
    indexed = {channel for chunk in reader.chunks for channel in chunk.message_index_offsets}
    described = {
        each.id
        for each in reader.connections
        if each.msgcount and each.msgtype != "__schemaless__" and reader.channels[each.id].message_encoding == "cdr"
    }
    return bool(indexed) and indexed <= described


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
