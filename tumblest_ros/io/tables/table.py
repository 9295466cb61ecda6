"""The rows under a header, as a time series in SI units and in order of time."""

import logging
from collections.abc import Mapping, Sequence

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.errors import InputError
from tumblest_ros.health import Health
from tumblest_ros.io.tables import checks
from tumblest_ros.io.tables.angles import from_euler, locate_angles, refuse_unordered_angles
from tumblest_ros.io.tables.cells import calendar_times, decimal_mark, to_numbers
from tumblest_ros.io.tables.clocks import Clock, find_clocks
from tumblest_ros.io.tables.columns import Header, remedy
from tumblest_ros.io.tables.names import ANGLES, ATTITUDE, RATE, TIME, TIME_UNITS, Heading, Quantity, normalise_unit
from tumblest_ros.io.tables.options import TableOptions
from tumblest_ros.io.tables.series import Log
from tumblest_ros.io.tables.sheet import Row

_log = logging.getLogger(__name__)

_BLANKS = {"", "-", "--", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "inf", "-inf"}
# More unreadable rows than this share, and more than a footer's worth, mean that the table is misunderstood.
_MOST_UNREADABLE, _FOOTER_ROWS = 0.05, 3
# A time between these, the years 1973 and 2286 in nanoseconds, makes sense in no other unit.
_UNIX_NANOSECONDS = (1e17, 1e19)


