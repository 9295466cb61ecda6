"""A text file as rows of cells, whatever its encoding and separator."""

import codecs
import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from tumblest_ros.errors import InputError

# In order of preference. A space stands for any run of white space.
_SEPARATORS = ",;\t| "
_SAMPLE_LINES = 300
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SPREADSHEETS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_NUMERIC = re.compile(r"[-+\u2212(]?[.,]?\d[\d.,'\u00a0\u202f]*([eE][-+]?\d+)?\)?|\d[-\d/.:T ]+\d(Z|[-+][\d:]+)?")


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]

    @property
    def numeric_cells(self) -> int:
        """How many cells look like numbers or dates, where those make it a row of data; else 0."""
        count = sum(bool(_NUMERIC.fullmatch(cell)) for cell in self.cells)
        return count if count >= 2 and 2 * count >= sum(map(bool, self.cells)) else 0


def read_rows(path: Path) -> list[Row]:
    """The rows that are not blank."""
    lines = re.split(r"\r\r\n|\r\n|\r|\n", _read_text(path))

    def evidence(separator: str) -> int:
        return sum(row.numeric_cells for row in _split(lines[:_SAMPLE_LINES], separator))

    try:
        return list(_split(lines, max(_SEPARATORS, key=evidence)))
    except csv.Error as error:
        raise InputError(f"{path} is not a table: {error}") from error


def _split(lines: list[str], separator: str) -> Iterator[Row]:
    texts = (re.sub(r"[ \t]+", " ", line).strip() for line in lines) if separator == " " else iter(lines)
    reader = csv.reader((text + "\n" for text in texts), delimiter=separator, skipinitialspace=True)
    for cells in reader:
        cells = [cell.strip().strip("\ufeff\u200b\x1a") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(reader.line_num, _join_units(cells) if separator == " " else cells)


def _join_units(words: list[str]) -> list[str]:
    """Where spaces separate, `# time (s)` is still one cell."""
    cells: list[str] = []
    for word in words[words[0] in ("#", "%") :]:
        if cells and re.match(r"[(\[]\D", word) and not cells[-1].startswith(("(", "[")):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def _read_text(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if data.startswith(_SPREADSHEETS):
        raise InputError(f"{path} is a workbook or an archive; save the sheet as CSV")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:200].count(0) > len(data[:200]) // 3:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        # Digits are the same in every code page. A unit that this misreads is refused by name later.
        text = data.decode(encoding or "cp1252", errors="replace")
    text = text.rstrip("\0")
    if "\0" in text:
        raise InputError(f"{path} is not a text table")
    return text
