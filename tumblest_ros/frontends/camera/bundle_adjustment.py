"""Bundle adjustment by variable projection.

Views of a small or distant target leave a long, curved valley in the cost, along which the turn trades against the
depth of the shape. A joint step on poses and landmarks, as GTSAM takes, leaves that valley at once, and so creeps.
Placing the landmarks anew after each step of the poses follows it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import chdtri

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.frontends.camera.geometry import point_jacobians, project, stepped
from tumblest_ros.frontends.camera.landmarks import Landmarks
from tumblest_ros.frontends.camera.observations import Observations, whitening_of
from tumblest_ros.geometry.rotations import skew, transposed
from tumblest_ros.records import Pinhole

# In sigmas: where the Huber kernel turns linear.
_HUBER = 1.5
# In sizes of the target: the sigma of a landmark's step. It holds a single camera's scale, and a depth that is unseen.
_LOOSE = 30.0
# A step that gains less than this, in the cost's units, is well within the poses' own uncertainty.
_CONVERGED = 0.5
# Levenberg-Marquardt's, tried in turn, as parts of the information that the poses would have on known landmarks.
_DAMPINGS = (1e-6, 1e-4, 1e-2, 1.0)


class View(NamedTuple):
    T_target_camera: Array
    seen: Observations
    fixed: bool


class _Bundle:
    """The observations of all views in one table, in the order of their landmarks."""

    def __init__(self, camera: Pinhole, views: Sequence[View], landmarks: Landmarks) -> None:
        seen = Observations.joined([view.seen for view in views])
        order = np.argsort(seen.ids, kind="stable")
        order = order[landmarks.knows(seen.ids[order])]
        self.camera, self.seen = camera, seen[order]
        self.views = np.repeat(np.arange(len(views)), [len(view.seen) for view in views])[order]
        self.ids, self.starts, self.landmarks = np.unique(self.seen.ids, return_index=True, return_inverse=True)
        self.free = np.repeat([not view.fixed for view in views], 6)
        self.size = float(np.linalg.norm(landmarks.positions.std(axis=0)))

    def by_landmark(self, terms: Array) -> Array:
        return np.add.reduceat(terms, self.starts)

    def blocks(self, terms: Array, rows: Indices) -> sparse.bsr_matrix:
        """A block for each observation, in its view's columns. `rows` are where each row of blocks starts."""
        shape = len(rows) * terms.shape[1], len(self.free)
        return sparse.bsr_matrix((terms, self.views, np.append(rows, len(terms))), shape=shape)


