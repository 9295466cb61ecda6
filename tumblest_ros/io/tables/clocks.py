"""Which columns give a row's time."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from tumblest_ros.io.tables.columns import Header
from tumblest_ros.io.tables.names import TIME, TIME_UNITS, normalise_unit

_SECONDS = re.compile(r"(.*[\W_]|)sec(ond)?s?", re.IGNORECASE)
# `rostopic echo -p` writes these in nanoseconds.
_ROS1_STAMP = re.compile(r"%time|field\..*stamp", re.IGNORECASE)


class Clock(NamedTuple):
    """A column of times, and the one with their fractions of a second where that is apart."""

    column: int
    # Where the layout fixes it.
    unit: str = ""
    fraction: int | None = None
    fraction_unit: str = ""

    @property
    def columns(self) -> list[int]:
        return [self.column] if self.fraction is None else [self.column, self.fraction]


def find_clocks(header: Header, chosen: Mapping[str, str], used: Sequence[int]) -> list[Clock]:
    """A message's stamp goes before its time of receipt. Each topic that is used has its own."""
    clocks = [_clock(header, place) for place in range(len(header.headings))]
    fractions = {clock.fraction for clock in clocks}
    if TIME.prefix not in chosen:
        stamps = [each for each in clocks if each.column not in fractions and _stamps(header, each.column, used)]
        if found := stamps or [each for each in clocks if each.fraction is not None][:1]:
            return found
    return [clocks[place] for place in header.locate(TIME, chosen) or []]


def _clock(header: Header, place: int) -> Clock:
    text = header.headings[place].text
    if seconds := _SECONDS.fullmatch(text):
        for other, heading in enumerate(header.headings):
            unit = normalise_unit(heading.text.removeprefix(seconds[1]))
            if heading.text.startswith(seconds[1]) and TIME_UNITS.get(unit, 1) < 1:
                return Clock(place, "s", other, unit)
    return Clock(place, "ns" if _ROS1_STAMP.fullmatch(text) else "")


def _stamps(header: Header, place: int, used: Sequence[int]) -> bool:
    """Whether this column is the stamp in the header of a message that one of the `used` columns is from."""
    topic, found, _ = " ".join(header.headings[place].words).partition("header stamp")
    return bool(found) and any(" ".join(header.headings[each].words).startswith(topic) for each in used)
