"""Catches numbers that were read without fault but cannot mean what their headings say."""

import numpy as np
from scipy.spatial.transform import Rotation

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.errors import InputError
from tumblest_ros.health import Health
from tumblest_ros.io.tables.names import ATTITUDE, RATE, Quantity

_LENGTH_TOLERANCE = 0.05
# Seconds beyond this are after the year 5000.
LATEST_TIME = 1e11
# rad/s, and rad between samples: a gyro log beyond either is likelier in deg/s.
_FASTEST_RATE, _LARGEST_ANGLE = 35.0, 3.0
# rad/s. Few spacecraft turn faster, but many turn at this many deg/s.
_DOUBTFUL_RATE = 1.0
# Whole-numbered times this far apart are likelier a counter of milliseconds than seconds.
_COARSE_STEP = 5


def drop_placeholders(values: dict[Quantity, Array], has_rates: bool, health: Health) -> None:
    """A driver fills what it does not measure with constants. `has_rates` is of the table, wanted or not."""
    fixed = {each for each in (ATTITUDE, RATE) if each in values and _is_constant(values[each])}
    still = RATE in fixed and not np.nan_to_num(values[RATE]).any()
    if ATTITUDE in fixed and has_rates and not still:
        if RATE not in values:
            raise InputError("its orientation is a placeholder that never changes; `tumblest inertia` takes its rates")
        health.note(
            "placeholder", "the orientation never changes, so it is a placeholder, and the rates alone are used"
        )
        del values[ATTITUDE]
    elif still and ATTITUDE in values and ATTITUDE not in fixed:
        health.note(
            "placeholder", "the rates are all zero, so they are a placeholder, and the attitudes alone are used"
        )
        del values[RATE]


def _is_constant(values: Array) -> bool:
    known = values[np.isfinite(values[:, 0])]
    return bool((known == known[:1]).all())


def check_quaternions(xyzw: Array, lines: Indices, health: Health) -> None:
    """Blanks the rows that are not rotations."""
    lengths = np.linalg.norm(xyzw, axis=1)
    wrong = np.abs(lengths - 1) > _LENGTH_TOLERANCE
    if wrong.sum() > np.isfinite(lengths).sum() / 2:
        first = wrong.argmax()
        raise InputError(f"the quaternion on line {lines[first]} has length {lengths[first]:.3g}; check --columns")
    for line in lines[wrong]:
        health.note("quaternion_length", f"the quaternion on line {line} is not of unit length")
    xyzw[wrong] = np.nan


def time_order(times: Array, lines: Indices, health: Health, noun: str = "line") -> Indices:
    """The rows in order of time, the first of each. `lines` are their numbers, and `noun` is what those count."""
    steps = np.diff(times)
    backward = steps < -20 * np.median(np.abs(steps))
    if backward.any() and np.mean(steps < 0) < 0.1:
        place = int(backward.argmax()) + 1
        if np.sum(times[place:] < times[:place].max()) > 20 and np.sum(times[:place] > times[place]) > 20:
            raise InputError(f"time starts again at {noun} {lines[place]}; put each run in a file of its own")
    if (steps < 0).any():
        health.note(
            "rows_unordered", f"the rows were sorted, since time steps back at {noun} {lines[1:][steps < 0][0]}"
        )
    _, first = np.unique(times, return_index=True)
    if len(first) < len(times) / 2:
        raise InputError("most rows repeat another's time; save it with more digits, or see --columns time=COLUMN")
    for line in np.delete(lines, first):
        health.note("time_repeated", f"skipped {noun} {line}, which repeats another's time")
    return first


def check_time_unit(times: Array, name: str) -> None:
    counted = (times == np.round(times)).all() and np.median(np.diff(times)) >= _COARSE_STEP
    # The documented name means seconds.
    if (counted and name != "time") or np.abs(times).max() > LATEST_TIME:
        raise InputError(
            f"column {name!r} states no unit, and {times[0]:.0f}, {times[1]:.0f} may not be seconds; "
            "pass --time-unit s, ms, us or ns"
        )


def check_rate_unit(times: Array, rates: Array, xyzw: Array | None, name: str, stated: bool, health: Health) -> None:
    speeds = np.linalg.norm(rates, axis=1)
    if np.isnan(speeds).all():
        return
    speed = float(np.nanmedian(speeds))
    if not stated and (speed > _FASTEST_RATE or speed * np.median(np.diff(times)) > _LARGEST_ANGLE):
        raise InputError(
            f"column {name!r} states no unit, and {speed:.3g} is fast for rad/s at steps of "
            f"{np.median(np.diff(times)):.3g} s; pass --rate-unit or --time-unit"
        )
    if not stated and xyzw is None and speed > _DOUBTFUL_RATE:
        detail = f"column {name!r} states no unit, so {speed:.3g} is read as rad/s; if it is deg/s, pass --rate-unit"
        health.note("rate_unit", detail)
    if xyzw is None or (seen := np.isfinite(xyzw[:, 0])).sum() < 2 or not speed:
        return
    # The attitudes' noise can only add to how fast they seem to turn.
    attitudes = Rotation.from_quat(xyzw[seen])
    turning = np.median((attitudes[:-1].inv() * attitudes[1:]).magnitude() / np.diff(times[seen]))
    if speed > 10 * turning and speed * np.median(np.diff(times[seen])) < 10 * _LARGEST_ANGLE and turning > 0:
        raise InputError(
            f"column {name!r} turns {speed / turning:.0f} times as fast as the attitudes; see --rate-unit, --time-unit"
        )