@dataclass(frozen=True, eq=False)
class Adjusted:
    """Poses and landmarks, and the problem linearised there."""

    _bundle: _Bundle
    poses: Array
    positions: Array

    @property
    def landmarks(self) -> Landmarks:
        """Those that some view sees."""
        roots = self._landmark_roots
        return Landmarks.at(self._bundle.ids, self.positions, transposed(roots) @ roots)

    @cached_property
    def squares(self) -> Array:
        """Each observation's squared Mahalanobis distance."""
        return np.einsum("ni,ni->n", self._errors, self._errors)

    @cached_property
    def cost(self) -> float:
        sizes = np.sqrt(self.squares)
        return float(np.where(sizes < _HUBER, self.squares / 2, _HUBER * (sizes - _HUBER / 2)).sum())

    def worst_squares(self) -> Array:
        """Of each landmark."""
        return np.maximum.reduceat(self.squares, self._bundle.starts)

    def outliers(self, view: int, gate: float) -> Indices:
        return self._bundle.seen.ids[(self._bundle.views == view) & (self.squares > gate)]

    def variance_factor(self) -> float:
        """How many times their stated variance the observations show, by the median landmark."""
        sums = self._bundle.by_landmark(self.squares)
        freedoms = self._bundle.by_landmark(np.isfinite(self._bundle.seen.pixels).sum(axis=1)) - 3
        redundant = freedoms > 0
        return float(np.median(sums[redundant] / chdtri(freedoms[redundant], 0.5))) if redundant.any() else 1.0

    @cached_property
    def pose_information(self) -> Array:
        """Of all the views' twists, with the landmarks marginalised out by the Schur complement."""
        return self._pnp_information - (self._coupling.T @ self._coupling).toarray()

    def with_landmarks_placed(self) -> "Adjusted":
        """After a Gauss-Newton step of the landmarks alone."""
        steps = transposed(self._landmark_roots) @ self._landmark_gradients
        return Adjusted(self._bundle, self.poses, self.positions - steps[:, :, 0])

    def improved(self) -> "Adjusted":
        """After a Gauss-Newton step of the poses, damped if need be; itself if no step helps."""
        free, twists = self._bundle.free, np.zeros(len(self._bundle.free))
        errors = (self._roots[:, None] * self._errors).ravel()
        gradient = self._by_pose.T @ errors - self._coupling.T @ self._landmark_gradients.ravel()
        block = np.ix_(free, free)
        for damping in _DAMPINGS:
            damped = self.pose_information[block] + damping * self._pnp_information[block]
            twists[free] = -np.linalg.solve(damped, gradient[free])
            following = self._landmark_gradients + (self._coupling @ twists).reshape(-1, 3, 1)
            positions = self.positions - (transposed(self._landmark_roots) @ following)[:, :, 0]
            poses = stepped(self.poses, twists.reshape(-1, 6), self.positions.mean(axis=0))
            if (trial := Adjusted(self._bundle, poses, positions).with_landmarks_placed()).cost < self.cost:
                return trial
        return self

    @cached_property
    def _points(self) -> Array:
        """Each observation's landmark, in its camera's frame."""
        poses = self.poses[self._bundle.views]
        return np.einsum("nji,nj->ni", poses[:, :3, :3], self.positions[self._bundle.landmarks] - poses[:, :3, 3])

    @cached_property
    def _errors(self) -> Array:
        seen = self._bundle.seen
        return seen.whiten(np.where(np.isnan(seen.pixels), 0, project(self._bundle.camera, self._points) - seen.pixels))

    @cached_property
    def _roots(self) -> Array:
        """Of the robust weights."""
        return np.maximum(self.squares / _HUBER**2, 1) ** -0.25

    @cached_property
    def _by_point(self) -> Array:
        jacobians = self._bundle.seen.whitening @ point_jacobians(self._bundle.camera, self._points)
        return self._roots[:, None, None] * jacobians

    @cached_property
    def _by_landmark(self) -> Array:
        return self._by_point @ transposed(self.poses[:, :3, :3])[self._bundle.views]

    @cached_property
    def _by_pose(self) -> sparse.bsr_matrix:
        jacobians = np.concatenate([self._by_point @ skew(self._points), -self._by_point], axis=2)
        return self._bundle.blocks(jacobians, np.arange(len(jacobians)))

    @cached_property
    def _pnp_information(self) -> Array:
        """Of the poses, were the landmarks known. A view that has lost all its landmarks stays where it is."""
        ranges = np.linalg.norm(self.poses[:, :3, 3] - self.positions.mean(axis=0), axis=1)
        loose = np.repeat(np.column_stack([np.ones(len(ranges)), ranges]), 3) ** -2.0
        return (self._by_pose.T @ self._by_pose).toarray() + np.diag(loose)

    @cached_property
    def _landmark_roots(self) -> Array:
        """For each landmark, W such that its covariance is W^T W."""
        information = self._bundle.by_landmark(transposed(self._by_landmark) @ self._by_landmark)
        return whitening_of(information + np.eye(3) / (_LOOSE * self._bundle.size) ** 2)

    @cached_property
    def _landmark_gradients(self) -> Array:
        """Times W."""
        gradients = np.einsum("nji,nj->ni", self._by_landmark, self._roots[:, None] * self._errors)
        return self._landmark_roots @ self._bundle.by_landmark(gradients)[:, :, None]

    @cached_property
    def _coupling(self) -> sparse.bsr_matrix:
        """W times the Hessian's block of landmarks and poses."""
        terms = self._landmark_roots[self._bundle.landmarks] @ transposed(self._by_landmark) @ self._by_pose.data
        return self._bundle.blocks(terms, self._bundle.starts)


def adjust(camera: Pinhole, views: Sequence[View], landmarks: Landmarks, rounds: int) -> Adjusted:
    """Refines the poses that are not fixed, and the landmarks. Features without a landmark are passed over."""
    bundle, poses = _Bundle(camera, views, landmarks), np.array([view.T_target_camera for view in views])
    state = Adjusted(bundle, poses, landmarks.of(bundle.ids).positions)
    for _ in range(rounds):
        before, state = state, state.improved()
        if before.cost - state.cost < _CONVERGED:
            break
    return state
