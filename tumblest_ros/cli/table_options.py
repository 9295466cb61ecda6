"""The options of the commands that read a table."""

from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tumblest_ros.errors import InputError

if TYPE_CHECKING:
    from tumblest_ros.io.tables.options import TableOptions


class Mark(str, Enum):
    point = "point"
    comma = "comma"


File = Annotated[Path, typer.Argument(metavar="FILE", help="A text table, such as CSV or TUM, or a workbook.")]
FileOrBag = Annotated[
    Path, typer.Argument(metavar="FILE", help="A text table, a workbook, a CCSDS or STK attitude file, or a bag.")
]
Columns = Annotated[
    str | None,
    typer.Option(metavar="NAME=COLUMN,...", help="Columns by heading or number, where the header leaves doubt."),
]
TimeUnit = Annotated[str | None, typer.Option(metavar="UNIT", help="s, ms, us, ns, min or h.")]
RateUnit = Annotated[str | None, typer.Option(metavar="UNIT", help="rad/s, mrad/s, deg/s, deg/h or rpm.")]
Decimal = Annotated[Mark | None, typer.Option(help="The decimal mark, where the numbers leave doubt.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="A workbook's sheet, where several could be meant.")]
Topic = Annotated[
    str | None, typer.Option("--topic", metavar="TOPIC", help="A bag's Imu or pose, where it has several.")
]
Euler = Annotated[
    str | None,
    typer.Option(metavar="AXES", help="Read Euler angles: xyz turns about fixed axes, and ZYX about moving ones."),
]
AngleUnit = Annotated[str | None, typer.Option(metavar="UNIT", help="Of Euler angles: rad or deg.")]
QuaternionOrder = Annotated[
    str | None, typer.Option(metavar="ORDER", help="xyzw or wxyz, where the columns' names do not say.")
]


def table_options(
    columns: str | None,
    decimal: Mark | None,
    time_unit: str | None,
    rate_unit: str | None = None,
    angle_unit: str | None = None,
    **verbatim: str | None,
) -> "TableOptions":
    """`verbatim` are the options that need no parsing."""
    from tumblest_ros.io.tables.options import TableOptions

    pairs = [pair.partition("=") for pair in columns.split(",")] if columns else []
    if broken := [name for name, _, column in pairs if not column]:
        raise InputError(f"--columns takes pairs such as wx=GyroX,wy=3, not '{broken[0]}'")
    return TableOptions(
        columns={name.strip().lower(): column.strip() for name, _, column in pairs},
        units={"--time-unit": time_unit, "--rate-unit": rate_unit, "--angle-unit": angle_unit},
        decimal={Mark.point: ".", Mark.comma: ",", None: None}[decimal],
        **verbatim,
    )