class Table:
    """Finds the columns of the time and of `quantities`, of which those in `optional` may be missing, if not all."""

    def __init__(
        self,
        header: Header,
        rows: Sequence[Row],
        quantities: Sequence[Quantity],
        optional: Sequence[Quantity],
        options: TableOptions,
    ) -> None:
        self._header, self._rows, self._optional, self._options = header, rows, optional, options
        wanted = [ANGLES if each is ATTITUDE and options.euler else each for each in quantities]
        self._places, self._clocks = self._locate(wanted)

    def read(self, health: Health, repeats: bool = False) -> Log:
        """With `repeats`, many rows may have one time."""
        self._pass_over_empty_columns(health)
        times, values = self._numbers(health)
        lines = np.array([row.line for row in self._rows])
        if ANGLES in values:
            heading = self._heading(self._places[ANGLES][0])
            values[ATTITUDE] = from_euler(values.pop(ANGLES), self._options, heading, self._unit(ANGLES, heading))
        checks.drop_placeholders(values, any(each.reading(RATE) for each in self._header.headings), health)
        if ATTITUDE in values:
            checks.check_quaternions(values[ATTITUDE], lines, health)

        usable = np.isfinite(times) & np.any([np.isfinite(group[:, 0]) for group in values.values()], axis=0)
        if usable.sum() < 2:
            raise InputError("it has fewer than two complete rows")
        for line in lines[~usable]:
            health.note("row_incomplete", f"skipped line {line}, which lacks a value")
        kept = times[usable]
        if repeats and kept.min() == kept.max():
            raise InputError("every row has the same time; see --columns time=COLUMN")
        order = np.flatnonzero(usable)[
            np.argsort(kept, kind="stable") if repeats else checks.time_order(kept, lines[usable], health)
        ]
        values = {quantity: group[order] for quantity, group in values.items()}
        log = Log(times[order], values, times, self._header.order_assumed)
        self._check_units(log, health)
        return log

    def announce(self) -> None:
        """Say how the table is read, unless it has the documented names."""
        texts = [self._heading(place).text for place in self._columns()]
        if self._header.layout and not self._options.columns:
            _log.info("the table is read as %s", self._header.layout)
        elif [text.lower() for text in texts] != [name for each in (TIME, *self._places) for name in each.names]:
            _log.info("reading the columns %s", ", ".join(map(repr, texts)))

    def _locate(self, wanted: Sequence[Quantity]) -> tuple[dict[Quantity, list[int]], list[Clock]]:
        header, chosen = self._header, self._options.columns
        known = [name for quantity in (TIME, *wanted) for name in quantity.names]
        if unknown := [name for name in chosen if name not in known]:
            raise InputError(f"--columns: '{unknown[0]}' is not one of {', '.join(known)}")
        if any_will_do := len(self._optional) == len(wanted):
            # Choosing one quantity's columns then settles a doubt about the others.
            wanted = [each for each in wanted if each.names[0] in chosen] or wanted
        places = {each: columns for each in wanted if (columns := self._locate_one(each))}
        clocks = find_clocks(header, chosen, [place for columns in places.values() for place in columns])
        missing = [TIME] * (not clocks) + [
            each
            for each in wanted
            if each not in places and (each not in self._optional or (any_will_do and not places))
        ]
        if ATTITUDE in missing:
            refuse_unordered_angles(header)
        if missing:
            lacking = " or ".join(f"{each.label} ({', '.join(each.names)})" for each in missing)
            raise InputError(f"found no {lacking} among {header.describe()}; {remedy(missing[0])}")
        return places, clocks

    def _locate_one(self, quantity: Quantity) -> list[int] | None:
        if quantity is ANGLES:
            return locate_angles(self._header, self._options)
        return self._header.locate(quantity, self._options.columns, self._options.quaternion_order)

    def _pass_over_empty_columns(self, health: Health) -> None:
        for quantity, columns in [(TIME, self._clocks[0].columns), *self._places.items()]:
            if empty := [place for place in columns if all(cell.lower() in _BLANKS for cell in self._cells(place))]:
                detail = f"column {self._heading(empty[0]).text!r} is empty throughout"
                if quantity not in self._optional or len(self._places) == 1:
                    raise InputError(detail)
                health.note("column_empty", f"{detail}, so the {quantity.label} is left out")
                del self._places[quantity]

    def _numbers(self, health: Health) -> tuple[Array, dict[Quantity, Array]]:
        """The times and the values of all rows; NaN where a row lacks one, or any of its cells is unreadable."""
        cells = {place: self._cells(place) for place in self._columns()}
        mark = self._options.decimal or decimal_mark({self._heading(place).text: cells[place] for place in cells})
        numbers = {
            place: to_numbers(cells[place], mark) * self._scale(quantity, self._heading(place))
            for quantity, columns in self._places.items()
            for place in columns
        }
        for clock in self._clocks:
            numbers[clock.column] = self._seconds(clock, cells[clock.column], mark)
            if clock.fraction is not None:
                numbers[clock.fraction] = to_numbers(cells[clock.fraction], mark) * TIME_UNITS[clock.fraction_unit]
        self._blank_unreadable_rows(cells, numbers, health)
        times = np.full(len(self._rows), np.nan)
        for clock in self._clocks:
            whole, *fraction = (numbers[place] for place in clock.columns)
            # Two such columns may also each hold the whole time.
            seconds = whole + fraction[0] if fraction and not (fraction[0] >= 1).any() else whole
            times = np.where(np.isfinite(times), times, seconds)
        values = {
            each: np.column_stack([numbers[place] for place in columns]) for each, columns in self._places.items()
        }
        for group in values.values():
            group[~np.isfinite(group).all(axis=1)] = np.nan
        return np.where(np.isfinite(times), times, np.nan), values

    def _seconds(self, clock: Clock, cells: list[str], mark: str) -> Array:
        heading = self._heading(clock.column)
        if (times := calendar_times(heading.text, cells)) is not None:
            return times
        numbers = to_numbers(cells, mark)
        if self._unit(TIME, heading) and clock.fraction is None:
            return numbers * self._scale(TIME, heading)
        is_unix = ((numbers > _UNIX_NANOSECONDS[0]) & (numbers < _UNIX_NANOSECONDS[1])).any()
        return numbers * TIME_UNITS[clock.unit or ("ns" if is_unix else "s")]

    def _columns(self) -> list[int]:
        return [
            place for each in (*(clock.columns for clock in self._clocks), *self._places.values()) for place in each
        ]

    def _heading(self, place: int) -> Heading:
        return self._header.headings[place]

    def _cells(self, place: int) -> list[str]:
        return [row.cell(place) for row in self._rows]

    def _unit(self, quantity: Quantity, heading: Heading) -> str:
        return normalise_unit(self._options.units.get(quantity.unit_flag) or heading.unit)

    def _scale(self, quantity: Quantity, heading: Heading) -> float:
        return quantity.scale(self._unit(quantity, heading), f"column {heading.text!r}")

    def _blank_unreadable_rows(
        self, cells: Mapping[int, list[str]], numbers: Mapping[int, Array], health: Health
    ) -> None:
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
            health.note("row_unreadable", fault)
        for column in numbers.values():
            column[list(reasons)] = np.nan

    def _check_units(self, log: Log, health: Health) -> None:
        time = self._heading(self._clocks[0].column)
        if not (self._unit(TIME, time) or self._clocks[0].unit):
            checks.check_time_unit(np.unique(log.times), time.text)
        elif self._clocks[0].fraction is not None and log.times[-1] > checks.LATEST_TIME:
            raise InputError(f"column {time.text!r} must hold the whole seconds, and has {log.times[-1]:.0f}")
        if RATE in log.values:
            headings = [self._heading(place) for place in self._places[RATE]]
            if len(stated := {bool(self._unit(RATE, heading)) for heading in headings}) > 1:
                raise InputError(
                    f"only some of {', '.join(each.text for each in headings)} state a unit; pass --rate-unit"
                )
            checks.check_rate_unit(
                log.times, log.values[RATE], log.values.get(ATTITUDE), headings[0].text, stated.pop(), health
            )
