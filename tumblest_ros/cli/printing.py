"""What the commands print."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from tumblest_ros.health import Health


def print_outcome(lines: Iterable[str], health: Health, out: Path) -> None:
    print("\n".join(lines))
    if health.faults:
        print("Noted:", ", ".join(f"{name} ({fault.count})" for name, fault in health.faults.items()))
    print(f"Results are in {out}")


def print_table(rows: Sequence[Sequence[str]], labels: int = 1) -> None:
    """The first `labels` columns are set to the left, and the rest to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (f"{cell:{'<' if place < labels else '>'}{widths[place]}}" for place, cell in enumerate(row))
        print("  ".join(cells).rstrip())
