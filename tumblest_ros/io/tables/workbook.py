"""A spreadsheet's sheets as rows of text, the same as a text table gives."""

from datetime import date, time, timedelta
from io import BytesIO

from tumblest_ros.errors import InputError
from tumblest_ros.io.tables.sheet import Row

# A zip archive, as .xlsx and .ods are, and the container of .xls.
WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_sheets(content: bytes) -> dict[str, list[Row]]:
    """By name, those that are not blank. A formula gives the value that was saved with it, and an error none."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        workbook = CalamineWorkbook.from_filelike(BytesIO(content))
        grids = {name: workbook.get_sheet_by_name(name).to_python(False) for name in workbook.sheet_names}
    except CalamineError as error:
        raise InputError(
            "it is an archive, or a workbook that is damaged or locked; unpack it, or save it as CSV"
        ) from error
    sheets = {
        name: [row for line, values in enumerate(grid, 1) if (row := Row.of(line, map(_text, values))).cells]
        for name, grid in grids.items()
    }
    return {name: rows for name, rows in sheets.items() if rows}


def _text(value: object) -> str:
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return str(value.total_seconds())
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)
