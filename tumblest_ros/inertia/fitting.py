"""The robust maximum-likelihood fit of one motion."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.dynamics.perturbations import Term
from tumblest_ros.geometry.symmetry import UNKNOWN_ANGLE_VARIANCE
from tumblest_ros.inertia import tensors
from tumblest_ros.inertia.motion import SIZE, MotionModel
from tumblest_ros.inertia.series import Log
from tumblest_ros.stats.gates import MEDIAN_LENGTH

SHAPE = slice(6, SIZE)
# Errors count in full up to this many times their median size, and ever less beyond.
_OUTLIER = 3.0
_SETTLED = 0.01
_KNEE = (_OUTLIER * MEDIAN_LENGTH) ** 2
# The sigma of each unknown of a term, as a multiple of the rate: wheels that hold more momentum than the body, and a
# spin that dies away within two turns.
WIDEST_TERMS: dict[Term, float] = {"stored_momentum": 2.0, "damping": 0.1}


@dataclass(frozen=True, eq=False)
class ShapePrior:
    mean: Array
    information: Array


ANY_BODY = ShapePrior(np.zeros(5), np.eye(5) / tensors.PRIOR_SIGMA**2)
# A sphere keeps its rate, so this makes the fit one of a constant spin.
SPHERE = ShapePrior(np.zeros(5), np.eye(5) * 1e24)


@dataclass(frozen=True, eq=False)
class Rivals:
    """The other motion models that the data leaves open."""

    # By its terms, the chance of each model, this one's too.
    chances: dict[frozenset[Term], float]
    # What they add to the covariance of the state as it predicts, of the tensor's shape, and of the biases.
    state: Array
    shape: Array
    biases: Array

    def chance(self, term: Term) -> float:
        return sum(chance for terms, chance in self.chances.items() if term in terms)


@dataclass(frozen=True, eq=False)
class Fit:
    """A motion and what it leaves unexplained. The model's covariance is not filled in yet."""

    log: Log
    model: MotionModel
    # As `Log.bias_places` lays them out.
    biases: Array
    errors: list[Array]
    prior: ShapePrior
    # None where they have not been weighed.
    rivals: Rivals | None = None

    @property
    def span(self) -> tuple[float, float]:
        # Once thinned, either series may be the fuller one.
        return min(float(each.times[0]) for each in self.log.series), max(
            float(each.times[-1]) for each in self.log.series
        )

    @cached_property
    def scales(self) -> list[float]:
        """For each series, the robust size of an error, in units of its noise."""
        return [max(float(np.median(np.linalg.norm(each, axis=1))) / MEDIAN_LENGTH, 0.5) for each in self.errors]

    @property
    def misfit(self) -> float:
        """Comparable between fits to the same log: about minus twice the log-likelihood, with the scale free."""
        return sum(
            each.size * float(np.log(np.mean(_losses(each / scale)) * scale**2 + 0.1))
            for each, scale in zip(self.errors, self.scales, strict=True)
        )


def fit_motion(log: Log, start: MotionModel, prior: ShapePrior = ANY_BODY, rounds: int = 25) -> Fit:
    """Levenberg-Marquardt from `start`. It is written out, since the attitude and the noise's scale move with it."""
    start = replace(start, perturbations=replace(start.perturbations, orbit=log.orbit))
    fit = _evaluate(log, start, np.zeros(log.bias_places[-1].stop), prior)
    damping = 1e-7
    for _ in range(rounds):
        scales = fit.scales
        cost, (hessian, gradient) = _cost(fit, scales), normal_equations(fit, weighted_jacobians(fit))
        if not np.isfinite(hessian).all():
            break
        for _ in range(8):
            step = _bounded_step(hessian + damping * np.diag(hessian.diagonal()), gradient, fit.model.inertia)
            model = fit.model.retract(step)
            model = replace(model, inertia=tensors.physical(model.inertia))
            trial = _evaluate(log, model, fit.biases + step[model.size :], prior)
            if (gain := cost - _cost(trial, scales)) > -_SETTLED / 10:
                break
            damping *= 20
        else:
            break
        fit, damping = trial, max(damping / 20, 1e-12)
        if gain < _SETTLED:
            break
    return fit


class Linearised(NamedTuple):
    """One series, in units of its robust scale and less for outliers."""

    errors: Array
    # N x 3 x P, by state and biases.
    jacobians: Array
    # N x 3 x 3: takes an error to these units.
    whitening: Array


