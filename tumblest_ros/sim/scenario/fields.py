"""Kinds of value that several parts of a scenario have."""

from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from tumblest_ros.settings.section import NonNegative, Number, Positive, Quaternion, Section


def _is_a_rotation(xyzw: Quaternion) -> Quaternion:
    if not 0 < np.linalg.norm(xyzw) < np.inf:
        raise ValueError("a quaternion must have a length")
    return xyzw


Attitude = Annotated[Quaternion, AfterValidator(_is_a_rotation)]
Fraction = Annotated[Number, Field(ge=0, le=1)]
# Rays are cast in single precision.
Length = Annotated[Number, Field(ge=1e-5, le=1e6)]
Coordinate = Annotated[Number, Field(ge=-1e6, le=1e6)]
Place = tuple[Coordinate, Coordinate, Coordinate]


class Interval(Section):
    start: NonNegative
    """From the start of the recording, s."""
    duration: Positive
    """s."""
