"""On orbit, gravity pulls chaser and target apart, and no accelerometer feels it (Pesce Eq. 7)."""

from tumblest_ros.arrays import Array
from tumblest_ros.settings.orbit import OrbitSettings


class Tides:
    def __init__(self, settings: OrbitSettings, time: float, R_world_chaser: Array) -> None:
        """`time` and `R_world_chaser` are those of the first step."""
        self._orbit, self._R_world_orbit = settings.in_chaser_frame(time).rotated(R_world_chaser).elements()

    def acceleration(self, age: float, position: Array) -> Array:
        """Of the chaser at `position` in the world, whose origin falls with the target."""
        return -self._R_world_orbit @ self._orbit.relative_gravity(age, -position @ self._R_world_orbit)[0]
