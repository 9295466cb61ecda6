"""Reads stereo feature tracks from a table that has a row for each feature in each frame."""

from pathlib import Path

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.errors import InputError
from tumblest_ros.health import Health
from tumblest_ros.io.tables.log import read_rows_by_time
from tumblest_ros.io.tables.names import Quantity
from tumblest_ros.io.tables.options import TableOptions
from tumblest_ros.records import NANOSECONDS, FeatureFrame

_ID = Quantity("feature id", "id", ("",), frozenset({"id", "feature", "track"}))
_U, _V, _U_FLOW, _V_FLOW = (
    Quantity(label, prefix, ("l", "r"), frozenset({prefix}))
    for label, prefix in (("image column", "u"), ("image row", "v"), ("flow along u", "du"), ("flow along v", "dv"))
)
_DISPARITY = Quantity("disparity", "disparity", ("",), frozenset({"disparity"}))
_ACCELERATION = Quantity("angular acceleration", "alpha", tuple("xyz"), frozenset({"alpha"}))


def read_tracks(path: Path, options: TableOptions, health: Health) -> list[FeatureFrame]:
    log = read_rows_by_time(path, [_ID, _U, _V], [_U_FLOW, _V_FLOW, _DISPARITY, _ACCELERATION], options, health)

    def columns(quantity: Quantity) -> Array:
        return log.values.get(quantity, np.full((len(log.times), len(quantity.axes)), np.nan))

    ids, accelerations = columns(_ID)[:, 0], columns(_ACCELERATION)
    if (wrong := ids != np.round(ids)).any():
        raise InputError(f"{path}: a feature's id at {log.times[wrong][0]:.3f} s is not a whole number; see --columns")
    pairs = [np.stack([columns(u), columns(v)], axis=2).reshape(-1, 4) for u, v in ((_U, _V), (_U_FLOW, _V_FLOW))]
    values = np.hstack([*pairs, columns(_DISPARITY)])
    times, starts = np.unique(log.times, return_index=True)
    return [
        FeatureFrame(round(time * NANOSECONDS), tuple(map(int, ids[rows])), values[rows], accelerations[rows[0]])
        for time, rows in zip(times, np.split(np.arange(len(ids)), starts[1:]), strict=True)
    ]
