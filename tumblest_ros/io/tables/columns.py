"""Finds which columns hold each quantity."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from tumblest_ros.errors import InputError
from tumblest_ros.io.tables.names import ATTITUDE, Heading, Quantity

_LONGEST_LIST = 12


@dataclass(frozen=True)
class Header:
    headings: list[Heading]
    # The row as written, so that a repeat of it further down is known.
    cells: list[str]
    # What the table was taken for, where its own headings do not say enough.
    layout: str = ""
    # Nothing says that the quaternion's scalar part comes last.
    order_assumed: bool = False

    @classmethod
    def of(cls, names: Sequence[str], layout: str) -> "Header":
        """For a table that has none."""
        return cls([Heading.parse(name) for name in names], [], layout)

    def locate(self, quantity: Quantity, chosen: Mapping[str, str], order: str | None = None) -> list[int] | None:
        """The quantity's columns, in the order of its axes; None where the table has none of them.

        `order` is that of a quaternion whose parts are only numbered.
        """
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
        if rivals := [place for _, place in found]:
            raise InputError(f"{self.describe(rivals)} could each hold the {quantity.label}; {remedy(quantity)}")
        if quantity is ATTITUDE and (numbered := self._numbered_quaternion(order)):
            return numbered
        if partial := dict(groups.get((quantity.prefix,), [])):
            lacking = [quantity.prefix + axis for axis in quantity.axes if axis not in partial]
            raise InputError(f"the {quantity.label} lacks column {', '.join(lacking)}; {remedy(quantity)}")
        return None

    def describe(self, places: Sequence[int] | None = None) -> str:
        names = [repr(self.headings[place].text) for place in places or range(len(self.headings))]
        return f"the columns {', '.join(names[:_LONGEST_LIST])}{', ...' * (len(names) > _LONGEST_LIST)}"

    def _numbered_quaternion(self, order: str | None) -> list[int] | None:
        numbered = [place for place, each in enumerate(self.headings) if _is_numbered_quaternion(each)]
        if len(numbered) != len(ATTITUDE.axes):
            return None
        if order is None:
            raise InputError(
                f"{self.describe(numbered)} do not say which is the scalar part; pass --quaternion-order wxyz or xyzw, "
                f"or {remedy(ATTITUDE)}"
            )
        numbered.sort(key=lambda place: self.headings[place].words[-1][-1])
        return [numbered[order.index(axis)] for axis in ATTITUDE.axes]

    def _named(self, name: str) -> int:
        places = [place for place, each in enumerate(self.headings) if each.text.casefold() == name.casefold()]
        if len(places) == 1:
            return places[0]
        if name.isdecimal() and 1 <= int(name) <= len(self.headings):
            return int(name) - 1
        raise InputError(f"--columns: '{name}' is not the name or number of exactly one of {self.describe()}")


def remedy(quantity: Quantity) -> str:
    return f"choose by name or number with --columns {','.join(f'{name}=COLUMN' for name in quantity.names)}"


def _is_numbered_quaternion(heading: Heading) -> bool:
    return bool(re.fullmatch(r".*q(uat(ernion)?)?[0-4]", "".join(heading.words)))
