"""When a scanning lidar measured each point, from the field in which its driver says so."""

from typing import Any

import numpy as np

from tumblest_ros.arrays import Array, Mask
from tumblest_ros.records import NANOSECONDS

# Seconds from the stamp. The slowest lidars sweep in about one, and a UINT32 of nanoseconds ends at 4.3.
LONGEST_SWEEP = 5.0
# Of a lidar's beams. No depth camera has such a field.
BEAM_FIELDS = frozenset({"ring", "line", "channel", "laser_id"})

# Seconds per unit, and whether it counts on the stamp's clock instead of from the stamp.
_OFFSET_NS, _OFFSET_S, _CLOCK_NS, _CLOCK_S = (1e-9, False), (1.0, False), (1e-9, True), (1.0, True)
# What a float under each name may be, likeliest first. Integers are nanoseconds from the stamp.
_MEANINGS = {
    # Ouster.
    "t": (_OFFSET_S, _CLOCK_S),
    # Velodyne.
    "time": (_OFFSET_S, _CLOCK_S),
    # Hesai, then Livox.
    "timestamp": (_CLOCK_S, _CLOCK_NS, _OFFSET_S),
    # Livox's CustomMsg, and clouds converted from it.
    "offset_time": (_OFFSET_S,),
}
_FORMATS = {5: "i4", 6: "u4", 7: "f4", 8: "f8"}


class PointTimesError(Exception):
    """The cloud has a field of times that cannot be used."""


def read_point_times(msg: Any, row_step: int, valid: Mask, stamp_ns: int) -> Array | None:
    """Of the `valid` points, in seconds after the stamp. None where there is no such field, or all times are one."""
    field = next((each for name in _MEANINGS for each in msg.fields if each.name.lower() == name), None)
    if field is None:
        return None
    if field.datatype not in _FORMATS:
        raise PointTimesError(f"the field {field.name} must be INT32, UINT32, FLOAT32 or FLOAT64")
    kind = np.dtype("<>"[bool(msg.is_bigendian)] + _FORMATS[field.datatype])
    if field.offset + kind.itemsize > msg.point_step:
        raise PointTimesError(f"the field {field.name} overruns the point_step of {msg.point_step}")
    grid = np.ndarray((msg.height, msg.width), kind, msg.data, field.offset, (row_step, msg.point_step))
    with np.errstate(invalid="ignore"):
        values = grid.ravel()[valid].astype(float)
    if not np.isfinite(values).all():
        raise PointTimesError(f"the field {field.name} holds NaN or Inf")
    if not len(values) or values.min() == values.max():
        return None
    for unit, on_clock in _MEANINGS[field.name.lower()] if kind.kind == "f" else (_OFFSET_NS,):
        times = values * unit - on_clock * stamp_ns / NANOSECONDS
        if np.abs(times).max() <= LONGEST_SWEEP:
            return times
    raise PointTimesError(
        f"the field {field.name} runs from {values.min():.12g} to {values.max():.12g}, which in neither s nor ns is "
        f"within {LONGEST_SWEEP:g} s of the stamp, {stamp_ns / NANOSECONDS:.3f} s; check the driver's clock"
    )
