"""What an experiment reports."""

from typing import NamedTuple


class Figure(NamedTuple):
    case: str
    quantity: str
    # None where the paper gives no number.
    paper: float | None
    ours: float
