"""How the sensor turned during a lidar's sweep."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import so3_exp, so3_log


@dataclass(frozen=True, eq=False)
class SweepRotations:
    """Rotation vectors from the sensor at the header's stamp to the sensor at so many seconds after it."""

    times: Array
    vectors: Array

    @classmethod
    def none(cls) -> "SweepRotations":
        return cls(np.zeros(1), np.zeros((1, 3)))

    @classmethod
    def integrated(cls, times: Array, rates: Array) -> "SweepRotations":
        """`times` hold 0. `rates` are those between them, in the sensor's frame."""
        attitudes = [np.eye(3)]
        for step in so3_exp(rates * np.diff(times)[:, None]):
            attitudes.append(attitudes[-1] @ step)
        return cls(times, so3_log(attitudes[np.searchsorted(times, 0.0)].T @ np.array(attitudes)))

    def at(self, times: Array | float) -> Array:
        return np.stack([np.interp(times, self.times, column) for column in self.vectors.T], axis=-1)

    def undo(self, points: Array, times: Array) -> Array:
        """The points in the axes that the sensor had at the stamp."""
        return Rotation.from_rotvec(self.at(times)).apply(points) if self.vectors.any() else points
