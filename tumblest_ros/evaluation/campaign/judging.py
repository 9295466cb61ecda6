"""A run's errors, beside the covariances that were stated for them."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtri

from tumblest_ros.arrays import Array, Mask
from tumblest_ros.geometry.rotations import so3_exp, so3_log, transform, transposed
from tumblest_ros.inertia.estimate import InertiaEstimate
from tumblest_ros.offline.comparison import compare
from tumblest_ros.offline.trajectory import Trajectory
from tumblest_ros.records import Estimate, Registration
from tumblest_ros.sim.simulation import Simulation

QUANTITIES = ("attitude", "rate", "position", "com", "ratios", "predict")
AHEAD = 300.0
# An answer is wrong when it misses by this many of its sigmas, and by enough to matter: rad, or a share.
_WRONG_SIGMAS, _WRONG_ANGLE, _WRONG_SHARE = 5.0, np.radians(5), 0.05
# As a part of the largest variance. Less is a constraint, such as the equal ratios of an axisymmetric body.
_CONSTRAINED = 1e-12
# rad^2. It keeps the weight of a row that states no error finite.
_LEAST_VARIANCE = 1e-12


class Misses(NamedTuple):
    """A row for each answer: the size of its error, the RMS stated for that, and whether its 95 % region holds."""

    sizes: Array
    sigmas: Array
    held: Mask

    @classmethod
    def of(cls, errors: Array, covariances: Array) -> "Misses":
        """A covariance that is not finite states nothing, and its row is left out."""
        stated = np.isfinite(errors).all(axis=1) & np.isfinite(covariances).all(axis=(1, 2))
        errors, (variances, axes) = errors[stated], np.linalg.eigh(covariances[stated])
        free = variances > _CONSTRAINED * variances[:, -1:]
        squares = np.einsum("ni,nij->nj", errors, axes) ** 2 / np.where(free, variances, np.inf)
        held = squares.sum(axis=1) < chdtri(free.sum(axis=1), 0.05)
        return cls(np.linalg.norm(errors, axis=1), np.sqrt(np.abs(variances.sum(axis=1))), held)


class Judge:
    """Gathers the misses of any number of tracks. Each has a target frame of its own."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self._misses: dict[str, list[Misses]] = defaultdict(list)
        # The quantities of which an answer was wrong without a warning.
        self.wrong: set[str] = set()

    def misses(self, quantity: str) -> Misses:
        parts = self._misses[quantity] or [Misses(np.empty(0), np.empty(0), np.empty(0, bool))]
        return Misses(*map(np.concatenate, zip(*parts, strict=True)))

    def figures(self) -> dict[str, Any]:
        """For each quantity that was stated, the share of its answers that held, and their median error over sigma."""
        figures: dict[str, Any] = {}
        for quantity in QUANTITIES:
            sizes, sigmas, held = self.misses(quantity)
            if len(sizes):
                ratios = sizes / np.maximum(sigmas, np.finfo(float).eps)
                figures |= {f"{quantity}_held": held.mean(), f"{quantity}_sigmas": np.median(ratios)}
        return figures

    def add_track(
        self, estimates: Sequence[Estimate], registrations: Sequence[Registration], inertia: InertiaEstimate | None
    ) -> None:
        """Errors are as the chaser sees them. `inertia` is the one that was fitted at the last estimate."""
        path = Trajectory.of(estimates)
        truth, states = self._simulation.truth(path.times), [each.state for each in estimates]
        errors = compare(path, truth)
        # A track that was never confirmed, or is in doubt from some row on, has given its warning.
        trusted = np.logical_or.accumulate(path.confirmed[::-1])[::-1]

        covariances = np.array([_attitude_covariance(each) for each in estimates])
        R_true_target = _weighted_frame(errors.target_frames, errors.R_true_target, covariances)
        # The frame takes up all the error of a single row.
        if len(estimates) > 1:
            offsets = so3_log(transposed(errors.target_frames) @ R_true_target)
            self._add("attitude", offsets, covariances, _WRONG_ANGLE * np.where(trusted, 1, np.inf))

        stated = [
            np.full((3, 3), np.nan) if each.rate.covariance is None else each.rate.covariance for each in estimates
        ]
        self._add("rate", truth.target_rate @ R_true_target - path.target_rate, np.array(stated))

        if states[0].metric:
            ours, true = (np.einsum("nji,nj->ni", *_split(each.T_world_chaser)) for each in (path, truth))
            self._add("position", true - ours, np.array([each.chaser_covariance[3:, 3:] for each in states]))
            offsets = self._true_centre(registrations) - [each.com for each in states]
            least = _WRONG_SHARE * self._simulation.body.radius * np.where(trusted, 1, np.inf)
            self._add("com", offsets, np.array([each.com_covariance for each in states]), least)

        if inertia and (ratios := inertia.ratios):
            moments = truth.principal()[0]
            offsets = moments[:2] / moments[2] - ratios.values
            self._add("ratios", offsets[None], ratios.covariance[None])
            limits = np.maximum(_WRONG_SIGMAS * np.sqrt(ratios.covariance.diagonal()), _WRONG_SHARE * ratios.values)
            if trusted[-1] and (np.abs(offsets) > limits).any():
                self.wrong.add("ratios")

        if inertia and inertia.motion:
            when = path.times[-1:] + AHEAD
            predicted, true = inertia.motion.predict(when), self._simulation.truth(when).R_world_target
            offsets = so3_log(transposed(errors.R_true_world @ predicted.attitudes) @ true @ R_true_target)
            self._add("predict", offsets, predicted.covariances[:, :3, :3], _WRONG_ANGLE if trusted[-1] else np.inf)

    def _add(self, quantity: str, errors: Array, covariances: Array, least_wrong: Array | float = np.inf) -> None:
        self._misses[quantity].append(Misses.of(errors, covariances))
        sigmas = np.sqrt(np.abs(np.einsum("nii->n", covariances)))
        if (np.linalg.norm(errors, axis=1) > np.maximum(_WRONG_SIGMAS * sigmas, least_wrong)).any():
            self.wrong.add(quantity)

    def _true_centre(self, registrations: Sequence[Registration]) -> Array:
        """The true centre of mass in the track's target frame, where its registrations put it on the whole."""
        simulation = self._simulation
        frames = [int(np.abs(simulation.scan_times - each.time).argmin()) for each in registrations]
        seen = (simulation.T_sensor_target(frame)[:3, 3] for frame in frames)
        return np.median(
            [transform(each.T_target_sensor, centre) for each, centre in zip(registrations, seen, strict=True)], axis=0
        )


def _attitude_covariance(estimate: Estimate) -> Array:
    """What is stated only as a part of the RMS is spread evenly over the axes."""
    own, raw = estimate.state.target.covariance, estimate.state.raw
    shaped = np.zeros((3, 3)) + (0 if own is None else own) + (raw.attitude_covariance if raw else 0)
    return shaped + np.eye(3) * np.fmax(estimate.attitude_sigma**2 - shaped.trace(), _LEAST_VARIANCE) / 3


def _weighted_frame(frames: Array, mean: Array, covariances: Array) -> Array:
    """The target frame that best explains the rows. A plain mean lays the error of unsure rows on the sure ones."""
    weights, offsets = np.linalg.inv(covariances), so3_log(mean.T @ frames)
    return mean @ so3_exp(np.linalg.solve(weights.sum(axis=0), np.einsum("nij,nj->i", weights, offsets)))


def _split(poses: Array) -> tuple[Array, Array]:
    return poses[:, :3, :3], poses[:, :3, 3]
