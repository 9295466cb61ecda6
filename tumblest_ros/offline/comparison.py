"""How far an estimate is from a simulation's truth."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial.transform import Rotation

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import angle_between, transposed
from tumblest_ros.geometry.symmetry import nearest_roll
from tumblest_ros.inertia.motion import MotionModel
from tumblest_ros.offline.smoothing import Smoothed
from tumblest_ros.offline.trajectory import Trajectory
from tumblest_ros.sim.truth import TrueStates

if TYPE_CHECKING:
    from tumblest_ros.sim.simulation import Simulation


@dataclass(frozen=True, eq=False)
class Errors:
    """The size of each error at each tracked scan. The estimator chooses its own world and target frames."""

    times: Array
    attitude: Array
    rate: Array
    position: Array
    velocity: Array
    chaser_attitude: Array
    # The estimated target frame in the true one, at each scan.
    target_frames: Array
    # The estimated frames in the true ones: the target's over the whole run, the world's at the last scan.
    R_true_target: Array
    R_true_world: Array


def compare(trajectory: Trajectory, truth: TrueStates, *, fixed_world: bool = False) -> Errors:
    """Errors as the chaser sees them: the world is aligned at each scan, so its drift shows in `chaser_attitude` only.

    With `fixed_world` it is aligned once, at the first scan, and its drift is part of every error.
    """
    drifting = truth.T_world_chaser[:, :3, :3] @ transposed(trajectory.T_world_chaser[:, :3, :3])
    worlds = np.broadcast_to(drifting[0], drifting.shape) if fixed_world else drifting
    targets = transposed(truth.R_world_target) @ worlds @ trajectory.R_world_target
    axes = trajectory.symmetry_axes
    R_true_target = mean_frame(targets, axes)
    rate_frames = np.broadcast_to(R_true_target, targets.shape) if fixed_world and not axes.size else targets
    # A spin about an axis of symmetry is not estimated.
    across = np.eye(3) - R_true_target @ axes @ axes.T @ R_true_target.T

    def miss(frames: Array, ours: Array, true: Array) -> Array:
        return np.linalg.norm(np.einsum("nij,nj->ni", frames, ours) - true, axis=1)

    return Errors(
        times=trajectory.times,
        attitude=angle_between(nearest_roll(targets, R_true_target, axes), R_true_target),
        rate=miss(across @ rate_frames, trajectory.target_rate, truth.target_rate @ across),
        position=miss(worlds, trajectory.T_world_chaser[:, :3, 3], truth.T_world_chaser[:, :3, 3]),
        velocity=miss(worlds, trajectory.chaser_velocity, truth.chaser_velocity),
        chaser_attitude=angle_between(drifting, drifting[0]),
        target_frames=targets,
        R_true_target=R_true_target,
        R_true_world=worlds[-1],
    )


def mean_frame(R_true_target: Array, axes: Array) -> Array:
    """Of a stack of estimated target frames. About axes of symmetry it has the roll of the first."""
    return Rotation.from_matrix(nearest_roll(R_true_target, R_true_target[0], axes)).mean().as_matrix()


def prediction_error(
    motion: MotionModel, errors: Errors, simulation: "Simulation", ahead: float
) -> tuple[float, float]:
    """The attitude error `ahead` seconds after the last scan, and the sigma that the model states for it."""
    when = errors.times[-1:] + ahead
    predicted = motion.predict(when)
    true = simulation.truth(when).R_world_target[0] @ errors.R_true_target
    ours = nearest_roll(errors.R_true_world @ predicted.attitudes[0], true, predicted.symmetry_axes)
    return float(angle_between(ours, true)), float(predicted.axis_sigma[0])


def median_errors(trajectories: Sequence[Trajectory], simulation: "Simulation") -> list[tuple[str, ...]]:
    """Rows of text: the quantity, and its median error in one fixed world for each trajectory."""
    errors = [compare(each, simulation.truth(each.times), fixed_world=True) for each in trajectories]
    quantities = (
        ("target attitude, deg", "attitude", 180 / np.pi),
        ("target rate, deg/s", "rate", 180 / np.pi),
        ("chaser position, cm", "position", 100),
        ("chaser velocity, mm/s", "velocity", 1000),
    )
    return [
        (label, *(f"{scale * np.nanmedian(getattr(each, field)):.4f}" for each in errors))
        for label, field, scale in quantities
    ]


def beside_truth(smoothed: Smoothed, simulation: "Simulation") -> list[tuple[str, str, str, str]]:
    """Rows of text: the quantity, its estimate, the truth and the error."""
    trajectory, inertia = Trajectory.of(smoothed.estimates), smoothed.inertia
    errors = compare(trajectory, simulation.truth(trajectory.times), fixed_world=True)
    truth = simulation.truth(trajectory.times[-1:])
    speeds = np.degrees(np.linalg.norm([trajectory.target_rate[-1], truth.target_rate[0]], axis=1))
    ranges = np.linalg.norm([trajectory.T_world_chaser[-1, :3, 3], truth.T_world_chaser[0, :3, 3]], axis=1)
    pairs = {"spin at the end, deg/s": speeds, "range to the centre of mass, m": ranges}
    if inertia.ratios:
        moments = truth.principal()[0]
        pairs |= {
            f"inertia ratio J{n + 1}": np.array([inertia.ratios.values[n], moments[n] / moments[2]]) for n in (0, 1)
        }
    rows = [(name, f"{ours:.4f}", f"{true:.4f}", f"{abs(ours - true):.4f}") for name, (ours, true) in pairs.items()]
    if inertia.motion:
        error, sigma = np.degrees(prediction_error(inertia.motion, errors, simulation, 300.0))
        rows.append((f"attitude 300 s ahead, deg (stated: {sigma:.2f})", "", "", f"{error:.4f}"))
    return rows
