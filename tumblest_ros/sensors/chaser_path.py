"""The chaser's attitudes in the world, as they come out under any calibration of its sensors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.calibration import Calibration
from tumblest_ros.geometry.rotations import running_product, so3_exp
from tumblest_ros.records import RawAttitude


@dataclass(frozen=True, eq=False)
class ChaserPath:
    """A row for each sample, as in RawAttitude. The world is the published one at the last."""

    R_gyro_chaser: Array
    gyro_integral: Array
    raw_rates: Array
    R_world_last: Array

    @classmethod
    def of(cls, raw: Sequence[RawAttitude]) -> "ChaserPath":
        return cls(
            np.array([each.R_gyro_chaser for each in raw]),
            np.array([each.gyro_integral for each in raw]),
            np.array([each.chaser_rate for each in raw]),
            raw[-1].R_world_chaser,
        )

    @property
    def follows_gyro(self) -> bool:
        return bool(self.gyro_integral.any())

    def rates(self, calibration: Calibration) -> Array:
        return self.raw_rates - calibration.gyro_bias * self.follows_gyro

    def attitudes(self, calibration: Calibration) -> Array:
        return self.attitudes_and_integral(calibration)[0]

    def attitudes_and_integral(self, calibration: Calibration) -> tuple[Array, Array]:
        """R_world_chaser, and its integral over time from the last sample.

        With C the gyro's attitude and b its bias, the true attitude is E C, where E' = -E [C b]x.
        """
        steps = np.diff(self.gyro_integral, axis=0, prepend=self.gyro_integral[:1])
        drift = running_product(so3_exp(-steps @ calibration.gyro_bias))
        attitudes = drift @ self.R_gyro_chaser @ so3_exp(self.rates(calibration) * calibration.delay)
        R_world_gyro = self.R_world_last @ attitudes[-1].T
        integral = R_world_gyro @ np.cumsum(drift @ steps, axis=0)
        return R_world_gyro @ attitudes, integral - integral[-1]
