"""The target's attitudes in the world, as they come out under any calibration of the chaser's sensors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.calibration import GYRO_BIAS, WIDEST, Calibration
from tumblest_ros.dynamics.orbit import OrbitState
from tumblest_ros.geometry.rotations import rotation_vectors_between, so3_exp, transposed
from tumblest_ros.geometry.symmetry import given_roll, symmetry_axes
from tumblest_ros.inertia.fitting import Fit
from tumblest_ros.inertia.series import Attitudes, AxisDirections, Log
from tumblest_ros.inertia.starts import body_rates
from tumblest_ros.records import DRIFT_PER_VARIANCE, Attitude, RawAttitude
from tumblest_ros.sensors.chaser_path import ChaserPath
from tumblest_ros.settings import Settings
from tumblest_ros.stats.roots import symmetric_root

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
    # About the axis that shows best. What a bend adds about the others, registration states.
    drift = DRIFT_PER_VARIANCE * float(np.median(np.linalg.eigvalsh(covariances)[:, 0]))
    return replace(Attitudes.of(times, attitudes, covariances, systematic, *walk), drift=drift)


@dataclass(frozen=True, eq=False)
class RawTrack:
    """A row for each sample."""

    times: Array
    chaser: ChaserPath
    R_chaser_target: Array
    covariances: Array
    # In the chaser's axes at the first sample.
    orbit: OrbitState | None = None

    @classmethod
    def of(
        cls, raw: Sequence[RawAttitude], published: Sequence[Attitude], orbit: OrbitState | None = None
    ) -> "RawTrack":
        return cls(
            np.array([each.time for each in raw]),
            ChaserPath.of(raw),
            np.array([each.R_chaser_target for each in raw]),
            np.array([each.covariance for each in published]),
            orbit,
        )

    def target_attitudes(self, calibration: Calibration) -> Array:
        return self.chaser.attitudes(calibration) @ so3_exp(calibration.mount) @ self.R_chaser_target

    def log(self, calibration: Calibration, settings: Settings, rows: Indices | slice = slice(None)) -> Log:
        """The calibration is held, and its covariance is carried into the fit's."""
        series, effect = self._linearised(calibration, settings, rows)
        return Log(series.with_effects(held=effect @ calibration.root), orbit=self._world_orbit(calibration))

    def free_log(self, calibration: Calibration, settings: Settings, rows: Indices | slice = slice(None)) -> Log:
        """Its biases are the calibration's error, in units of WIDEST."""
        series, effect = self._linearised(calibration, settings, rows)
        return Log(series.with_effects(fitted=effect * WIDEST), orbit=self._world_orbit(calibration))

    def steadying(self, calibration: Calibration) -> Calibration | None:
        """With the gyro bias that makes the target's rate steadiest. None where the gyro or the roll is not used."""
        if not self.chaser.follows_gyro or symmetry_axes(self.covariances[-1]).size:
            return None
        times, rates = body_rates(Log(Attitudes.of(self.times, self.target_attitudes(calibration))))
        by_bias = transposed(self.R_chaser_target[np.searchsorted(self.times, times)])
        rows, swings = (by_bias - by_bias.mean(axis=0)).reshape(-1, 3), (rates - rates.mean(axis=0)).ravel()
        # The prior holds a part that does not show, as that along the spin does not to a chaser that keeps still.
        prior = np.diag(swings.var() / WIDEST[GYRO_BIAS] ** 2 + 1e-12)
        values = calibration.values.copy()
        values[GYRO_BIAS] += np.linalg.solve(rows.T @ rows + prior, rows.T @ swings)
        return replace(calibration, values=values)

    def view_error(self, fits: Sequence[Fit]) -> Array:
        """The covariance of what these fits of the track leave unexplained, beyond what registration stated."""
        excess, total = np.zeros((3, 3)), 0.0
        for fit in fits:
            if (series := fit.log.attitudes) is None or fit.log.symmetry_axes.size:
                continue
            misses = rotation_vectors_between(fit.model.states(series.times)[0], series.values)
            stated = self.covariances[np.searchsorted(self.times, series.times)]
            # Else a few views that show next to nothing would be all that counts.
            weights = 1 / np.einsum("nii->n", stated)
            excess += np.tensordot(weights, misses[:, :, None] * misses[:, None] - stated, 1)
            total += weights.sum()
        # The root leaves out the directions in which less is left than was stated.
        root = symmetric_root(excess / (total or 1.0))
        return root @ root

    def _world_orbit(self, calibration: Calibration) -> OrbitState | None:
        return self.orbit and self.orbit.rotated(self.chaser.attitudes(calibration)[0])

    def _linearised(
        self, calibration: Calibration, settings: Settings, rows: Indices | slice
    ) -> tuple[Attitudes, Array]:
        chaser, integral = (each[rows] for each in self.chaser.attitudes_and_integral(calibration))
        R_target_chaser = transposed(so3_exp(calibration.mount) @ self.R_chaser_target[rows])
        attitudes = chaser @ transposed(R_target_chaser)
        by_delay = -R_target_chaser @ self.chaser.rates(calibration)[rows, :, None]
        by_mount = -R_target_chaser @ calibration.mount_jacobian
        effect = np.concatenate([transposed(attitudes) @ integral, by_mount, by_delay], axis=2)
        walks = self.chaser.follows_gyro
        return registered_attitudes(self.times[rows], attitudes, self.covariances[rows], settings, walks), effect
