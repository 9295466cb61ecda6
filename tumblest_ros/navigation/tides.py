"""On orbit, gravity pulls chaser and target apart, and no accelerometer feels it (Pesce Eq. 7)."""

from tumblest_ros.arrays import Array
from tumblest_ros.dynamics.orbit import OrbitState


class Tides:
    def __init__(self, orbit: OrbitState) -> None:
        """`orbit` is in the world's axes, and its epoch is the first step."""
        self._orbit, self._R_world_orbit = orbit.elements()

    def acceleration(self, age: float, position: Array) -> Array:
        """Of the chaser at `position` in the world, whose origin falls with the target."""
        return -self._R_world_orbit @ self._orbit.relative_gravity(age, -position @ self._R_world_orbit)[0]
