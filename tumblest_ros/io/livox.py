"""Livox's CustomMsg, read as the PointCloud2 that it amounts to. A Python object for each point would be slow."""

import struct
from types import SimpleNamespace
from typing import Any

from rosbags.serde import SerdeError

# By name, offset and PointField type. Reflectivity, tag and line follow, then a byte of padding.
_FIELDS = (("offset_time", 0, 6), ("x", 4, 7), ("y", 8, 7), ("z", 12, 7))
_POINT_STEP = 20


def as_cloud(cdr: bytes) -> Any:
    """The offsets count from `timebase`, which the driver also gives the header."""
    order, body = "><"[cdr[1:2] == b"\1"], memoryview(cdr)[4:]
    try:
        sec, nanosec, length = struct.unpack_from(order + "iII", body)
        frame_id = bytes(body[12 : 12 + length]).rstrip(b"\0").decode()
        # The timebase is aligned to 8 bytes. With point_num, lidar_id and rsvd it takes 16.
        start = -(-(12 + length) // 8) * 8 + 16
        (count,) = struct.unpack_from(order + "I", body, start)
    except (struct.error, UnicodeDecodeError) as error:
        raise SerdeError("it is not a Livox CustomMsg") from error
    size = count * _POINT_STEP
    data = bytes(body[start + 4 : start + 4 + size])
    if len(data) < size - 1:
        raise SerdeError(f"it ends before the last of its {count} points")
    return SimpleNamespace(
        header=SimpleNamespace(stamp=SimpleNamespace(sec=sec, nanosec=nanosec), frame_id=frame_id),
        height=1,
        width=count,
        fields=[SimpleNamespace(name=name, offset=offset, datatype=kind) for name, offset, kind in _FIELDS],
        is_bigendian=order == ">",
        point_step=_POINT_STEP,
        row_step=size,
        data=data.ljust(size, b"\0"),
    )
