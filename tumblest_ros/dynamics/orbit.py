"""A Kepler orbit, and relative motion near a chaser on it (Pesce Eqs. 4 to 15).

Vectors have inertial axes, those of the chaser's LVLH frame at time zero. There, Eqs. 11 to 13 shrink to Eq. 7.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from tumblest_ros.arrays import Array

_KEPLER_ITERATIONS, _KEPLER_TOLERANCE = 60, 1e-14
# Of the orbit, in one step of the integrator, rad.
_STEP_ANGLE = 0.02


@dataclass(frozen=True)
class Orbit:
    mu: float
    semi_major_axis: float
    eccentricity: float
    # At time zero.
    true_anomaly: float

    def lvlh(self, time: float) -> tuple[Array, Array]:
        """R_inertial_lvlh, and the frame's angular velocity (Eq. 14), which is the same in both frames."""
        radius, angle = self._polar(time)
        cos, sin = math.cos(angle), math.sin(angle)
        return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]), np.array([0, 0, self._momentum / radius**2])

    def state(self, time: float) -> tuple[Array, Array]:
        """Position and velocity, from the central body's centre."""
        (radius, angle), axes = self._polar(time), self.lvlh(time)[0]
        climb = self.mu / self._momentum * self.eccentricity * math.sin(self.true_anomaly + angle)
        return radius * axes[:, 0], axes @ [climb, self._momentum / radius, 0]

    def relative_gravity(self, time: float, offset: Array) -> tuple[Array, Array]:
        """The acceleration of a body at `offset` from the chaser, less the chaser's (Eq. 7); and its Jacobian."""
        radius, angle = self._polar(time)
        chaser = np.array([radius * math.cos(angle), radius * math.sin(angle), 0])
        body = chaser + offset
        squared = body @ body
        strength = self.mu / squared**1.5
        return self.mu / radius**3 * chaser - strength * body, strength * (
            3 * np.outer(body, body) / squared - np.eye(3)
        )

    @property
    def _momentum(self) -> float:
        return math.sqrt(self.mu * self.semi_major_axis * (1 - self.eccentricity**2))

    def _polar(self, time: float) -> tuple[float, float]:
        """The distance from the central body, and the angle travelled since time zero."""
        e = self.eccentricity
        stretch = math.sqrt((1 + e) / (1 - e))
        first = 2 * math.atan(math.tan(self.true_anomaly / 2) / stretch)
        mean = (first - e * math.sin(first) + time * math.sqrt(self.mu / self.semi_major_axis**3)) % math.tau
        # From pi, Newton's method solves Kepler's equation at any eccentricity.
        eccentric = math.pi
        for _ in range(_KEPLER_ITERATIONS):
            step = (eccentric - e * math.sin(eccentric) - mean) / (1 - e * math.cos(eccentric))
            eccentric -= step
            if abs(step) < _KEPLER_TOLERANCE:
                break
        anomaly = 2 * math.atan(stretch * math.tan(eccentric / 2))
        return self.semi_major_axis * (1 - e * math.cos(eccentric)), anomaly - self.true_anomaly


@dataclass(frozen=True, eq=False)
class OrbitState:
    """A Kepler orbit by its state vector at `epoch`, in any inertial axes."""

    mu: float
    epoch: float
    position: Array
    velocity: Array

    @property
    def is_elliptic(self) -> bool:
        bound = self.velocity @ self.velocity * np.linalg.norm(self.position) < 2 * self.mu
        return bool(bound and np.cross(self.position, self.velocity).any() and self.elements()[0].eccentricity < 1)

    def elements(self) -> tuple[Orbit, Array]:
        """The orbit with its time zero at `epoch`, and the rotation from LVLH at that time to these axes."""
        normal = np.cross(self.position, self.velocity)
        radius, momentum = math.hypot(*self.position), math.hypot(*normal)
        up, normal = self.position / radius, normal / momentum
        # The eccentricity times the cosine and the sine of the true anomaly.
        cos, sin = momentum**2 / (self.mu * radius) - 1, momentum * float(up @ self.velocity) / self.mu
        axis = 1 / (2 / radius - float(self.velocity @ self.velocity) / self.mu)
        orbit = Orbit(self.mu, axis, math.hypot(cos, sin), math.atan2(sin, cos))
        return orbit, np.column_stack([up, np.cross(normal, up), normal])

    def at(self, time: float) -> "OrbitState":
        orbit, R_axes_lvlh = self.elements()
        return OrbitState(self.mu, time, *orbit.state(time - self.epoch)).rotated(R_axes_lvlh)

    def rotated(self, R_new_old: Array) -> "OrbitState":
        return replace(self, position=R_new_old @ self.position, velocity=R_new_old @ self.velocity)


def coast(orbit: Orbit | None, motion: Array, start: float, end: float) -> tuple[Array, Array]:
    """A free body's position and velocity relative to the chaser, at `end`, and their 6x6 transition matrix."""

    def derivative(time: float, values: Array) -> Array:
        acceleration, gradient = orbit.relative_gravity(time, values[:3, 0]) if orbit else (0.0, np.zeros((3, 3)))
        change = np.vstack([values[3:], gradient @ values[:3]])
        change[3:, 0] = acceleration
        return change

    pace = math.sqrt(orbit.mu / (orbit.semi_major_axis * (1 - orbit.eccentricity)) ** 3) if orbit else 0.0
    values, steps = np.column_stack([motion, np.eye(6)]), int((end - start) * pace / _STEP_ANGLE) + 1
    step = (end - start) / steps
    # Runge-Kutta 4, at a fraction of the cost of starting scipy's solvers for each frame.
    for time in start + step * np.arange(steps):
        first = derivative(time, values)
        second = derivative(time + step / 2, values + step / 2 * first)
        third = derivative(time + step / 2, values + step / 2 * second)
        values = values + step / 6 * (first + 2 * (second + third) + derivative(time + step, values + step * third))
    return values[:, 0], values[:, 1:]
