"""The target's part of a scenario."""

from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, ValidationError, field_validator

from tumblest_ros.arrays import Array
from tumblest_ros.dynamics.perturbations import Term
from tumblest_ros.settings.orbit import OrbitSettings
from tumblest_ros.settings.section import NonNegative, Number, Positive, Section, Vector
from tumblest_ros.sim.scenario.fields import Attitude, Fraction, Interval

# Two turns a second is far beyond what a chaser could capture, and integration time grows with the rate.
FASTEST_SPIN_DPS = 720
SpinDps = Annotated[Number, Field(ge=-FASTEST_SPIN_DPS, le=FASTEST_SPIN_DPS)]
StepDeg = Annotated[Number, Field(ge=-180, le=180)]
Inertia = Literal["uniform"] | Vector | tuple[Vector, Vector, Vector]
Shape = Literal["flyer", "winged_box", "rocket_stage", "plain_stage", "asteroid", "box", "figure", "sphere", "cylinder"]

_ENVISAT = ((17023.3, 397.1, -2171.4), (397.1, 124825.7, 344.2), (-2171.4, 344.2, 129112.2))


class TorquePulse(Interval):
    torque: Vector
    """In the target frame, N m."""


class Target(Section):
    shape: Shape = "flyer"
    """A built-in shape."""
    mesh: Path | None = None
    """A PLY, STL or OBJ file that takes the place of `shape`, relative to the scenario file."""
    size: Annotated[Number, Field(ge=1e-3, le=1e5)] = 0.34
    """The shape is scaled so that this is the longest edge of its bounding box, m."""
    inertia: Inertia = _ENVISAT
    """About the centre of mass, kg m^2: three moments, a 3x3 tensor, or `uniform` to take it from the shape."""
    density: Positive = 500.0
    """Where the inertia is `uniform`, kg/m^3."""
    com_offset: Vector = (0.0, 0.0, 0.0)
    """The centre of mass, from the shape's centroid, m."""
    attitude_xyzw: Attitude = (0.0, 0.0, 0.0, 1.0)
    """At the start, target to world. It is scaled to unit length."""
    rate_dps: tuple[SpinDps, SpinDps, SpinDps] = (0.0, 3.53, 3.53)
    """At the start, in the target frame, deg/s. A support keeps only the part about its axis."""
    motion: Literal["free", "by_hand"] = "free"
    """`by_hand`: uneven steps about the vertical, or about the support's axis, in place of `rate_dps`."""
    step_deg: tuple[StepDeg, StepDeg] = (10.0, 35.0)
    """By hand: the least and the greatest rotation from one frame to the next. Negative is clockwise."""
    slide: Annotated[Number, Field(ge=0, le=0.5)] = 0.02
    """By hand, on a table or with no support: how far it strays along x and y, as a part of the size."""
    texture: Fraction = 0.3
    """For a camera: the standard deviation of the albedo's logarithm. 0 is a plain surface."""
    foil: Fraction = 0.0
    """For a continuous-wave ToF camera: the share of the surface's panels that are crinkled foil."""
    glass: Fraction = 0.0
    """The same, of glass."""
    torque_pulse: TorquePulse | None = None
    stored_momentum: Vector = (0.0, 0.0, 0.0)
    """Of wheels, in the target frame, N m s."""
    damping: tuple[NonNegative, NonNegative, NonNegative] = (0.0, 0.0, 0.0)
    """The torque about each of the target's axes that opposes a unit of its rate, N m s."""
    orbit: OrbitSettings | None = None
    """As the estimator's setting, by elements. The target feels its gravity gradient, and the chaser its tide."""

    @property
    def terms(self) -> dict[Term, Array]:
        given: dict[Term, Array] = {
            "stored_momentum": np.array(self.stored_momentum),
            "damping": np.append(self.damping, np.zeros(3)),
        }
        return {term: values for term, values in given.items() if values.any()}

    @field_validator("orbit")
    @classmethod
    def _is_by_elements(cls, orbit: OrbitSettings | None) -> OrbitSettings | None:
        if orbit and orbit.semi_major_axis is None:
            raise ValueError("a scenario's orbit is given by semi_major_axis")
        return orbit

    @field_validator("glass")
    @classmethod
    def _fits_beside_the_foil(cls, glass: float, given: Any) -> float:
        if glass + given.data.get("foil", 0) > 1:
            raise ValueError("foil and glass together cover more than the whole surface")
        return glass

    @field_validator("inertia", mode="wrap")
    @classmethod
    def _is_physical(cls, value: Any, parse: Any) -> Inertia:
        try:
            inertia = parse(value)
        except ValidationError:
            raise ValueError("give three moments, a 3x3 tensor or `uniform`") from None
        if inertia != "uniform":
            tensor = np.diag(inertia) if np.ndim(inertia) == 1 else np.array(inertia)
            minor, middle, major = np.linalg.eigvalsh(tensor)
            if not np.allclose(tensor, tensor.T, atol=0):
                raise ValueError("the tensor must be symmetric")
            if minor <= 0 or (major > minor + middle and not np.isclose(major, minor + middle, atol=0)):
                raise ValueError("each principal moment must be positive and at most the sum of the other two")
        return inertia

    @field_validator("com_offset")
    @classmethod
    def _suits_the_inertia(cls, offset: Vector, given: Any) -> Vector:
        if any(offset) and given.data.get("inertia") == "uniform":
            raise ValueError("it must be zero where the inertia is `uniform`")
        return offset

    @field_validator("step_deg")
    @classmethod
    def _is_in_order(cls, steps: tuple[float, float]) -> tuple[float, float]:
        if steps[0] > steps[1]:
            raise ValueError("give the least step first")
        return steps
