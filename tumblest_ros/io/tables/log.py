"""Reads a time series from a text table or a workbook."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from tumblest_ros.errors import InputError
from tumblest_ros.health import Health
from tumblest_ros.io.tables.ccsds import is_aem, read_aem
from tumblest_ros.io.tables.layouts import find_header, first_data_row
from tumblest_ros.io.tables.names import ATTITUDE, Quantity
from tumblest_ros.io.tables.options import TableOptions
from tumblest_ros.io.tables.series import Log
from tumblest_ros.io.tables.sheet import Row, split_rows, text_lines
from tumblest_ros.io.tables.stk import is_stk, read_stk
from tumblest_ros.io.tables.table import Table
from tumblest_ros.io.tables.workbook import WORKBOOK_MAGIC, read_sheets


def read_log(
    path: Path, quantities: Sequence[Quantity], options: TableOptions, health: Health, need_all: bool = True
) -> Log:
    """The time and `quantities`; without `need_all`, those that the table has, which must be one at least."""
    with _content(path) as content:
        if ATTITUDE in quantities and not content.startswith(WORKBOOK_MAGIC):
            lines = text_lines(content)
            if is_aem(lines) or is_stk(lines):
                return (read_aem if is_aem(lines) else read_stk)(lines, quantities, options, health)
        return _table(content, path.name, quantities, () if need_all else quantities, options).read(health)


def read_rows_by_time(
    path: Path, quantities: Sequence[Quantity], optional: Sequence[Quantity], options: TableOptions, health: Health
) -> Log:
    """As `read_log`, for a table with many rows to each time; with those of `optional` that it has."""
    with _content(path) as content:
        return _table(content, path.name, [*quantities, *optional], optional, options).read(health, repeats=True)


@contextmanager
def _content(path: Path) -> Iterator[bytes]:
    """An InputError raised meanwhile gets the file's name."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    try:
        yield content
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _table(
    content: bytes, name: str, quantities: Sequence[Quantity], optional: Sequence[Quantity], options: TableOptions
) -> Table:
    def table(rows: Sequence[Row]) -> Table:
        start = first_data_row(rows)
        header = find_header(rows[:start], rows[start], quantities, options, name)
        data = [row for row in rows[start:] if row.cells != header.cells and not row.is_comment]
        return Table(header, data, quantities, optional, options)

    if content.startswith(WORKBOOK_MAGIC):
        found = table(_choose_sheet(read_sheets(content), options.sheet, table))
    else:
        found = table(split_rows(text_lines(content)))
    found.announce()
    return found


def _choose_sheet(sheets: dict[str, list[Row]], name: str | None, table: Callable[[Sequence[Row]], Table]) -> list[Row]:
    """The one that is named, or the only one with the columns; or else the longest, whose fault will be told."""
    if name is not None:
        if name not in sheets:
            raise InputError(f"--sheet: '{name}' is not one of {', '.join(map(repr, sheets))}")
        return sheets[name]
    fitting = []
    for each, rows in sheets.items():
        with suppress(InputError):
            table(rows)
            fitting.append(each)
    if len(fitting) > 1:
        raise InputError(f"the sheets {', '.join(map(repr, fitting))} could each be meant; choose with --sheet")
    return sheets[fitting[0]] if fitting else max(sheets.values(), key=len, default=[])
