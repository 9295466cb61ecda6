"""The chaser's orbit, which is also the target's."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from tumblest_ros.dynamics.orbit import Orbit, OrbitState
from tumblest_ros.dynamics.tle import element_lines, teme_state
from tumblest_ros.geometry.rotations import from_xyzw
from tumblest_ros.settings.section import NonNegative, Number, Positive, Quaternion, Section, Vector

# Wide enough for a quaternion typed with two decimals.
_UNIT_LENGTH_TOLERANCE = 0.05
# rad/s. An orbit that grazes a body of solid osmium has 2.5e-3, so anything faster has a slip in its units.
_FASTEST_ORBIT = 1e-2


class OrbitSettings(Section):
    """By elements, by a state vector, or by a TLE. LVLH has x away from the central body, and z along the normal."""

    mu: Positive = 3.986004418e14
    """The central body's gravitational parameter, m^3/s^2. The default is the Earth's."""
    semi_major_axis: Positive | None = None
    """In metres."""
    eccentricity: Annotated[NonNegative, Field(lt=1)] = 0.0
    """With semi_major_axis. 0 for a circle."""
    true_anomaly: Number = 0.0
    """With semi_major_axis: at the first tracked frame, rad."""
    position: Vector | None = None
    """Of a state vector: from the central body's centre, in any inertial frame, m."""
    velocity: Vector | None = None
    """In the same frame, m/s."""
    epoch: Number | None = None
    """The time of the state vector, s. Unless it is set, that of the first tracked frame."""
    tle: str | None = None
    """A two-line element set. Its frame is TEME."""
    clock_offset: Number = 0.0
    """Added to a stamp, it gives the Unix time that a TLE needs, or the time on the clock of `epoch`, s."""
    attitude_xyzw: Quaternion
    """At the first tracked frame, from the chaser's frame to LVLH; or to the frame of the state vector or the TLE."""

    def in_chaser_frame(self, time: float) -> OrbitState:
        """`time` is the stamp of the first tracked frame, whose axes these are."""
        if self.tle:
            state = OrbitState(self.mu, time, *teme_state(self.tle, time + self.clock_offset))
        elif self.semi_major_axis:
            elements = Orbit(self.mu, self.semi_major_axis, self.eccentricity, self.true_anomaly)
            state = OrbitState(self.mu, time, *elements.state(0.0))
        else:
            epoch = time if self.epoch is None else self.epoch - self.clock_offset
            state = OrbitState(self.mu, epoch, np.array(self.position), np.array(self.velocity)).at(time)
        return state.rotated(from_xyzw(self.attitude_xyzw).T)

    @model_validator(mode="after")
    def _is_given_once(self) -> "OrbitSettings":
        vector = self.position or self.velocity
        if sum(map(bool, (self.semi_major_axis, vector, self.tle))) != 1:
            raise ValueError("give one of semi_major_axis, position with velocity, or tle")
        if not self.semi_major_axis and (self.eccentricity or self.true_anomaly):
            raise ValueError("eccentricity and true_anomaly go with semi_major_axis")
        if self.epoch is not None and not vector:
            raise ValueError("epoch goes with position and velocity")
        if self.tle and not math.isclose(self.mu, OrbitSettings.model_fields["mu"].default, rel_tol=0.01):
            raise ValueError("a TLE is of an orbit about the Earth, so leave mu out")
        if vector:
            self._check_state_vector()
        return self

    def _check_state_vector(self) -> None:
        if not (self.position and self.velocity):
            raise ValueError("give both position and velocity")
        state = OrbitState(self.mu, 0.0, np.array(self.position), np.array(self.velocity))
        orbit = state.elements()[0] if state.is_elliptic else None
        if orbit is None or _is_too_close(self.mu, orbit.semi_major_axis * (1 - orbit.eccentricity)):
            raise ValueError("position and velocity must be of a closed orbit about the central body, in m and m/s")

    @field_validator("semi_major_axis")
    @classmethod
    def _in_metres(cls, axis: float | None, info: ValidationInfo) -> float | None:
        if axis and _is_too_close(info.data.get("mu", 0), axis):
            raise ValueError("must be in metres from the central body's centre")
        return axis

    @field_validator("tle", mode="before")
    @classmethod
    def _has_two_sound_lines(cls, lines: Any) -> Any:
        text = "\n".join(map(str, lines)) if isinstance(lines, list | tuple) else lines
        return "\n".join(element_lines(text)) if isinstance(text, str) else text

    @field_validator("attitude_xyzw")
    @classmethod
    def _of_unit_length(cls, xyzw: Quaternion) -> Quaternion:
        if abs(math.hypot(*xyzw) - 1) > _UNIT_LENGTH_TOLERANCE:
            raise ValueError("must be of unit length")
        return xyzw


def _is_too_close(mu: float, radius: float) -> bool:
    return mu > _FASTEST_ORBIT**2 * radius**3
