"""Finds the header, and which columns hold each quantity."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from tumblest_ros.errors import InputError
from tumblest_ros.io.tables.names import ATTITUDE, RATE_UNITS, TIME, TIME_UNITS, Heading, Quantity, normalise_unit
from tumblest_ros.io.tables.sheet import Row

_TUM = ("time", "tx", "ty", "tz", "qx", "qy", "qz", "qw")
_LONGEST_LIST = 12


@dataclass(frozen=True)
class Header:
    headings: list[Heading]
    # The row as written, so that a repeat of it further down is known.
    cells: list[str]

    def locate(self, quantity: Quantity, chosen: Mapping[str, str]) -> list[int] | None:
        """The quantity's columns, in the order of its axes; None where the table has none of them."""
        given = {name: self._named(chosen[name]) for name in quantity.names if name in chosen}
        if len(given) == len(quantity.names):
            return list(given.values())
        if given:
            raise InputError(f"--columns must give all of {', '.join(quantity.names)}, or none")
        groups: dict[tuple[str, ...], list[tuple[str, int]]] = {}
        for place, heading in enumerate(self.headings):
            if reading := heading.reading(quantity):
                groups.setdefault(reading[0], []).append((reading[1], place))
        whole = {stem: found for stem, found in groups.items() if {axis for axis, _ in found} == set(quantity.axes)}
        # The documented names win, and so does the target in tumblest's own tables.
        preferred = whole.get((quantity.prefix,)) or whole.get(("target", quantity.prefix))
        found = preferred or [column for group in whole.values() for column in group]
        if len(found) == len(quantity.axes):
            return [dict(found)[axis] for axis in quantity.axes]
        if found:
            raise InputError(f"{self._list(found)} could each hold the {quantity.label}; {remedy(quantity)}")
        self._refuse_near_misses(quantity, groups.get((quantity.prefix,), []))
        return None

    def describe(self) -> str:
        return self._list([("", place) for place in range(len(self.headings))])

    def _refuse_near_misses(self, quantity: Quantity, partial: list[tuple[str, int]]) -> None:
        numbered = [("", place) for place, each in enumerate(self.headings) if _is_numbered_quaternion(each)]
        if quantity is ATTITUDE and len(numbered) == len(ATTITUDE.axes):
            raise InputError(f"{self._list(numbered)} do not say which is the scalar part; {remedy(quantity)}")
        if partial:
            lacking = [quantity.prefix + axis for axis in quantity.axes if axis not in dict(partial)]
            raise InputError(f"the {quantity.label} lacks column {', '.join(lacking)}; {remedy(quantity)}")

    def _named(self, name: str) -> int:
        places = [place for place, each in enumerate(self.headings) if each.text.casefold() == name.casefold()]
        if len(places) == 1:
            return places[0]
        if name.isdecimal() and 1 <= int(name) <= len(self.headings):
            return int(name) - 1
        raise InputError(f"--columns: '{name}' is not the name or number of exactly one of {self.describe()}")

    def _list(self, columns: Sequence[tuple[str, int]]) -> str:
        names = [repr(self.headings[place].text) for _, place in columns]
        return f"the columns {', '.join(names[:_LONGEST_LIST])}{', ...' * (len(names) > _LONGEST_LIST)}"


def remedy(quantity: Quantity) -> str:
    return f"choose by name or number with --columns {','.join(f'{name}=COLUMN' for name in quantity.names)}"


def find_header(above: Sequence[Row], first: Row, quantities: Sequence[Quantity]) -> Header:
    """Among the rows above the data, the one that names most columns, with any row of units under it."""

    def named(row: Row) -> int:
        return sum(any(Heading.parse(cell).reading(each) for each in (TIME, *quantities)) for cell in row.cells)

    wide = [row for row in above if len(row.cells) == len(first.cells) or named(row) > 2 or _units(row)]
    if not wide:
        names = list(_TUM) if len(first.cells) == len(_TUM) else [str(place + 1) for place in range(len(first.cells))]
        return Header([Heading.parse(name) for name in names], [])
    header = max(wide, key=lambda row: (named(row), not _units(row), row.line))
    headings = [Heading.parse(cell) for cell in header.cells]
    for units in (_units(row) for row in wide if row.line > header.line):
        for place, unit in enumerate(units[: len(headings)]):
            headings[place] = replace(headings[place], unit=headings[place].unit or unit)
    return Header(headings, header.cells)


def _units(row: Row) -> list[str]:
    units = [normalise_unit(cell).strip("-") for cell in row.cells]
    return units if any(unit in TIME_UNITS or unit in RATE_UNITS for unit in units) else []


def _is_numbered_quaternion(heading: Heading) -> bool:
    return bool(re.fullmatch(r".*q(uat(ernion)?)?[0-4]", "".join(heading.words)))
