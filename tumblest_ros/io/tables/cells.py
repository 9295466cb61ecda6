"""Cells as numbers and times. A cell that is neither becomes NaN."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import timezone

import numpy as np
from dateutil.parser import isoparse

from tumblest_ros.arrays import Array
from tumblest_ros.errors import InputError

_ISO_DATE = re.compile(r"\d{4}-(\d\d-\d\d|\d{3})[T ]\d")
_OTHER_DATE = re.compile(r"\d{1,4}([/.-])\d{1,2}\1\d{1,4}\b")
_CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_SPELLING = str.maketrans({"\u2212": "-", "\u2013": "-", "'": None, "\u2019": None, "\u00a0": None, "\u202f": None})


def decimal_mark(columns: Mapping[str, Sequence[str]]) -> str:
    """The point or the comma, by the first cell that shows it. Raises InputError where each could be either."""
    doubtful = ""
    marks = set()
    for name, cells in columns.items():
        for cell in _with_marks(cells):
            mark = max(".,", key=cell.rfind)
            if cell.count(mark) > 1:
                marks.add("." if mark == "," else ",")
            elif not re.fullmatch(r"\W?[1-9]\d{0,2}[.,]\d{3}", cell):
                marks.add(mark)
                break
            elif mark == ",":
                doubtful = doubtful or f"'{cell}' in column {name} may have a decimal or a thousands comma"
    if len(marks) > 1:
        doubtful = "the columns mix decimal points and decimal commas"
    if doubtful and len(marks) != 1:
        raise InputError(f"{doubtful}; pass --decimal point or --decimal comma")
    return marks.pop() if marks else "."


def _with_marks(cells: Iterable[str]) -> Iterable[str]:
    return (cell for cell in cells if re.fullmatch(r"\W?[\d.,'\s]*[.,]\d+([eE].?\d+)?", cell))


def to_numbers(cells: Sequence[str], mark: str) -> Array:
    if mark == ".":
        try:
            return np.array(cells, float)
        except ValueError:
            pass
    groups = re.compile(rf"(?<![\d.,])([1-9]\d{{0,2}})((?:[ {'.' if mark == ',' else ','}]\d{{3}})+)(?!\d)")
    return np.array([_to_number(cell, mark, groups) for cell in cells])


def _to_number(cell: str, mark: str, groups: re.Pattern[str]) -> float:
    text = groups.sub(lambda match: re.sub(r"\D", "", match[0]), cell.translate(_SPELLING), count=1)
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    try:
        return math.nan if mark == "," and "." in text else float(text.replace(mark, "."))
    except ValueError:
        return math.nan


def calendar_times(name: str, cells: Sequence[str]) -> Array | None:
    """ISO 8601 times as Unix seconds, or h:mm:ss as seconds; None where the column holds plain numbers."""
    first = next((cell for cell in cells if cell[:1].isdecimal()), "")
    if _ISO_DATE.match(first):
        return np.array([_unix_time(cell) for cell in cells])
    if _CLOCK.fullmatch(first):
        parts = (_CLOCK.fullmatch(cell) for cell in cells)
        return np.array([_seconds(*part.groups()) if part else math.nan for part in parts])
    if _OTHER_DATE.match(first) and not re.fullmatch(r"\d{1,3}(\.\d{3})+(,\d+)?", first):
        raise InputError(
            f"'{first}' in column {name} is not an ISO time such as 2024-02-01T12:00:00.5; "
            "convert it, or name a column of seconds with --columns time=NAME"
        )
    return None


def _seconds(hours: str, minutes: str, seconds: str) -> float:
    return 3600 * int(hours) + 60 * int(minutes) + float(seconds.replace(",", "."))


def _unix_time(cell: str) -> float:
    try:
        moment = isoparse(cell.removesuffix(" UTC")) if _ISO_DATE.match(cell) else None
    except (ValueError, OverflowError):
        moment = None
    return moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp() if moment else math.nan
