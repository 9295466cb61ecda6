"""Attitudes that a table gives as Euler angles."""

import logging
import math

import numpy as np
from scipy.spatial.transform import Rotation

from tumblest_ros.arrays import Array
from tumblest_ros.errors import InputError
from tumblest_ros.io.tables.columns import Header
from tumblest_ros.io.tables.names import ANGLES, ANGLES_BY_AXIS, Heading
from tumblest_ros.io.tables.options import TableOptions

_log = logging.getLogger(__name__)

_FULL_TURN = 2 * math.pi + 0.01


def locate_angles(header: Header, options: TableOptions) -> list[int] | None:
    """Their columns, in the order of the rotations. Roll, pitch and yaw are about x, y and z wherever they stand."""
    if numbered := header.locate(ANGLES, options.columns):
        return numbered
    by_axis, sequence = header.locate(ANGLES_BY_AXIS, {}), str(options.euler).lower()
    if by_axis is None or sequence[0] == sequence[2]:
        return by_axis and sorted(by_axis)
    return [by_axis["xyz".index(axis)] for axis in sequence]


def refuse_unordered_angles(header: Header) -> None:
    if columns := header.locate(ANGLES, {}) or header.locate(ANGLES_BY_AXIS, {}):
        raise InputError(
            f"{header.describe(columns)} are Euler angles; give the order of the rotations with --euler, in lower case "
            "for fixed axes and in upper case for moving ones (ROS's roll, pitch and yaw are xyz)"
        )


def from_euler(angles: Array, options: TableOptions, heading: Heading, unit: str) -> Array:
    """Quaternions, NaN where the angles are. Without a `unit` they are as written; with one, in radians already."""
    known = np.isfinite(angles[:, 0])
    largest = np.abs(angles[known]).max(axis=0, initial=0)
    # The outer angles may have been unwrapped, but the middle one spans only half a turn.
    if not unit and largest[1] > _FULL_TURN:
        _log.info("the angles reach %.0f, and so are read as degrees", largest.max())
        angles = np.radians(angles)
    elif not unit and largest.max() > _FULL_TURN:
        raise InputError(
            f"column {heading.text!r} states no unit, and the angles reach {largest.max():.3g}; pass --angle-unit"
        )
    xyzw = np.full((len(angles), 4), np.nan)
    if known.any():
        xyzw[known] = Rotation.from_euler(options.euler, angles[known]).as_quat()
    return xyzw
