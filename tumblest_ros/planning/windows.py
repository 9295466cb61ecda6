"""The times at which a point on the target can be grasped, with what an arm needs to know of each."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.errors import InputError
from tumblest_ros.inertia.motion import MotionModel, Prediction
from tumblest_ros.inertia.verdict import horizon
from tumblest_ros.planning.grasp import NO_LIMITS, Grasp, Limits
from tumblest_ros.planning.passes import best_sigmas, find_passes
from tumblest_ros.planning.probability import cone_probability

# It bounds the work: a day at 80 deg/s.
_MOST_TURNS = 20_000
# How far a normal may be from an axis of symmetry, and still be taken for it.
_ALONG_AXIS = math.radians(2)
_UNKNOWN_COM = np.full(3, np.nan), np.full((3, 3), np.nan)


@dataclass(frozen=True, eq=False)
class Window:
    """Sigmas are the RMS of the whole error. What is unknown is NaN."""

    start: float
    end: float
    # When the normal is nearest to the cone's axis. All that follows is for this moment.
    best: float
    best_sigma: float
    angle: float
    normal_sigma: float
    # That the normal really lies in the cone.
    probability: float
    # In the world.
    position: Array
    position_sigma: float
    velocity: Array
    speed: float
    speed_sigma: float


@dataclass(frozen=True, eq=False)
class Plan:
    # In the order of time.
    windows: list[Window]
    # For how many seconds after the last sample the prediction holds to 5 degrees.
    supported: float
    # What to keep in mind, in words.
    notes: list[str]


def find_windows(
    motion: MotionModel,
    last_time: float,
    grasp: Grasp,
    com: tuple[Array, Array] | None = None,
    limits: Limits = NO_LIMITS,
    most_turns: int = _MOST_TURNS,
) -> Plan:
    """`com` is the centre of mass and its covariance. Without it, a window has its times and angles alone."""
    if com is None and (limits.max_speed or limits.max_sigma):
        raise InputError("a limit on speed or sigma needs the centre of mass, which is not known")
    # A stamp's double resolves only 0.2 microseconds, so the search counts from the last sample.
    motion = replace(motion, epoch=motion.epoch - last_time, perturbations=motion.perturbations.since(last_time))
    found = _windows(motion, grasp, com or _UNKNOWN_COM, most_turns)
    windows = [
        replace(each, start=last_time + each.start, end=last_time + each.end, best=last_time + each.best)
        for each in found
        if _is_usable(each, limits)
    ]
    supported, notes = horizon(motion, 0.0), []
    if grasp.horizon > supported:
        notes.append(
            f"the horizon is beyond what the fit supports: it holds to 5 deg for {supported:.0f} s, and after that "
            "windows may be missing or false"
        )
    if not found:
        notes.append("the normal does not come into the cone within the horizon")
    elif len(windows) < len(found):
        notes.append(f"the limits dropped {len(found) - len(windows)} of {len(found)} windows")
    if com is None:
        notes.append("the centre of mass is not known, and so neither are the point's position and speed")
    elif motion.symmetry_axes.size:
        notes.append("a body of revolution does not show its roll, so only a point on its axis has a known path")
    return Plan(windows, supported, notes)


def _windows(motion: MotionModel, grasp: Grasp, com: tuple[Array, Array], most_turns: int) -> list[Window]:
    normal, offset_covariance = _known_normal(grasp.normal, motion.symmetry_axes)
    grasp = replace(grasp, normal=normal)
    if motion.perturbations and not np.isfinite(motion.linearise(np.array([grasp.horizon]))[2]).all():
        raise InputError("the horizon is further than this motion model can be integrated, about 1600 turns")
    passes = find_passes(motion, grasp, most_turns)
    if not len(passes.bests):
        return []
    predicted = motion.predict(passes.bests)
    seen = _without_roll(predicted)
    tilts = seen[:, :3, :3] + offset_covariance
    normal_variances = np.einsum("nij,ji->n", tilts, np.eye(3) - np.outer(normal, normal))
    probabilities = [
        cone_probability(normal, towards, grasp.cone, tilt)
        for towards, tilt in zip(grasp.towards @ predicted.attitudes, tilts, strict=True)
    ]
    columns = {
        "start": passes.starts,
        "end": passes.ends,
        "best": passes.bests,
        "best_sigma": best_sigmas(motion, grasp, passes.bests, seen),
        "angle": passes.angles,
        "normal_sigma": np.minimum(np.sqrt(np.abs(normal_variances)), math.pi),
        "probability": probabilities,
        **_point_columns(predicted, grasp.point, com),
    }
    return [Window(**dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True)]


def _known_normal(normal: Array, symmetry_axes: Array) -> tuple[Array, Array]:
    """The direction that the motion predicts in the normal's place, and the covariance of the turn between the two."""
    if not symmetry_axes.size:
        return normal, np.zeros((3, 3))
    axis = symmetry_axes[:, 0] * math.copysign(1, normal @ symmetry_axes[:, 0])
    if (offset := math.acos(min(float(normal @ axis), 1.0))) > _ALONG_AXIS:
        raise InputError(
            "a body of revolution does not show its roll, so only a normal along its axis has windows; this one is "
            f"{math.degrees(offset):.1f} deg from the axis, which is {','.join(f'{each:.4f}' for each in axis)}"
        )
    return axis, offset**2 / 2 * (np.eye(3) - np.outer(axis, axis))


def _without_roll(predicted: Prediction) -> Array:
    """The covariances, less the unknown roll of a body of revolution, which does not move its axis."""
    across = np.kron(np.eye(2), np.eye(3) - predicted.symmetry_axes @ predicted.symmetry_axes.T)
    return across @ predicted.covariances @ across


def _point_columns(predicted: Prediction, point: Array, com: tuple[Array, Array]) -> dict[str, Array]:
    path = predicted.of_point(point, *com)
    speeds = np.linalg.norm(path.velocities, axis=1)
    # An error of the attitude turns the velocity, but leaves the speed.
    of_rate = replace(predicted, covariances=predicted.covariances * np.kron(np.diag([0, 1]), np.ones((3, 3))))
    covariances, headings = (
        of_rate.of_point(point, *com).covariances[:, 3:, 3:],
        path.velocities / (speeds[:, None] + 1e-300),
    )
    along = np.einsum("ni,nij,nj->n", headings, covariances, headings)
    across = np.abs(np.einsum("nii->n", covariances) - along)
    return {
        "position": path.positions,
        "position_sigma": np.sqrt(np.abs(np.einsum("nii->n", path.covariances[:, :3, :3]))),
        "velocity": path.velocities,
        "speed": speeds,
        # An error across the path adds to the speed too, and in full where the point all but stands still.
        "speed_sigma": np.sqrt(np.abs(along) + (np.sqrt(speeds**2 + across) - speeds) ** 2),
    }


def _is_usable(window: Window, limits: Limits) -> bool:
    return (
        (limits.max_speed is None or window.speed <= limits.max_speed)
        and (limits.max_sigma is None or window.position_sigma <= limits.max_sigma)
        and (limits.min_probability is None or window.probability >= limits.min_probability)
    )
