"""The part of a scenario that surrounds the target."""

from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field, StrictBool, StrictInt, ValidationInfo, field_validator

from tumblest_ros.settings.section import NonNegative, Number, Positive, Section, Vector
from tumblest_ros.sim.scenario.fields import Attitude, Length, Place

PropShape = Literal["box", "cylinder"]
SupportKind = Literal["none", "table", "turntable", "rod", "side_rod", "string"]


class Prop(Section):
    """A still thing."""

    shape: PropShape = "box"
    size: tuple[Length, Length, Length]
    """Along its own axes, m. A cylinder's axis is z."""
    xyz: Place
    """Its centre in the world, m."""
    xyzw: Attitude = (0.0, 0.0, 0.0, 1.0)
    """Prop to world. It is scaled to unit length."""
    on_table: StrictBool = False
    """Whether the z of `xyz` is the height of its lowest point above the table."""

    @field_validator("size")
    @classmethod
    def _suits_the_shape(cls, size: Vector, given: ValidationInfo) -> Vector:
        if given.data.get("shape") == "cylinder" and size[0] != size[1]:
            raise ValueError("a cylinder's size is [diameter, diameter, length]")
        return size


class Support(Section):
    """What holds the target, and lets it turn about one axis only. A length that is not given suits the target."""

    kind: SupportKind = "none"
    """A turntable stands on a table. A `rod` comes from below, a `side_rod` from +y, and a `string` from above."""
    top: tuple[Length, Length] | None = None
    """The table's edges along x and y, m."""
    legs: StrictBool = True
    """Whether the table has any."""
    plate: Literal["round", "square"] = "round"
    """The turntable's."""
    diameter: Length | None = None
    """Of the rod, the string or the plate (across a square one's corners), m."""
    length: Length | None = None
    """Of the legs, the rod or the string, m."""

    @property
    def has_table(self) -> bool:
        return self.kind in ("table", "turntable")

    @property
    def axis(self) -> Vector:
        """In the world, through the centre of mass."""
        return (0.0, 1.0, 0.0) if self.kind == "side_rod" else (0.0, 0.0, 1.0)


def _is_a_direction(vector: Vector) -> Vector:
    if not 0 < np.linalg.norm(vector) < np.inf:
        raise ValueError("a direction must have a length")
    return vector


Direction = Annotated[Vector, AfterValidator(_is_a_direction)]


class Earth(Section):
    nadir: Direction = (1.0, 0.0, 0.0)
    """Towards its centre at the start. The default puts it straight behind the target."""
    altitude_km: Annotated[Number, Field(ge=100, le=40_000)] = 500.0
    """Of the circular orbit."""


class World(Section):
    gravity: NonNegative = 0.0
    """Along the world's -z axis, m/s^2. Only the accelerometer feels it."""
    room: tuple[Positive, Positive, Positive] | None = None
    """Edges of a room that is centred on the target, m. Only a depth camera sees it."""
    props: tuple[Prop, ...] = ()
    sun: Direction = (-0.77, 0.5, 0.4)
    """Towards the sun. The chaser starts on the world's -x axis."""
    stars: Annotated[StrictInt, Field(ge=0, le=1_000_000)] = 3000
    """In the whole sky."""
    earth: Earth | None = None
    """Only a stereo pair or a single camera sees it."""
