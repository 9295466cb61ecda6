"""The fitted motion, which predicts."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.dynamics import propagator
from tumblest_ros.dynamics.orbit import OrbitState
from tumblest_ros.dynamics.perturbations import NONE, TERM_SIZES, Perturbations, Term
from tumblest_ros.errors import InputError
from tumblest_ros.geometry.rotations import from_xyzw, skew, so3_exp, to_xyzw, transposed
from tumblest_ros.geometry.symmetry import NO_AXES, UNKNOWN_ANGLE_VARIANCE, UNKNOWN_RATE_SIGMA, symmetry_axes
from tumblest_ros.inertia.tensors import BASIS, positive

# Attitude, rate, and the five numbers of the tensor's shape. The values of the perturbations follow them.
SIZE = 11
# The RMS angle of a rotation that is wholly unknown.
_UNKNOWN_ANGLE = np.sqrt(np.pi**2 / 3 + 2)
_ORBIT_SHAPES = {"mu": (), "epoch": (), "position": (3,), "velocity": (3,)}


@dataclass(frozen=True, eq=False)
class Prediction:
    """A row for each time."""

    # R_world_target.
    attitudes: Array
    # In the target frame.
    rates: Array
    # 6x6, of the attitude's error (in the target frame) and the rate's.
    covariances: Array
    # As in MotionModel.
    symmetry_axes: Array = field(default_factory=lambda: NO_AXES)

    @property
    def sigma(self) -> Array:
        """The RMS of the whole angle error."""
        return self._rms(np.eye(3))

    @property
    def axis_sigma(self) -> Array:
        """The same without the roll of a body of revolution: that of where its axis points."""
        return self._rms(np.eye(3) - self.symmetry_axes @ self.symmetry_axes.T)

    @property
    def axis(self) -> Array | None:
        """That of a body of revolution, in the world."""
        return self.attitudes @ self.symmetry_axes[:, 0] if self.symmetry_axes.size else None

    def _rms(self, projection: Array) -> Array:
        variance = np.einsum("nij,ji->n", self.covariances[:, :3, :3], projection)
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
    # size x size.
    covariance: Array
    perturbations: Perturbations = NONE

    @property
    def size(self) -> int:
        return SIZE + len(self.perturbations.values)

    @property
    def has_sphere_tensor(self) -> bool:
        """As a constant spin has, and an axis that cones."""
        return np.allclose(self.inertia, np.eye(3))

    @property
    def symmetry_axes(self) -> Array:
        """That of a body of revolution. Its roll has exactly an unknown angle's variance; an unsure one has not."""
        axes = symmetry_axes(self.covariance)
        variances = np.diag(axes.T @ self.covariance[:3, :3] @ axes)
        return axes if self.has_sphere_tensor else axes[:, np.isclose(variances, UNKNOWN_ANGLE_VARIANCE)]

    @property
    def terms(self) -> frozenset[Term]:
        return frozenset(self.perturbations.terms)

    def term(self, term: Term) -> tuple[Array, Array]:
        """Its values and their covariance."""
        places = SIZE + np.flatnonzero(self.perturbations.owners == term)
        return self.perturbations.terms[term], self.covariance[np.ix_(places, places)]

    def with_terms(self, terms: Collection[Term]) -> "MotionModel":
        """A start for a fit with just these terms. It has no covariance."""
        model = replace(self, perturbations=self.perturbations.with_terms(terms))
        return replace(model, covariance=np.zeros((model.size, model.size)))

    def states(self, times: Array) -> tuple[Array, Array]:
        """Attitudes and rates, without their uncertainty."""
        start = positive(self.inertia), self.R_world_target, self.rate
        return propagator.propagate(*start, times - self.epoch, self.perturbations.since(self.epoch))

    def rates(self, times: Array) -> Array:
        if self.perturbations:
            return self.states(times)[1]
        return propagator.propagate_rates(positive(self.inertia), self.rate, times - self.epoch)

    def predict(self, times: Array) -> Prediction:
        attitudes, rates, jacobians = self.linearise(times)
        covariances, axes = jacobians @ self.covariance @ transposed(jacobians), self.symmetry_axes
        roll = np.kron(np.eye(2), axes @ axes.T)
        covariances = (np.eye(6) - roll) @ covariances @ (np.eye(6) - roll)
        # A large error runs along a curve, not a line, and so spills into the directions that are otherwise certain.
        for part, radius in ((slice(0, 3), 2.0), (slice(3, 6), self._polhode_radius() + 1e-300)):
            variance = np.einsum("nii->n", covariances[:, part, part])
            spill = np.minimum(np.sqrt(np.abs(variance)) / radius, 1) ** 2 * variance / 3
            covariances[:, part, part] += spill[:, None, None] * np.eye(3)
        unknown = np.repeat([UNKNOWN_ANGLE_VARIANCE, UNKNOWN_RATE_SIGMA**2], 3)
        return Prediction(attitudes, rates, covariances + unknown * roll, axes)

    def linearise(self, times: Array) -> tuple[Array, Array, Array]:
        """Attitudes, rates, and the N x 6 x size derivatives of both by this model's state."""
        start = positive(self.inertia), self.R_world_target, self.rate
        return propagator.linearise(*start, times - self.epoch, BASIS, self.perturbations.since(self.epoch))

    def linearise_rates(self, times: Array) -> tuple[Array, Array]:
        """Rates, and their N x 3 x size derivatives."""
        if self.perturbations:
            _, rates, jacobians = self.linearise(times)
            return rates, jacobians[:, 3:]
        return propagator.linearise_rates(positive(self.inertia), self.rate, times - self.epoch, BASIS)

    def retract(self, step: Array) -> "MotionModel":
        return replace(
            self,
            R_world_target=self.R_world_target @ so3_exp(step[:3]),
            rate=self.rate + step[3:6],
            inertia=self.inertia + np.tensordot(step[6:SIZE], BASIS, 1),
            perturbations=self.perturbations.with_values(self.perturbations.values + step[SIZE : self.size]),
        )

    def at(self, epoch: float) -> "MotionModel":
        """The same motion, described from another time."""
        attitudes, rates, jacobians = self.linearise(np.array([epoch]))
        transition = np.vstack([jacobians[0], np.eye(self.size)[6:]])
        covariance = transition @ self.covariance @ transition.T
        return replace(self, epoch=epoch, R_world_target=attitudes[0], rate=rates[0], covariance=covariance)

    def to_dict(self) -> dict[str, Any]:
        stored = {
            "epoch": self.epoch,
            "attitude_xyzw": to_xyzw(self.R_world_target).tolist(),
            "rate": self.rate.tolist(),
            "inertia": self.inertia.tolist(),
            "covariance": self.covariance.tolist(),
        }
        stored.update((term, values.tolist()) for term, values in self.perturbations.terms.items())
        if orbit := self.perturbations.orbit:
            stored["orbit"] = {key: np.array(getattr(orbit, key)).tolist() for key in _ORBIT_SHAPES}
        return stored

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "MotionModel":
        shapes = {"epoch": (), "attitude_xyzw": (4,), "rate": (3,), "inertia": (3, 3)}
        epoch, xyzw, rate, inertia = (stored_array(stored, key, shape) for key, shape in shapes.items())
        if abs(np.linalg.norm(xyzw) - 1) > 0.01 or np.linalg.eigvalsh(inertia)[0] <= 0:
            raise InputError("the stored motion's attitude_xyzw or inertia is not one that a body can have")
        terms = {term: stored_array(stored, term, (size,)) for term, size in TERM_SIZES.items() if term in stored}
        perturbations = Perturbations(terms, _stored_orbit(stored["orbit"]) if "orbit" in stored else None)
        covariance = stored_array(stored, "covariance", (SIZE + len(perturbations.values),) * 2)
        return cls(float(epoch), from_xyzw(xyzw), rate, inertia, covariance, perturbations)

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


def _stored_orbit(stored: Mapping[str, Any]) -> OrbitState:
    mu, epoch, position, velocity = (stored_array(stored, key, shape) for key, shape in _ORBIT_SHAPES.items())
    orbit = OrbitState(float(mu), float(epoch), position, velocity)
    if not orbit.is_elliptic:
        raise InputError("the stored orbit is not an ellipse")
    return orbit
