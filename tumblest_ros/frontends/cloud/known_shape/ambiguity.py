"""The other ways in which a known shape fits as well, for a reader and for a file."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.known_shape.known_shape import KnownShape
from tumblest_ros.geometry.rotations import so3_log, to_xyzw

# So many rotations are named.
_NAMED = 3


@dataclass(frozen=True, eq=False)
class Ambiguity:
    shape: KnownShape
    # Motions of the target frame that are no symmetries of the shape, but that no view has ruled out.
    unresolved: list[Array]

    def motions(self) -> Array:
        """A stack of all that take the target frame to one that fits as well, the identity among them."""
        return np.concatenate([self.shape.symmetry.group @ each for each in (np.eye(4), *self.unresolved)])

    def in_words(self) -> str:
        """Empty where there is none."""
        symmetry = self.shape.symmetry
        ways = [_rotation_in_words(each) for each in (*symmetry.motions, *self.unresolved)]
        if free := symmetry.convention:
            ways.insert(0, f"any angle about {'its centre' if symmetry.is_sphere else _direction(free.axes[:, 0])}")
        if not ways:
            return ""
        is_exact = len(ways) > len(self.unresolved) and not symmetry.roll_hidden
        cause = "the model is symmetric" if is_exact else "the target is symmetric as far as seen"
        more = f", and in {len(ways) - _NAMED} more ways" if len(ways) > _NAMED else ""
        return (
            f"{cause}, so the frame is ambiguous: the model fits as well when turned by "
            f"{' or by '.join(ways[:_NAMED])}{more}. A point taken from the drawing may be any of its counterparts"
        )

    def to_dict(self) -> dict[str, Any] | None:
        if not (words := self.in_words()):
            return None
        symmetry = self.shape.symmetry
        free = symmetry.convention
        motions = [(each, True) for each in symmetry.motions] + [(each, False) for each in self.unresolved]
        return {
            "statement": words,
            "free_axis": free
            and {"direction_xyz": None if symmetry.is_sphere else free.axes[:, 0], "through_xyz": free.centre},
            "alternatives": [
                {"xyzw": to_xyzw(each[:3, :3]), "xyz": each[:3, 3], "symmetry": exact} for each, exact in motions
            ],
        }


def _rotation_in_words(motion: Array) -> str:
    rotation = so3_log(motion[:3, :3])
    angle = float(np.linalg.norm(rotation))
    return f"{math.degrees(angle):.0f} deg about {_direction(rotation / (angle or 1))}"


def _direction(unit: Array) -> str:
    return f"({', '.join(f'{each:.2f}' for each in unit.round(2) + 0.0)})"
