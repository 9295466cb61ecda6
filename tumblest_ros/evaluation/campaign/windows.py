"""Whether the true normal lies in the cone as often as a run's capture windows say."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from tumblest_ros.evaluation.campaign.judging import target_frame
from tumblest_ros.offline.comparison import compare
from tumblest_ros.offline.smoothing import Smoothed
from tumblest_ros.offline.trajectory import Trajectory
from tumblest_ros.planning.grasp import Grasp
from tumblest_ros.planning.windows import find_windows
from tumblest_ros.sim.simulation import Simulation

# Narrow cones, since a window that is sure tests nothing.
_GRASPS, _CONES_DEG, _HORIZON = 12, (2.0, 20.0), 600.0
# Of the stated probability, in percent. By each, the stem of its columns.
CLASSES = {(low, high): f"windows_{low}_{high}" for low, high in pairwise((0, 50, 80, 95, 100))}
WINDOW_COLUMNS = tuple(f"{stem}{what}" for stem in CLASSES.values() for what in ("", "_expected", "_true"))


def judge_windows(smoothed: Smoothed, simulation: Simulation, seed: int) -> dict[str, Any]:
    """For each class: the number of windows of some random grasps, their probabilities' sum, and how many were true."""
    if (motion := smoothed.inertia.motion) is None:
        return {}
    path, axes, random = Trajectory.of(smoothed.estimates), motion.symmetry_axes, np.random.default_rng(seed)
    found = []
    for _ in range(_GRASPS):
        normal, towards = random.normal(size=(2, 3))
        cone = math.radians(random.uniform(*_CONES_DEG))
        grasp = Grasp(np.zeros(3), axes[:, 0] if axes.size else normal, towards, cone, _HORIZON)
        found += [(grasp, window) for window in find_windows(motion, path.times[-1], grasp).windows]
    if not found:
        return {}

    R_true_target = target_frame(simulation, smoothed.registrations, axes)[0]
    R_world_true = compare(path, simulation.truth(path.times)).R_true_world.T
    found.sort(key=lambda each: each[1].best)
    true = R_world_true @ simulation.truth(np.array([each.best for _, each in found])).R_world_target @ R_true_target
    row = dict.fromkeys(WINDOW_COLUMNS, 0.0)
    for (grasp, window), attitude in zip(found, true, strict=True):
        stem = next(stem for (_, high), stem in CLASSES.items() if 100 * window.probability <= high)
        row[stem] += 1
        row[f"{stem}_expected"] += window.probability
        row[f"{stem}_true"] += float(grasp.towards @ attitude @ grasp.normal >= math.cos(grasp.cone))
    return row
