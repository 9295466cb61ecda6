"""Walks through storage files that have no usable index, as a recorder that crashed leaves them.

Each walk yields every whole message, in file order, and then raises if the file does not end as it should.
"""

import os
import shutil
import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO, NamedTuple

from rosbags.rosbag1.reader import Header, RecordType, decompressors, normalize
from rosbags.rosbag2.storage_mcap import decompress, read_string
from rosbags.typesys.msg import normalize_msgtype

_MCAP_SCHEMA, _MCAP_CHANNEL, _MCAP_MESSAGE, _MCAP_CHUNK, _MCAP_DATA_END = 0x03, 0x04, 0x05, 0x06, 0x0F
_MCAP_MAGIC_SIZE = 8


class Stored(NamedTuple):
    """A message as the file has it."""

    topic: str
    type: str
    # By MCAP's names: `cdr` or `ros1`.
    encoding: str
    time_ns: int
    data: bytes


def walk_mcap(file: Path) -> Iterator[Stored]:
    types: dict[int, str] = {}
    channels: dict[int, tuple[str, str, str]] = {}
    with file.open("rb") as stream:
        stream.seek(_MCAP_MAGIC_SIZE)
        for opcode, record in _mcap_records(stream):
            if opcode == _MCAP_SCHEMA:
                (schema,) = _unpack("<H", record)
                types[schema] = read_string(record)
            elif opcode == _MCAP_CHANNEL:
                channel, schema = _unpack("<HH", record)
                topic, encoding, kind = read_string(record), read_string(record), types.get(schema, "")
                channels[channel] = topic, normalize_msgtype(kind) if encoding == "ros1" else kind, encoding
            elif opcode == _MCAP_MESSAGE:
                channel, _, time_ns, _ = _unpack("<HIQQ", record)
                yield Stored(*channels[channel], time_ns, record.read())
            elif opcode == _MCAP_DATA_END:
                return
    raise EOFError("it was never closed")


def walk_ros1(file: Path) -> Iterator[Stored]:
    connections: dict[int, tuple[str, str]] = {}
    with file.open("rb") as stream:
        stream.readline()
        for header, data in _ros1_records(stream):
            if header.get_uint8("op") == RecordType.CONNECTION:
                kind = Header.read(BytesIO(struct.pack("<I", len(data)) + data)).get_string("type")
                connections[header.get_uint32("conn")] = normalize(header.get_string("topic")), normalize_msgtype(kind)
            elif header.get_uint8("op") == RecordType.MSGDATA:
                yield Stored(*connections[header.get_uint32("conn")], "ros1", header.get_time("time"), data)
    raise EOFError("it has no index")


def walk_sqlite(file: Path) -> Iterator[Stored]:
    with TemporaryDirectory() as folder:
        # On a copy, because sqlite mends a database by writing to it.
        copy = Path(folder, "copy")
        for suffix in ("", "-wal", "-journal"):
            if Path(f"{file}{suffix}").exists():
                shutil.copyfile(f"{file}{suffix}", f"{copy}{suffix}")
        with closing(sqlite3.connect(copy)) as database:
            # Lets sqlite open a file that is shorter than its header says.
            database.execute("PRAGMA writable_schema = ON")
            topics = {row[0]: (row[1], row[2]) for row in database.execute("SELECT id, name, type FROM topics")}
            for topic, time_ns, data in database.execute("SELECT topic_id, timestamp, data FROM messages ORDER BY id"):
                yield Stored(*topics[topic], "cdr", time_ns, data)


def _mcap_records(stream: BinaryIO) -> Iterator[tuple[int, BinaryIO]]:
    """Each record's opcode and content, with chunks opened."""
    while _remaining(stream):
        opcode, size = _unpack("<BQ", stream)
        if opcode != _MCAP_CHUNK:
            yield opcode, BytesIO(_read(stream, size))
            continue
        end = stream.tell() + size
        _, _, unpacked_size, checksum = _unpack("<QQQI", stream)
        compression = read_string(stream)
        (packed_size,) = _unpack("<Q", stream)
        # The records of a chunk that is not compressed follow in place, and so survive a cut through the chunk.
        if compression:
            yield from _mcap_records(
                BytesIO(decompress(_read(stream, packed_size), compression, unpacked_size, checksum))
            )
            stream.seek(end)


def _ros1_records(stream: BinaryIO) -> Iterator[tuple[Header, bytes]]:
    """Each record's header and data, with chunks opened."""
    while _remaining(stream):
        header = Header.read(stream)
        (size,) = _unpack("<I", stream)
        if header.get_uint8("op") != RecordType.CHUNK:
            yield header, _read(stream, size)
        elif (compression := header.get_string("compression")) != "none":
            yield from _ros1_records(BytesIO(decompressors[compression](_read(stream, size))))


def _remaining(stream: BinaryIO) -> int:
    place = stream.tell()
    return stream.seek(0, os.SEEK_END) - stream.seek(place)


def _read(stream: BinaryIO, size: int) -> bytes:
    # Checked first, since a damaged size could ask for more memory than there is.
    if size > _remaining(stream):
        raise EOFError("it ends inside a record")
    return stream.read(size)


def _unpack(layout: str, stream: BinaryIO) -> tuple[int, ...]:
    return struct.unpack(layout, _read(stream, struct.calcsize(layout)))
