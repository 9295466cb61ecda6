"""The options of the commands that read a table."""

from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tumblest_ros.errors import InputError

if TYPE_CHECKING:
    from tumblest_ros.io.tables.log import TableOptions


class Mark(str, Enum):
    point = "point"
    comma = "comma"


File = Annotated[Path, typer.Argument(metavar="FILE", help="A text table, such as CSV or TUM.")]
Columns = Annotated[
    str | None,
    typer.Option(metavar="NAME=COLUMN,...", help="Columns by heading or number, where the header leaves doubt."),
]
TimeUnit = Annotated[str | None, typer.Option(metavar="UNIT", help="s, ms, us, ns, min or h.")]
RateUnit = Annotated[str | None, typer.Option(metavar="UNIT", help="rad/s, mrad/s, deg/s, deg/h or rpm.")]
Decimal = Annotated[Mark | None, typer.Option(help="The decimal mark, where the numbers leave doubt.")]


def table_options(
    columns: str | None, decimal: Mark | None, time_unit: str | None, rate_unit: str | None = None
) -> "TableOptions":
    from tumblest_ros.io.tables.log import TableOptions

    pairs = [pair.partition("=") for pair in columns.split(",")] if columns else []
    if broken := [name for name, _, column in pairs if not column]:
        raise InputError(f"--columns takes pairs such as wx=GyroX,wy=3, not '{broken[0]}'")
    return TableOptions(
        columns={name.strip().lower(): column.strip() for name, _, column in pairs},
        units={"--time-unit": time_unit, "--rate-unit": rate_unit},
        decimal={Mark.point: ".", Mark.comma: ",", None: None}[decimal],
    )
