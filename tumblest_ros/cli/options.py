"""Options that several commands share."""

import math
from pathlib import Path
from typing import Annotated

import typer

from tumblest_ros.errors import InputError

Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="Folder for the results; created if missing.")]
Params = Annotated[Path | None, typer.Option("--params", metavar="FILE.yaml", help="Settings that replace defaults.")]
Method = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="model (the default); pairwise, ICP from cloud to cloud; or paper, FPFH matches without ICP.",
    ),
]


def parse_point(option: str, text: str) -> list[float]:
    """Three numbers with commas between, also in the brackets in which results are printed."""
    try:
        point = [float(part) for part in text.strip().strip("()[]").split(",")]
    except ValueError:
        point = []
    if len(point) != 3 or not all(map(math.isfinite, point)):
        raise InputError(f"{option} must be three numbers as X,Y,Z, not '{text}'")
    return point
