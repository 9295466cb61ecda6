"""Point-to-plane alignment of a patch to a reference, from a guess."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tumblest_ros._arrays import Array
from tumblest_ros._mechanics.twists import moved, twist_between
from tumblest_ros._perception.edges import Edges
from tumblest_ros._perception.evidence import honest_information, widest_sigma
from tumblest_ros._perception.patch import Patch
from tumblest_ros._perception.reference import Pairs, Reference

# In voxels: how far a partner is sought at the finest level.
FINE_RADIUS = 1.75
_COARSE_POINTS, _COARSE_ROUNDS, _FINE_ROUNDS = 250, 4, 8
_FEWEST_PAIRS = 20
# In voxels: the step at which the alignment has settled, and how far along the surface a point still lies on it.
_SETTLED, _RIM = 0.05, 0.95
# The axis that a view does not show is itself known only this well, rad, and a turn about it is at most the second.
_AXIS_SIGMA, _WIDEST_TURN = 0.03, 0.35


@dataclass(frozen=True, eq=False)
class Guess:
    T_reference_sensor: Array
    # How firmly directions that the view leaves open are held at the guess.
    information: Array
    # How far the patch's points may be from their places.
    reach: float


@dataclass(frozen=True, eq=False)
class Fit:
    T_reference_sensor: Array
    # What this view alone says of the pose.
    information: Array
    # The share of the patch that lies on the reference.
    overlap: float
    residual_rms: float
    pairs: Pairs

    @cached_property
    def covariance(self) -> Array:
        covariance = np.linalg.inv(self.information)
        # Else the slight wobble of that axis from view to view would seem to reveal the turn about it.
        variances, axes = np.linalg.eigh(covariance[:3, :3])
        spill = _AXIS_SIGMA**2 * min(variances[2], _WIDEST_TURN**2)
        turns = covariance[:, :3] @ axes[:, :2] / variances[:2]
        return (covariance + covariance.T) / 2 + spill * turns @ turns.T

    @property
    def attitude_sigma(self) -> float:
        """About the axis that the view shows least."""
        return widest_sigma(self.covariance[:3, :3])


def align(patch: Patch, reference: Reference, guess: Guess, start: Array | None = None) -> Fit | None:
    """From `start`, else from the guess. None where the patch does not come to lie on the reference."""
    pose: Array | None = guess.T_reference_sensor if start is None else start
    fine = FINE_RADIUS * patch.voxel
    sparse = patch.thinned(_COARSE_POINTS)
    levels = math.ceil(math.log2(guess.reach / fine)) + 1 if guess.reach > fine / 2 else 0
    for level in reversed(range(levels)):
        if pose is not None:
            pose = _descend(sparse, reference, pose, guess, level)
    return None if pose is None else _finish(patch, reference, pose, guess)


def _descend(patch: Patch, reference: Reference, pose: Array, guess: Guess, level: int) -> Array | None:
    radius = FINE_RADIUS * patch.voxel * 2**level
    stride = min(4**level // 2, len(reference.points) // _COARSE_POINTS) or 1
    metric = patch.metric
    for _ in range(_COARSE_ROUNDS):
        pairs = reference.pair(patch, pose, radius, stride)
        if np.count_nonzero(pairs.found) < _FEWEST_PAIRS:
            return None
        weights, scale = _weigh(patch, pairs)
        hessian, gradient = _normal_equations(pairs.jacobians, pairs.residuals, weights / scale**2)
        # Damping stops a rough pairing from throwing the pose along a direction that it hardly sees.
        step = _solve(hessian + 0.003 * metric / scale**2, gradient, pose, guess)
        pose = moved(pose, step)
        if step @ metric @ step < patch.weights.sum() * (0.1 * radius) ** 2:
            break
    return pose


def _finish(patch: Patch, reference: Reference, pose: Array, guess: Guess) -> Fit | None:
    metric = patch.metric / patch.weights.sum()
    edges = Edges(patch)
    for _ in range(_FINE_ROUNDS):
        pairs = reference.pair(patch, pose, FINE_RADIUS * patch.voxel)
        if np.count_nonzero(pairs.found) < _FEWEST_PAIRS:
            return None
        weights, scale = _weigh(patch, pairs)
        # A point beyond the reference's rim is new surface, and would drag the pose back towards the old.
        weights *= pairs.offsets < (_RIM * patch.voxel) ** 2
        hessian, gradient = _normal_equations(pairs.jacobians, pairs.residuals, weights / scale**2)
        edge_hessian, edge_gradient = edges.equations(pairs)
        step = _solve(hessian + edge_hessian, gradient + edge_gradient, pose, guess)
        pose = moved(pose, step)
        if step @ metric @ step < (_SETTLED * patch.voxel) ** 2:
            break
    information = honest_information(patch, pairs.jacobians, weights, scale, edge_hessian - edges.noise(pairs))
    on_surface = pairs.found & (np.abs(pairs.residuals) < 3 * patch.noise)
    overlap = float(patch.weights @ on_surface / patch.weights.sum())
    return held_to(Fit(pose, information, overlap, scale, pairs), guess)


def held_to(fit: Fit, guess: Guess) -> Fit:
    """Noisy normals let the pose wander where the view says nothing; there the guess is the better answer."""
    pull = guess.information @ twist_between(fit.T_reference_sensor, guess.T_reference_sensor)
    step = np.linalg.solve(fit.information + guess.information, pull)
    return replace(fit, T_reference_sensor=moved(fit.T_reference_sensor, step))


def _weigh(patch: Patch, pairs: Pairs) -> tuple[Array, float]:
    """Cauchy weights, and the robust scale of the residuals."""
    sizes = np.abs(pairs.residuals[pairs.found])
    scale = max(1.48 * float(np.partition(sizes, len(sizes) // 2)[len(sizes) // 2]), 0.5 * patch.noise)
    return patch.weights * pairs.found / (1 + (pairs.residuals / (2.5 * scale)) ** 2), scale


def _normal_equations(jacobians: Array, residuals: Array, weights: Array) -> tuple[Array, Array]:
    weighted = jacobians.T * weights
    return weighted @ jacobians, weighted @ residuals


def _solve(hessian: Array, gradient: Array, pose: Array, guess: Guess) -> Array:
    pull = guess.information @ twist_between(pose, guess.T_reference_sensor)
    return np.linalg.solve(hessian + guess.information, pull - gradient)
