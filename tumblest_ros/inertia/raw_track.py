"""The target's attitudes in the world, as they come out under any calibration of the chaser's sensors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.calibration import WIDEST, Calibration
from tumblest_ros.dynamics.orbit import OrbitState
from tumblest_ros.geometry.rotations import so3_exp, transposed
from tumblest_ros.geometry.symmetry import given_roll, symmetry_axes
from tumblest_ros.inertia.series import Attitudes, AxisDirections, Log
from tumblest_ros.records import Attitude, RawAttitude
from tumblest_ros.settings import Settings

# The RMS attitude error, rad, that follows the view in each method of registration.
_SYSTEMATIC = {"model": math.radians(0.35), "pairwise": math.radians(1.0), "paper": math.radians(2.3)}
# On a target that is seen poorly it is more: this share of a scan's own stated error.
_SYSTEMATIC_SHARE = 0.8


def registered_attitudes(
    times: Array, attitudes: Array, covariances: Array, settings: Settings, walks: bool
) -> Attitudes:
    """With the kinds of error that navigation's have. `walks`: the world is held by a gyro alone."""
    if (axes := symmetry_axes(covariances[-1])).size:
        measured = np.array([given_roll(each) for each in covariances])
        return AxisDirections.from_attitudes(registered_attitudes(times, attitudes, measured, settings, walks), axes)
    typical = math.sqrt(np.median(np.einsum("nii->n", covariances)))
    systematic = max(_SYSTEMATIC[settings.registration.method], _SYSTEMATIC_SHARE * typical)
    walk = (settings.imu.gyro_noise, settings.imu.gyro_bias_walk) if walks else (0.0, 0.0)
    return Attitudes.of(times, attitudes, covariances, systematic, *walk)


@dataclass(frozen=True, eq=False)
class RawTrack:
    """A row for each sample, as in RawAttitude. The world is the published one at the last."""

    times: Array
    R_gyro_chaser: Array
    gyro_integral: Array
    chaser_rate: Array
    R_chaser_target: Array
    covariances: Array
    R_world_last: Array
    # In the chaser's axes at the first sample.
    orbit: OrbitState | None = None

    @classmethod
    def of(
        cls, raw: Sequence[RawAttitude], published: Sequence[Attitude], orbit: OrbitState | None = None
    ) -> "RawTrack":
        return cls(
            np.array([each.time for each in raw]),
            np.array([each.R_gyro_chaser for each in raw]),
            np.array([each.gyro_integral for each in raw]),
            np.array([each.chaser_rate for each in raw]),
            np.array([each.R_chaser_target for each in raw]),
            np.array([each.covariance for each in published]),
            raw[-1].R_world_chaser,
            orbit,
        )

    def chaser_attitudes(self, calibration: Calibration) -> Array:
        return self._corrected(calibration)[0]

    def target_attitudes(self, calibration: Calibration) -> Array:
        return self.chaser_attitudes(calibration) @ so3_exp(calibration.mount) @ self.R_chaser_target

    def log(self, calibration: Calibration, settings: Settings, rows: Indices | slice = slice(None)) -> Log:
        """The calibration is held, and its covariance is carried into the fit's."""
        series, effect = self._linearised(calibration, settings, rows)
        return Log(series.with_effects(held=effect @ calibration.root), orbit=self._world_orbit(calibration))

    def free_log(self, calibration: Calibration, settings: Settings, rows: Indices | slice = slice(None)) -> Log:
        """Its biases are the calibration's error, in units of WIDEST."""
        series, effect = self._linearised(calibration, settings, rows)
        return Log(series.with_effects(fitted=effect * WIDEST), orbit=self._world_orbit(calibration))

    def _world_orbit(self, calibration: Calibration) -> OrbitState | None:
        # The gravity gradient depends on the ratios, which the axis alone does not show.
        if symmetry_axes(self.covariances[-1]).size:
            return None
        return self.orbit and self.orbit.rotated(self.chaser_attitudes(calibration)[0])

    def _linearised(
        self, calibration: Calibration, settings: Settings, rows: Indices | slice
    ) -> tuple[Attitudes, Array]:
        chaser, integral = (each[rows] for each in self._corrected(calibration))
        R_target_chaser = transposed(so3_exp(calibration.mount) @ self.R_chaser_target[rows])
        attitudes = chaser @ transposed(R_target_chaser)
        by_delay = -R_target_chaser @ self._rates(calibration)[rows, :, None]
        by_mount = -R_target_chaser @ calibration.mount_jacobian
        effect = np.concatenate([transposed(attitudes) @ integral, by_mount, by_delay], axis=2)
        walks = bool(self.gyro_integral.any())
        return registered_attitudes(self.times[rows], attitudes, self.covariances[rows], settings, walks), effect

    def _rates(self, calibration: Calibration) -> Array:
        return self.chaser_rate - calibration.gyro_bias * self.gyro_integral.any()

    def _corrected(self, calibration: Calibration) -> tuple[Array, Array]:
        """R_world_chaser, and its integral over time from the last sample.

        With C the gyro's attitude and b its bias, the true attitude is E C, where E' = -E [C b]x.
        """
        steps = np.diff(self.gyro_integral, axis=0, prepend=self.gyro_integral[:1])
        drift = _running_product(so3_exp(-steps @ calibration.gyro_bias))
        attitudes = drift @ self.R_gyro_chaser @ so3_exp(self._rates(calibration) * calibration.delay)
        R_world_gyro = self.R_world_last @ attitudes[-1].T
        integral = R_world_gyro @ np.cumsum(drift @ steps, axis=0)
        return R_world_gyro @ attitudes, integral - integral[-1]


def _running_product(rotations: Array) -> Array:
    """Each row times all before it, the earliest on the left, in a number of passes that is logarithmic."""
    reach = 1
    while reach < len(rotations):
        rotations = np.concatenate([rotations[:reach], rotations[:-reach] @ rotations[reach:]])
        reach *= 2
    return rotations
