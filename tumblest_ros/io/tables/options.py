"""What the user says of a table, where the table does not."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from tumblest_ros.errors import InputError

_SEQUENCE = re.compile(r"(?!.*(.)\1)([xyz]{3}|[XYZ]{3})")


@dataclass(frozen=True)
class TableOptions:
    # A column's heading or 1-based number, by the documented name.
    columns: Mapping[str, str] = field(default_factory=dict)
    # By the quantity's flag, such as `--time-unit`.
    units: Mapping[str, str | None] = field(default_factory=dict)
    decimal: str | None = None
    # In scipy's notation. With it, the attitude is read from Euler angles.
    euler: str | None = None
    # Of columns whose names do not say which is the scalar part.
    quaternion_order: str | None = None
    # Of a workbook, and of a bag.
    sheet: str | None = None
    topic: str | None = None

    def __post_init__(self) -> None:
        if self.euler is not None and not _SEQUENCE.fullmatch(self.euler):
            raise InputError(
                f"--euler takes three axes, such as xyz (fixed axes) or ZYX (moving axes), not '{self.euler}'"
            )
        if self.quaternion_order not in (None, "xyzw", "wxyz"):
            raise InputError(f"--quaternion-order takes xyzw or wxyz, not '{self.quaternion_order}'")