def weighted_jacobians(fit: Fit) -> list[Linearised]:
    blocks = []
    for series, place, scale in zip(fit.log.series, fit.log.bias_places, fit.scales, strict=True):
        errors, by_state = series.linearise(fit.model, fit.biases[place])
        by_biases = np.zeros((len(series), 3, len(fit.biases)))
        by_biases[:, :, place] = series.whitening @ series.bias_effect
        weights = np.sqrt(np.minimum(1, _KNEE / (_squares(errors / scale) + 1e-300)))[:, None, None] / scale
        jacobians = np.concatenate([by_state, by_biases], axis=2)
        blocks.append(Linearised(errors * weights[:, 0], jacobians * weights, series.whitening * weights))
    return blocks


def prior_information(fit: Fit) -> Array:
    # Without attitudes, nothing else fixes the attitude.
    information = np.diag(np.concatenate([np.full(SIZE, 1e-6), extras(fit)[1] ** -2]))
    information[SHAPE, SHAPE] = fit.prior.information
    # The roll of a body of revolution is any angle, and where its axis stands still, so is the turn in each second.
    roll = fit.log.symmetry_axes @ fit.log.symmetry_axes.T / UNKNOWN_ANGLE_VARIANCE
    information[:6, :6] += np.kron(np.eye(2), roll)
    return information


def extras(fit: Fit) -> tuple[Array, Array]:
    """The unknowns beyond those of a free rigid body, and their priors' sigmas: the terms' values, then the biases."""
    perturbations, speed = fit.model.perturbations, np.linalg.norm(fit.model.rate) + 1e-9
    sigmas = [speed * WIDEST_TERMS[term] for term in perturbations.owners]
    return np.concatenate([perturbations.values, fit.biases]), np.concatenate([sigmas, np.ones(len(fit.biases))])


def solve_scaled(matrix: Array, right: Array) -> Array:
    """Solves a positive system whose variables differ in size by many orders."""
    scale = 1 / np.sqrt(matrix.diagonal())
    scaled = matrix * np.outer(scale, scale) + 1e-15 * np.eye(len(scale))
    return (np.linalg.solve(scaled, (right.T * scale).T).T * scale).T


def _squares(errors: Array) -> Array:
    return np.einsum("ni,ni->n", errors, errors)


def _losses(errors: Array) -> Array:
    """Quadratic up to the knee, logarithmic beyond."""
    squares = _squares(errors)
    return np.minimum(squares, _KNEE) + _KNEE * np.log(np.maximum(squares / _KNEE, 1))


def _evaluate(log: Log, model: MotionModel, biases: Array, prior: ShapePrior) -> Fit:
    errors = [series.errors(model, biases[place]) for series, place in zip(log.series, log.bias_places, strict=True)]
    return Fit(log, model, biases, errors, prior)


def _cost(fit: Fit, scales: list[float]) -> float:
    offset = tensors.to_shape(fit.model.inertia) - fit.prior.mean
    data = sum(_losses(errors / scale).sum() for errors, scale in zip(fit.errors, scales, strict=True))
    return float(data + offset @ fit.prior.information @ offset + np.sum(np.divide(*extras(fit)) ** 2))


def normal_equations(fit: Fit, blocks: list[Linearised]) -> tuple[Array, Array]:
    values, sigmas = extras(fit)
    hessian, gradient = prior_information(fit), np.concatenate([np.zeros(SIZE), -values / sigmas**2])
    gradient[SHAPE] = fit.prior.information @ (fit.prior.mean - tensors.to_shape(fit.model.inertia))
    for errors, jacobians, _ in blocks:
        rows = jacobians.reshape(errors.size, -1)
        hessian += rows.T @ rows
        gradient += rows.T @ errors.ravel()
    return hessian, gradient


def _bounded_step(hessian: Array, gradient: Array, inertia: Array) -> Array:
    """The Gauss-Newton step, held to the triangle inequality where it would break it."""
    moments, axes = np.linalg.eigh(inertia)
    growth = np.zeros(len(gradient))
    growth[SHAPE] = axes[:, 2] @ tensors.BASIS @ axes[:, 2]
    step, response = solve_scaled(hessian, np.column_stack([gradient, growth])).T
    excess = moments[2] + growth @ step - tensors.LARGEST_MOMENT
    return step - response * excess / (growth @ response) if excess > 0 else step
