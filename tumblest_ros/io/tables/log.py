"""Reads a time series from a table, in SI units and in order of time."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.errors import InputError
from tumblest_ros.health import Health
from tumblest_ros.io.tables.cells import calendar_times, decimal_mark, to_numbers
from tumblest_ros.io.tables.checks import check_quaternions, check_rate_unit, check_time_unit, time_order
from tumblest_ros.io.tables.columns import Header, find_header, remedy
from tumblest_ros.io.tables.names import ATTITUDE, RATE, TIME, Heading, Quantity, normalise_unit
from tumblest_ros.io.tables.sheet import Row, read_rows

_log = logging.getLogger(__name__)

_BLANKS = {"", "-", "--", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "inf", "-inf"}
# More unreadable rows than this share, and more than a footer's worth, mean that the table is misunderstood.
_MOST_UNREADABLE, _FOOTER_ROWS = 0.05, 3


@dataclass(frozen=True)
class TableOptions:
    """What the user says where the table does not."""

    # A column's heading or 1-based number, by the documented name.
    columns: Mapping[str, str] = field(default_factory=dict)
    # By the quantity's flag, such as `--time-unit`.
    units: Mapping[str, str | None] = field(default_factory=dict)
    decimal: str | None = None


@dataclass(frozen=True, eq=False)
class Log:
    times: Array
    # A row for each time; NaN where the table has no value there.
    values: dict[Quantity, Array]
    # Of every row, also those left out, in the file's order; NaN where a row has no time.
    row_times: Array


def read_log(
    path: Path, quantities: Sequence[Quantity], options: TableOptions, health: Health, need_all: bool = True
) -> Log:
    """The time and `quantities`; without `need_all`, those that the table has, which must be one at least."""
    with _table(path, quantities, options, health) as table:
        return table.read(need_all)


def read_rows_by_time(
    path: Path, quantities: Sequence[Quantity], optional: Sequence[Quantity], options: TableOptions, health: Health
) -> Log:
    """As `read_log`, for a table with many rows to each time; with those of `optional` that it has."""
    with _table(path, [*quantities, *optional], options, health) as table:
        return table.read(need_all=True, optional=optional, repeats=True)


@contextmanager
def _table(path: Path, quantities: Sequence[Quantity], options: TableOptions, health: Health) -> Iterator["_Table"]:
    rows = read_rows(path)
    try:
        yield _Table(rows, quantities, options, health)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


class _Table:
    def __init__(self, rows: list[Row], quantities: Sequence[Quantity], options: TableOptions, health: Health) -> None:
        self._quantities, self._options, self._health = quantities, options, health
        start = _first_data_row(rows)
        self._header: Header = find_header(rows[:start], rows[start], quantities)
        repeat = self._header.cells
        self._rows = [row for row in rows[start:] if row.cells != repeat and not row.cells[0].startswith("#")]

    def read(self, need_all: bool, optional: Sequence[Quantity] = (), repeats: bool = False) -> Log:
        places = self._locate(need_all, optional)
        cells = {
            place: [row.cells[place] if place < len(row.cells) else "" for row in self._rows]
            for columns in places.values()
            for place in columns
        }
        mark = self._options.decimal or decimal_mark({self._heading(place).text: cells[place] for place in cells})
        numbers = {
            place: self._convert(quantity, self._heading(place), cells[place], mark)
            for quantity, columns in places.items()
            for place in columns
        }
        self._blank_unreadable_rows(cells, numbers)
        values = {each: np.column_stack([numbers[place] for place in columns]) for each, columns in places.items()}
        for group in values.values():
            group[~np.isfinite(group).all(axis=1)] = np.nan
        times, lines = values.pop(TIME)[:, 0], np.array([row.line for row in self._rows])
        if ATTITUDE in values:
            check_quaternions(values[ATTITUDE], lines, self._health)

        usable = np.isfinite(times) & np.any([np.isfinite(group[:, 0]) for group in values.values()], axis=0)
        if usable.sum() < 2:
            raise InputError("it has fewer than two complete rows")
        for line in lines[~usable]:
            self._health.note("row_incomplete", f"skipped line {line}, which lacks a value")
        kept = times[usable]
        if repeats and kept.min() == kept.max():
            raise InputError("every row has the same time; see --columns time=COLUMN")
        order = np.flatnonzero(usable)[
            np.argsort(kept, kind="stable") if repeats else time_order(kept, lines[usable], self._health)
        ]
        log = Log(times[order], {quantity: group[order] for quantity, group in values.items()}, times)
        self._check_units(log, places)
        return log

    def _locate(self, need_all: bool, optional: Sequence[Quantity]) -> dict[Quantity, list[int]]:
        wanted, chosen = (TIME, *self._quantities), self._options.columns
        known = [name for quantity in wanted for name in quantity.names]
        if unknown := [name for name in chosen if name not in known]:
            raise InputError(f"--columns: '{unknown[0]}' is not one of {', '.join(known)}")
        # Choosing one quantity's columns settles a doubt about the others, where one is enough.
        picked = [each for each in self._quantities if each.names[0] in chosen] if not need_all else []
        places = {each: self._header.locate(each, chosen) for each in ((TIME, *picked) if picked else wanted)}
        found = {quantity: columns for quantity, columns in places.items() if columns}
        missing = [quantity for quantity in places if quantity not in found and quantity not in optional]
        if missing and (need_all or TIME in missing or len(found) == 1):
            lacking = " or ".join(f"{each.label} ({', '.join(each.names)})" for each in missing)
            raise InputError(f"found no {lacking} among {self._header.describe()}; {remedy(missing[0])}")
        texts = [self._heading(place).text for columns in found.values() for place in columns]
        if not self._header.cells and not chosen:
            _log.info("the table has no header, and is read as a TUM trajectory")
        elif [text.lower() for text in texts] != [name for quantity in found for name in quantity.names]:
            _log.info("reading the columns %s", ", ".join(map(repr, texts)))
        return found

    def _heading(self, place: int) -> Heading:
        return self._header.headings[place]

    def _unit(self, quantity: Quantity, heading: Heading) -> str:
        return normalise_unit(self._options.units.get(quantity.unit_flag) or heading.unit)

    def _convert(self, quantity: Quantity, heading: Heading, cells: list[str], mark: str) -> Array:
        if quantity is TIME and (times := calendar_times(heading.text, cells)) is not None:
            return times
        unit = self._unit(quantity, heading)
        if quantity.units and unit and unit not in quantity.units:
            choices = ", ".join(quantity.units)
            raise InputError(
                f"column {heading.text!r} has the unknown unit '{unit}'; {quantity.unit_flag} takes {choices}"
            )
        return to_numbers(cells, mark) * quantity.units.get(unit, 1.0)

    def _blank_unreadable_rows(self, cells: Mapping[int, list[str]], numbers: Mapping[int, Array]) -> None:
        width = len(self._header.headings)
        reasons = {
            index: f"has {len(row.cells)} cells under {width} headings"
            for index, row in enumerate(self._rows)
            if len(row.cells) > width
        }
        for place, column in numbers.items():
            for index in np.flatnonzero(np.isnan(column)).tolist():
                if cells[place][index].lower() not in _BLANKS:
                    reasons[index] = f"has {cells[place][index]!r} in column {self._heading(place).text!r}"
        faults = [f"line {self._rows[index].line} {reason}" for index, reason in sorted(reasons.items())]
        if len(faults) > max(_FOOTER_ROWS, _MOST_UNREADABLE * len(self._rows)):
            raise InputError(f"{faults[0]}, and {len(faults) - 1} more are like it; see --decimal and --columns")
        for fault in faults:
            self._health.note("row_unreadable", fault)
        for column in numbers.values():
            column[list(reasons)] = np.nan

    def _check_units(self, log: Log, places: Mapping[Quantity, list[int]]) -> None:
        time = self._heading(places[TIME][0])
        if not self._unit(TIME, time):
            check_time_unit(np.unique(log.times), time.text)
        if RATE in places:
            headings = [self._heading(place) for place in places[RATE]]
            if len(stated := {bool(self._unit(RATE, heading)) for heading in headings}) > 1:
                raise InputError(
                    f"only some of {', '.join(each.text for each in headings)} state a unit; pass --rate-unit"
                )
            check_rate_unit(
                log.times, log.values[RATE], log.values.get(ATTITUDE), headings[0].text, stated.pop(), self._health
            )


def _first_data_row(rows: Sequence[Row]) -> int:
    """The first row of numbers that is about as wide as the next ones, since a title block may hold numbers too."""
    for place, row in enumerate(rows):
        following = sorted(each.numeric_cells for each in rows[place : place + 21])
        if row.numeric_cells and following[len(following) // 2] < 2 * row.numeric_cells:
            after = rows[place + 1 : place + 2]
            if not after or after[0].numeric_cells or len(after[0].cells) <= len(row.cells):
                return place
    raise InputError("it has no rows of numbers" if rows else "it is empty")
