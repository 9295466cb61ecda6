"""How the target moves about one instant, as the sensor sees it once the sensor's own rotation is taken out."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial
from scipy.spatial.transform import Rotation

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import rigid, so3_exp, so3_log


@dataclass(frozen=True, eq=False)
class TargetPath:
    """Polynomials in time, in the gyro frame. Its origin is the sensor, so the chaser's translation is a part of it."""

    # A row per power: of the rotation vector from some fixed attitude, and of the place of some point of the target.
    rotation: Array
    position: Array
    # Of the angular velocity, and of that point's velocity about each axis.
    rate_covariance: Array | None = None
    velocity_variance: float = 0.0

    @classmethod
    def through(cls, times: Array, R_gyro_target: Array, positions: Array) -> "TargetPath":
        return cls(rotations_through(times, R_gyro_target), polynomial_through(times, positions))

    def place(self, time: float) -> Array:
        return time ** np.arange(len(self.position)) @ self.position

    def motion(self, start: float, end: float) -> Array:
        """The rigid motion that takes the target's points from where they are at one time to where at another."""
        before, after = so3_exp(polynomial.polyval([start, end], self.rotation).T)
        return rigid(after @ before.T, self.place(end) - after @ before.T @ self.place(start))

    def carry(self, points: Array, times: Array, end: float) -> Array:
        """The same for points that each have a time of their own."""
        back = Rotation.from_rotvec(-polynomial.polyval(times, self.rotation).T)
        fixed = back.apply(points - polynomial.polyval(times, self.position).T)
        return fixed @ so3_exp(polynomial.polyval(end, self.rotation)).T + self.place(end)


def polynomial_through(times: Array, values: Array) -> Array:
    return np.linalg.solve(np.vander(times, increasing=True), values)


def rotations_through(times: Array, attitudes: Array) -> Array:
    return polynomial_through(times, so3_log(attitudes @ attitudes[len(attitudes) // 2].T))
