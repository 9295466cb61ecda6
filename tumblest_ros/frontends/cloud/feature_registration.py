"""The pose between two clouds from their FPFH matches alone, with its information."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.downsampled_cloud import displacement_metric
from tumblest_ros.frontends.cloud.global_registration import Descriptors, mutual_matches
from tumblest_ros.frontends.cloud.robust_solver import RobustSolver
from tumblest_ros.geometry.rotations import inverse, transform
from tumblest_ros.geometry.twists import retract

# In voxels: how far apart the ends of a right match may lie. The solver is given half, for each end.
_INLIER_DISTANCE = 2.0
# The paper's design threshold. Fewer matches than this agree by chance.
_FEWEST_INLIERS = 15
# Features overlap, and inliers are chosen for agreeing, so it takes this many to count as one. In the `astrobee`
# scenario the attitude's mean squared error is 4 to 10 times what independent matches would give.
_SHARED_ERROR = 6.0
# In radii of the cloud. A turn of 30 degrees moves no point further, so the expected attitude may be that far off.
_FLIP_DISTANCE = 0.5
_TRIES = 3


class Match(NamedTuple):
    T_earlier_sensor: Array
    information: Array


def register_features(
    present: Descriptors, earlier: Descriptors, solver: RobustSolver, R_earlier_sensor: Array, search: bool
) -> Iterator[Match]:
    """Poses from the matches that need no flip from the expected attitude; with `search`, from all too."""
    rows, earlier_rows = mutual_matches(present.histograms, earlier.histograms)
    source, target = present.points[rows], earlier.points[earlier_rows]
    # The solver compares only distances, which a flip or a mirror image keeps as well as the true pose does.
    middle = present.points.mean(axis=0)
    offsets = (source - middle) @ R_earlier_sensor.T - (target - earlier.points.mean(axis=0))
    upright = np.linalg.norm(offsets, axis=1) < _FLIP_DISTANCE * np.linalg.norm(present.points - middle, axis=1).max()
    yield from _solutions(source[upright], target[upright], solver, present.voxel)
    if search:
        yield from _solutions(source, target, solver, present.voxel)


def _solutions(source: Array, target: Array, solver: RobustSolver, voxel: float) -> Iterator[Match]:
    """The solver's pose, then its poses from the matches that are left over."""
    reach = _INLIER_DISTANCE * voxel
    for _ in range(_TRIES):
        if (pose := solver.solve(source, target, reach / 2)) is None:
            return
        inliers = np.linalg.norm(transform(pose, source) - target, axis=1) < reach
        if inliers.sum() >= _FEWEST_INLIERS:
            yield _fit(source[inliers], target[inliers], pose, voxel)
        source, target = source[~inliers], target[~inliers]


def _fit(source: Array, target: Array, pose: Array, voxel: float) -> Match:
    """Least squares over the solver's inliers, which stay paired as their features paired them."""
    hessian = displacement_metric(source, np.ones(len(source)))
    residuals = transform(inverse(pose), target) - source
    step = np.linalg.solve(hessian, np.hstack([np.cross(source, residuals), residuals]).sum(axis=0))
    pose = retract(pose, step)
    residuals = transform(inverse(pose), target) - source
    # Two clouds that happen to share their samples are still only known to a voxel.
    variance = max(float(np.sum(residuals**2)) / (residuals.size - 6), voxel**2 / 12)
    return Match(pose, hessian / (_SHARED_ERROR * variance))
