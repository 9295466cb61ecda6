"""The fitted motion, which predicts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.dynamics import propagator
from tumblest_ros.errors import InputError
from tumblest_ros.geometry.rotations import from_xyzw, skew, so3_exp, to_xyzw, transposed
from tumblest_ros.inertia.tensors import BASIS, positive

# Attitude, rate, and the five numbers of the tensor's shape.
SIZE = 11
# The RMS angle of a rotation that is wholly unknown.
_UNKNOWN_ANGLE = np.sqrt(np.pi**2 / 3 + 2)


@dataclass(frozen=True, eq=False)
class Prediction:
    """A row for each time."""

    # R_world_target.
    attitudes: Array
    # In the target frame.
    rates: Array
    # 6x6, of the attitude's error (in the target frame) and the rate's.
    covariances: Array

    @property
    def sigma(self) -> Array:
        """The RMS of the whole angle error."""
        variance = np.einsum("nii->n", self.covariances[:, :3, :3])
        # A fit too ill-conditioned to give a variance knows nothing.
        return np.minimum(np.sqrt(np.where(variance >= 0, variance, np.inf)), _UNKNOWN_ANGLE)

    def of_point(self, point: Array, com: Array, com_covariance: Array) -> "PointPrediction":
        """A point fixed in the target frame, in the world, whose origin is the centre of mass `com`."""
        arm, spin = point - com, skew(self.rates)
        sweep = spin @ arm
        by_motion = np.zeros((len(sweep), 6, 6))
        by_motion[:, :3, :3] = by_motion[:, 3:, 3:] = -self.attitudes @ skew(arm)
        by_motion[:, 3:, :3] = -self.attitudes @ skew(sweep)
        by_com = np.concatenate([self.attitudes, self.attitudes @ spin], axis=1)
        covariances = by_motion @ self.covariances @ transposed(by_motion) + by_com @ com_covariance @ transposed(
            by_com
        )
        return PointPrediction(self.attitudes @ arm, np.einsum("nij,nj->ni", self.attitudes, sweep), covariances)


@dataclass(frozen=True, eq=False)
class PointPrediction:
    positions: Array
    velocities: Array
    # 6x6, position first.
    covariances: Array


@dataclass(frozen=True, eq=False)
class MotionModel:
    # Seconds.
    epoch: float
    R_world_target: Array
    rate: Array
    # In the target frame, with a trace of 3.
    inertia: Array
    # SIZE x SIZE.
    covariance: Array

    def states(self, times: Array) -> tuple[Array, Array]:
        """Attitudes and rates, without their uncertainty."""
        return propagator.propagate(positive(self.inertia), self.R_world_target, self.rate, times - self.epoch)

    def rates(self, times: Array) -> Array:
        return propagator.propagate_rates(positive(self.inertia), self.rate, times - self.epoch)

    def predict(self, times: Array) -> Prediction:
        attitudes, rates, jacobians = self.linearise(times)
        covariances = jacobians @ self.covariance @ transposed(jacobians)
        # A large error runs along a curve, not a line, and so spills into the directions that are otherwise certain.
        for part, radius in ((slice(0, 3), 2.0), (slice(3, 6), self._polhode_radius() + 1e-300)):
            variance = np.einsum("nii->n", covariances[:, part, part])
            covariances[:, part, part] += (
                np.minimum(np.sqrt(np.abs(variance)) / radius, 1)[:, None, None] ** 2
                * variance[:, None, None]
                * np.eye(3)
                / 3
            )
        return Prediction(attitudes, rates, covariances)

    def linearise(self, times: Array) -> tuple[Array, Array, Array]:
        """Attitudes, rates, and the N x 6 x SIZE derivatives of both by this model's state."""
        return propagator.linearise(positive(self.inertia), self.R_world_target, self.rate, times - self.epoch, BASIS)

    def linearise_rates(self, times: Array) -> tuple[Array, Array]:
        """Rates, and their N x 3 x SIZE derivatives."""
        return propagator.linearise_rates(positive(self.inertia), self.rate, times - self.epoch, BASIS)

    def retract(self, step: Array) -> "MotionModel":
        inertia = self.inertia + np.tensordot(step[6:SIZE], BASIS, 1)
        return replace(
            self, R_world_target=self.R_world_target @ so3_exp(step[:3]), rate=self.rate + step[3:6], inertia=inertia
        )

    def at(self, epoch: float) -> "MotionModel":
        """The same motion, described from another time."""
        attitudes, rates, jacobians = self.linearise(np.array([epoch]))
        transition = np.vstack([jacobians[0], np.eye(SIZE)[6:]])
        return MotionModel(epoch, attitudes[0], rates[0], self.inertia, transition @ self.covariance @ transition.T)

    def to_dict(self) -> dict[str, Any]:
        return {
            "epoch": self.epoch,
            "attitude_xyzw": to_xyzw(self.R_world_target).tolist(),
            "rate": self.rate.tolist(),
            "inertia": self.inertia.tolist(),
            "covariance": self.covariance.tolist(),
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "MotionModel":
        shapes = {"epoch": (), "attitude_xyzw": (4,), "rate": (3,), "inertia": (3, 3), "covariance": (SIZE, SIZE)}
        epoch, xyzw, rate, inertia, covariance = (stored_array(stored, key, shape) for key, shape in shapes.items())
        if abs(np.linalg.norm(xyzw) - 1) > 0.01 or np.linalg.eigvalsh(inertia)[0] <= 0:
            raise InputError("the stored motion's attitude_xyzw or inertia is not one that a body can have")
        return cls(float(epoch), from_xyzw(xyzw), rate, inertia, covariance)

    def _polhode_radius(self) -> float:
        """The rate's distance from the principal axis that it circles."""
        moments, axes = np.linalg.eigh(self.inertia)
        squares = (self.rate @ axes) ** 2
        circles_major = (moments * (moments - moments[1])) @ squares > 0
        return float(np.sqrt(squares[:2].sum() if circles_major else squares[1:].sum()))


def stored_array(stored: Mapping[str, Any], key: str, shape: tuple[int, ...]) -> Array:
    try:
        array = np.array(stored[key], float)
    except (KeyError, TypeError, ValueError):
        array = np.array(np.nan)
    if array.shape != shape or not np.isfinite(array).all():
        raise InputError(f"the stored '{key}' is missing or damaged")
    return array
