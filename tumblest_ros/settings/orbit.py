"""The chaser's orbit."""

import math
from typing import Annotated

from pydantic import Field, ValidationInfo, field_validator

from tumblest_ros.dynamics.orbit import Orbit
from tumblest_ros.settings.section import NonNegative, Number, Positive, Quaternion, Section

# Wide enough for a quaternion typed with two decimals.
_UNIT_LENGTH_TOLERANCE = 0.05
# rad/s. An orbit that grazes a body of solid osmium has 2.5e-3, so anything faster has a slip in its units.
_FASTEST_ORBIT = 1e-2


class OrbitSettings(Section):
    """LVLH has x away from the central body, z along the orbit's normal, and y roughly ahead."""

    mu: Positive = 3.986004418e14
    """The central body's gravitational parameter, m^3/s^2. The default is the Earth's."""
    semi_major_axis: Positive
    """In metres."""
    eccentricity: Annotated[NonNegative, Field(lt=1)] = 0.0
    true_anomaly: Number = 0.0
    """At the first tracked frame, rad."""
    attitude_xyzw: Quaternion
    """From the chaser's frame to LVLH at the first tracked frame. The stereo filter takes its camera to stay so."""

    def orbit(self) -> Orbit:
        return Orbit(self.mu, self.semi_major_axis, self.eccentricity, self.true_anomaly)

    @field_validator("semi_major_axis")
    @classmethod
    def _in_metres(cls, axis: float, info: ValidationInfo) -> float:
        if info.data.get("mu", 0) > _FASTEST_ORBIT**2 * axis**3:
            raise ValueError("must be in metres from the central body's centre")
        return axis

    @field_validator("attitude_xyzw")
    @classmethod
    def _of_unit_length(cls, xyzw: Quaternion) -> Quaternion:
        if abs(math.hypot(*xyzw) - 1) > _UNIT_LENGTH_TOLERANCE:
            raise ValueError("must be of unit length")
        return xyzw
