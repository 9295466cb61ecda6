"""A text file as rows of cells, whatever its encoding and separator."""

import codecs
import csv
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice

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
_NUMERIC = re.compile(r"[-+\u2212(]?[.,]?\d[\d.,'\u00a0\u202f]*([eE][-+]?\d+)?\)?|\d[-\d/.:T ]+\d(Z|[-+][\d:]+)?")

# As #DIV/0!, #NAME? and #N/A in any language, or the #### of a narrow column.
_SPREADSHEET_ERROR = re.compile(r"#\S+[!?]|#N/?[A-Z]|#{2,}")


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]

    @classmethod
    def of(cls, line: int, texts: Iterable[str]) -> "Row":
        cells = [text.strip().strip("\ufeff\u200b\x1a") for text in texts]
        while cells and not cells[-1]:
            cells.pop()
        return cls(line, cells)

    def cell(self, place: int) -> str:
        return self.cells[place] if place < len(self.cells) else ""

    def is_number(self, place: int) -> bool:
        return bool(_NUMERIC.fullmatch(self.cells[place]))

    @property
    def opens_with_error(self) -> bool:
        """Whether it is a row of data whose first cell a spreadsheet could not work out."""
        first, *others = self.cells
        has_values = any(_NUMERIC.fullmatch(cell) or _SPREADSHEET_ERROR.fullmatch(cell) for cell in others)
        return has_values and bool(_SPREADSHEET_ERROR.fullmatch(first))

    @property
    def is_comment(self) -> bool:
        return self.cells[0].startswith("#") and not self.opens_with_error

    @property
    def numeric_cells(self) -> int:
        """How many cells look like numbers or dates, where those make it a row of data; else 0."""
        count = sum(bool(_NUMERIC.fullmatch(cell)) for cell in self.cells)
        return count if count >= 2 and 2 * count >= sum(map(bool, self.cells)) else 0


def split_rows(lines: Mapping[int, str]) -> list[Row]:
    """The rows that are not blank, from lines by number."""

    def evidence(separator: str) -> int:
        return sum(row.numeric_cells for row in _split(dict(islice(lines.items(), _SAMPLE_LINES)), separator))

    try:
        return list(_split(lines, max(_SEPARATORS, key=evidence)))
    except csv.Error as error:
        raise InputError(f"it is not a table: {error}") from error


def _split(lines: Mapping[int, str], separator: str) -> Iterator[Row]:
    numbers = list(lines)
    texts = (re.sub(r"[ \t]+", " ", line).strip() if separator == " " else line for line in lines.values())
    reader = csv.reader((text + "\n" for text in texts), delimiter=separator, skipinitialspace=True)
    for cells in reader:
        if (row := Row.of(numbers[reader.line_num - 1], cells)).cells:
            yield Row(row.line, _join_units(row.cells)) if separator == " " else row


def _join_units(words: list[str]) -> list[str]:
    """Where spaces separate, `# time (s)` is still one cell."""
    cells: list[str] = []
    for word in words[words[0] in ("#", "%") :]:
        if cells and re.match(r"[(\[]\D", word) and not cells[-1].startswith(("(", "[")):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def text_lines(data: bytes) -> dict[int, str]:
    """By number."""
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
        raise InputError("it is not a text table")
    return dict(enumerate(re.split(r"\r\r\n|\r\n|\r|\n", text), 1))
