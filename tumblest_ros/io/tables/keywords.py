"""What the formats share in which keywords say how to read the rows under them."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice

from tumblest_ros.errors import InputError
from tumblest_ros.health import Health
from tumblest_ros.io.tables.columns import Header
from tumblest_ros.io.tables.names import Quantity
from tumblest_ros.io.tables.options import TableOptions
from tumblest_ros.io.tables.series import Log
from tumblest_ros.io.tables.sheet import Row
from tumblest_ros.io.tables.table import Table

RATES = ["wx (deg/s)", "wy (deg/s)", "wz (deg/s)"]
ANGLES = ["e1 (deg)", "e2 (deg)", "e3 (deg)"]
ANGLE_RATES = ["", "", ""]
SEQUENCES = [f"{a}{b}{c}" for a in "123" for b in "123" for c in "123" if a != b != c]
# How far down a file's first keyword is looked for, under titles.
_OPENING_LINES = 50


class Keywords(dict[str, str]):
    """Values by keyword, both in upper case."""

    def choice(self, keyword: str, choices: Collection[str], default: str = "", why: str = "") -> str:
        """Raises InputError, naming the keyword, where it is missing or has a value that cannot be honoured."""
        value = self.get(keyword.upper(), default.upper())
        for each in choices:
            if each.upper() == value:
                return each
        found = f"{keyword} {value} is not supported" if value else f"{keyword} is missing"
        raise InputError(f"{found}; {why}it must be one of {', '.join(choices)}")


def opening(lines: Mapping[int, str]) -> Iterator[str]:
    return islice(lines.values(), _OPENING_LINES)


def words(line: str) -> list[str]:
    """Without the separators and quotes that a spreadsheet adds."""
    return re.findall(r"""[^\s,;|"'=\ufeff]+""", line)


def read_block(
    rows: Sequence[Row], names: Sequence[str], quantities: Sequence[Quantity], options: TableOptions, health: Health
) -> Log:
    """The keywords have settled the columns and their units, so only the decimal mark and `euler` are options."""
    options = replace(options, columns={}, units={})
    return Table(Header.of(names, ""), rows, quantities, quantities, options).read(health)


def axes(digits: str) -> str:
    """A sequence of rotations in letters: ZXZ for 313."""
    return digits.translate(str.maketrans("123", "XYZ"))
