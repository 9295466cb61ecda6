"""On orbit, gravity pulls chaser and target apart, and no accelerometer feels it (Pesce Eq. 7)."""

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import from_xyzw
from tumblest_ros.settings.orbit import OrbitSettings


class Tides:
    def __init__(self, settings: OrbitSettings, R_world_chaser: Array) -> None:
        """`R_world_chaser` is that of the first step."""
        self._orbit = settings.orbit()
        self._R_world_orbit = R_world_chaser @ from_xyzw(settings.attitude_xyzw).T

    def acceleration(self, age: float, position: Array) -> Array:
        """Of the chaser at `position` in the world, whose origin falls with the target."""
        return -self._R_world_orbit @ self._orbit.relative_gravity(age, -position @ self._R_world_orbit)[0]
