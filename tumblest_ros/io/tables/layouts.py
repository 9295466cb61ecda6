"""Finds the header, also of the tools that spread it over rows, say too little in it, or write none."""

import re
from collections.abc import Sequence
from dataclasses import replace

from tumblest_ros.errors import InputError
from tumblest_ros.io.tables.columns import Header
from tumblest_ros.io.tables.names import (
    ANGLES,
    ANGLES_BY_AXIS,
    ATTITUDE,
    RATE,
    TIME,
    UNITS,
    Heading,
    Quantity,
    normalise_unit,
)
from tumblest_ros.io.tables.options import TableOptions
from tumblest_ros.io.tables.sheet import Row

_POSITION, _ATTITUDE, _RATE = ["tx", "ty", "tz"], ATTITUDE.names, RATE.names
# What `ros2 topic echo --csv` writes after a header's stamp and frame. A number stands for columns of no use.
_ECHOED: dict[str, list[str | int]] = {
    "QuaternionStamped": [*_ATTITUDE],
    "TwistStamped": [3, *_RATE],
    "PoseStamped": [3, *_ATTITUDE],
    "TransformStamped": [4, *_ATTITUDE],
    "Imu": [*_ATTITUDE, 9, *_RATE, 9, "ax", "ay", "az", 9],
    "PoseWithCovarianceStamped": [3, *_ATTITUDE, 36],
    "Odometry": [4, *_ATTITUDE, 39, *_RATE, 36],
}
_WHOLE_NUMBER = re.compile(r"\d+([.,]0+)?")
_TALLEST_HEADER = 15
_SENSOR_LOGGER = {("time",), ("seconds", "elapsed"), ("x",), ("y",), ("z",)}
# That app gives each sensor a file with those same columns.
_NO_GYRO = re.compile("accel|gravity|magnet|compass", re.IGNORECASE)


def first_data_row(rows: Sequence[Row]) -> int:
    """The first row of numbers that is about as wide as the next ones, since a title block may hold numbers too."""
    # Motive has a row of the bodies' numbers above that of the axes.
    below_axes = next((place + 1 for place, row in enumerate(rows[:_TALLEST_HEADER]) if _has_bare_axes(row)), 0)
    for place in range(below_axes, len(rows)):
        row, following = rows[place], sorted(each.numeric_cells for each in rows[place : place + 21])
        if row.opens_with_error and len(row.cells) >= following[len(following) // 2]:
            return place
        if row.numeric_cells and following[len(following) // 2] < 2 * row.numeric_cells:
            after = rows[place + 1 : place + 2]
            if not after or after[0].numeric_cells or len(after[0].cells) <= len(row.cells):
                return place
    raise InputError("it has no rows of numbers" if rows else "it is empty")


def find_header(
    above: Sequence[Row], first: Row, quantities: Sequence[Quantity], options: TableOptions, file_name: str
) -> Header:
    """Among the rows above the data, the one that names most columns, with any row of units under it."""
    sought = [TIME, *quantities, *[ANGLES, ANGLES_BY_AXIS] * (ATTITUDE in quantities)]

    def named(row: Row) -> int:
        return sum(any(Heading.parse(cell).reading(each) for each in sought) for cell in row.cells)

    wide = [
        row
        for row in above
        if len(row.cells) == len(first.cells) or named(row) > 2 or _units(row) or _has_bare_axes(row)
    ]
    if not wide:
        return _unwritten_header(first, options)
    header = max(
        wide, key=lambda row: (_has_bare_axes(row) and row is above[-1], named(row), not _units(row), row.line)
    )
    headings = [Heading.parse(cell) for cell in header.cells]
    if {each.words for each in headings} >= _SENSOR_LOGGER and not _NO_GYRO.search(file_name):
        headings = [replace(each, unit="rad/s") if len(each.text) == 1 else each for each in headings]
        return Header(headings, header.cells, "Sensor Logger's gyroscope, in rad/s")
    if _has_bare_axes(header):
        headings = _under_groups(headings, [row for row in above if row.line < header.line])
    for units in (_units(row) for row in wide if row.line > header.line):
        for place, unit in enumerate(units[: len(headings)]):
            headings[place] = replace(headings[place], unit=headings[place].unit or unit)
    return Header(headings, header.cells)


def _units(row: Row) -> list[str]:
    units = [normalise_unit(cell).strip("-") for cell in row.cells]
    return units if UNITS.intersection(units) else []


def _has_bare_axes(row: Row) -> bool:
    return {cell.lower() for cell in row.cells} >= set("xyz")


def _under_groups(headings: list[Heading], above: Sequence[Row]) -> list[Heading]:
    """Each axis with the group that the row above gives it, and with the body that Motive names in another."""
    axes = [place for place, each in enumerate(headings) if each.words in {("x",), ("y",), ("z",), ("w",)}]
    # A title starts at the margin, and a group over its first axis.
    if not above or not above[-1].cell(axes[0]):
        return headings
    names = next((row.cells for row in above if "name" in (cell.lower() for cell in row.cells[:2])), [])
    grouped, group = [], ""
    for place, heading in enumerate(headings):
        # A merged cell has its text over its first column only.
        group = above[-1].cell(place) or group
        if place in axes:
            whole, name = Heading.parse(f"{group} {heading.text}"), "".join(names[place : place + 1])
            # A body's name keeps its columns apart from another's, but says nothing of what they hold.
            heading = Heading(f"{name} {whole.text}".strip(), (f"<{name}>", *whole.words), whole.unit)
        grouped.append(heading if heading.text else Heading.parse(above[-1].cell(place)))
    return grouped


def _unwritten_header(first: Row, options: TableOptions) -> Header:
    width = len(first.cells)
    if width > 3 and all(map(_WHOLE_NUMBER.fullmatch, first.cells[:2])) and not first.is_number(2):
        layouts = {kind: _expanded(["sec", "nanosec", 1, *layout]) for kind, layout in _ECHOED.items()}
        kind = next((kind for kind, names in layouts.items() if len(names) == width), "a stamped message")
        names = layouts.get(kind) or _expanded(["sec", "nanosec", width - 2])
        return Header.of(names, f"`ros2 topic echo --csv` of {kind}")
    order = options.quaternion_order
    attitude = ["e1", "e2", "e3"] if options.euler else [f"q{axis}" for axis in order or "xyzw"]
    if width == 1 + len(_POSITION) + len(attitude):
        header = Header.of(["time", *_POSITION, *attitude], f"a TUM trajectory (time, position, {', '.join(attitude)})")
        return replace(header, order_assumed=not (order or options.euler or options.columns))
    if width == 1 + len(attitude) and (order or options.euler):
        return Header.of(["time", *attitude], f"time, {', '.join(attitude)}")
    return Header.of(_expanded([width]), "")


def _expanded(layout: Sequence[str | int]) -> list[str]:
    """A column without a name goes by its number."""
    names: list[str] = []
    for each in layout:
        names += [each] if isinstance(each, str) else [str(len(names) + step + 1) for step in range(each)]
    return names
