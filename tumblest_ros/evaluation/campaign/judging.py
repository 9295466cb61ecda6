"""A run's errors, beside the covariances that were stated for them."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtri

from tumblest_ros.arrays import Array, Mask
from tumblest_ros.geometry.rotations import so3_exp, so3_log, transposed
from tumblest_ros.geometry.symmetry import given_roll, nearest_roll
from tumblest_ros.inertia.estimate import InertiaEstimate
from tumblest_ros.offline.comparison import compare, mean_frame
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
    """Gathers the misses of any number of tracks. Each has a target frame of its own.

    An attitude's covariance is in the world of its own scan; where it is `smoothed` by a fitted motion, of the last.
    """

    def __init__(self, simulation: Simulation, smoothed: bool = False) -> None:
        self._simulation, self._smoothed = simulation, smoothed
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
        """There is a registration for each estimate. `inertia` is the one that was fitted at the last."""
        path = Trajectory.of(estimates)
        truth, states = self._simulation.truth(path.times), [each.state for each in estimates]
        errors = compare(path, truth)
        # A track that was never confirmed, or is in doubt from some row on, has given its warning.
        trusted = np.logical_or.accumulate(path.confirmed[::-1])[::-1]
        R_true_target, true_centre = target_frame(self._simulation, registrations, axes := path.symmetry_axes)
        # Of a body of revolution only the axis is judged, and of a sphere no rotation.
        across = np.eye(3) - axes @ axes.T if axes.shape[1] < 3 else np.full((3, 3), np.nan)

        def misses_of(frames: Array) -> Array:
            return so3_log(transposed(frames) @ nearest_roll(R_true_target, frames, axes))

        # The frame takes up all the error of a single registration.
        if len(estimates) > 1:
            in_last_world = transposed(truth.R_world_target) @ errors.R_true_world @ path.R_world_target
            fitted = np.zeros(len(estimates), bool)
            for start, end in inertia.stretches if inertia and self._smoothed else ():
                fitted |= (path.times >= start) & (path.times <= end)
            offsets = misses_of(np.where(fitted[:, None, None], in_last_world, errors.target_frames))
            covariances = across @ np.array([_attitude_covariance(each) for each in estimates]) @ across
            self._add("attitude", offsets, covariances, _WRONG_ANGLE * np.where(trusted, 1, np.inf))

        stated = [
            np.full((3, 3), np.nan) if each.rate.covariance is None else each.rate.covariance for each in estimates
        ]
        true_rates = np.einsum("ni,nij->nj", truth.target_rate, nearest_roll(R_true_target, errors.target_frames, axes))
        self._add("rate", (true_rates - path.target_rate) @ across, across @ np.array(stated) @ across)

        if states[0].metric:
            ours, true = (np.einsum("nji,nj->ni", *_split(each.T_world_chaser)) for each in (path, truth))
            self._add("position", true - ours, np.array([each.chaser_covariance[3:, 3:] for each in states]))
            offsets = true_centre - [each.com for each in states]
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
            offsets = misses_of(transposed(true) @ errors.R_true_world @ predicted.attitudes)
            covariances = across @ predicted.covariances[:, :3, :3] @ across
            self._add("predict", offsets, covariances, _WRONG_ANGLE if trusted[-1] else np.inf)

    def _add(self, quantity: str, errors: Array, covariances: Array, least_wrong: Array | float = np.inf) -> None:
        self._misses[quantity].append(Misses.of(errors, covariances))
        sigmas = np.sqrt(np.abs(np.einsum("nii->n", covariances)))
        if (np.linalg.norm(errors, axis=1) > np.maximum(_WRONG_SIGMAS * sigmas, least_wrong)).any():
            self.wrong.add(quantity)


def target_frame(simulation: Simulation, registrations: Sequence[Registration], axes: Array) -> tuple[Array, Array]:
    """R_true_target, and the true centre of mass in the target frame, as the registrations have them on the whole.

    They know nothing of the chaser, so the frame takes up no error of its calibration.
    """
    frames = [int(np.abs(simulation.scan_times - each.time).argmin()) for each in registrations]
    ours = np.array([each.T_target_sensor for each in registrations])
    T_target_true = ours @ np.array([simulation.T_sensor_target(frame) for frame in frames])
    covariances = np.array([given_roll(each.covariance)[:3, :3] for each in registrations])
    covariances = ours[:, :3, :3] @ covariances @ transposed(ours[:, :3, :3])
    covariances += [(each.status.drift_sigma**2 + _LEAST_VARIANCE) / 3 * np.eye(3) for each in registrations]
    frame = _weighted_mean(transposed(T_target_true[:, :3, :3]), covariances, axes)
    return frame, np.median(T_target_true[:, :3, 3], axis=0)


def _attitude_covariance(estimate: Estimate) -> Array:
    """What is stated only as a part of the RMS is spread evenly over the axes."""
    own = estimate.state.target.covariance
    shaped = estimate.calibration_error + (0 if own is None else own)
    return shaped + np.eye(3) * np.fmax(estimate.attitude_sigma**2 - shaped.trace(), _LEAST_VARIANCE) / 3


def _weighted_mean(attitudes: Array, covariances: Array, axes: Array) -> Array:
    """A plain mean would lay the error of unsure rows on the sure ones."""
    mean = mean_frame(attitudes, axes)
    weights, offsets = np.linalg.inv(covariances), so3_log(mean.T @ nearest_roll(attitudes, mean, axes))
    return mean @ so3_exp(np.linalg.solve(weights.sum(axis=0), np.einsum("nij,nj->i", weights, offsets)))


def _split(poses: Array) -> tuple[Array, Array]:
    return poses[:, :3, :3], poses[:, :3, 3]
