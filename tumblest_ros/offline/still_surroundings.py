"""The centre of mass by the surroundings: the point of the target that moves evenly through the room.

An accelerometer's noise leaves it about a centimetre unsure after a slow tumble. A room shows the same to millimetres.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.downsampled_cloud import DownsampledCloud, describe
from tumblest_ros.frontends.cloud.evidence import needs_no_second_opinion
from tumblest_ros.frontends.cloud.grid import squared_norms, voxel_filter
from tumblest_ros.frontends.cloud.icp import Guess, align
from tumblest_ros.frontends.cloud.surfel_map import SurfelMap
from tumblest_ros.frontends.pose_prior import GATE, PosePrior
from tumblest_ros.geometry.rotations import inverse, skew, transform
from tumblest_ros.geometry.symmetry import given_roll
from tumblest_ros.navigation.batch import ComFix
from tumblest_ros.offline.smoothing import Sample
from tumblest_ros.records import Scan
from tumblest_ros.stats.gates import chi_square_gate, mahalanobis

# In ranges.
_VOXEL = 0.015
_MOST_SURFELS = 40_000
# In target radii: what lies further than this from its centre of mass is not the target.
_CLEARANCE = 1.5
# How well navigation knows the sensor's step from one of these scans to the next.
_STEP_SIGMA = math.radians(0.3)
# Three equations each, for nine unknowns and their scatter.
_FEWEST_VIEWS = 8
_AGREEMENT = chi_square_gate(3, false_alarm=1e-3)


class _View(NamedTuple):
    time: float
    T_room_target: Array
    # Of the target's place in the room.
    covariance: Array


def locate_com(scans: Iterable[Scan], samples: Sequence[Sample]) -> ComFix | None:
    """From a few scans, far apart in time. None where they show no room, or one that disagrees with the IMU."""
    by_stamp = {each.state.stamp_ns: each for each in samples}
    views = list(_views((scan, by_stamp[scan.stamp_ns]) for scan in scans if scan.stamp_ns in by_stamp))
    if len(views) < _FEWEST_VIEWS:
        return None
    state = samples[-1].state
    fix = _fit(views, state.com, samples[-1].registration.target_radius)
    return fix if mahalanobis(fix.com - state.com, fix.covariance + state.com_covariance) < _AGREEMENT else None


def _views(scans: Iterable[tuple[Scan, Sample]]) -> Iterator[_View]:
    room, T_room_world = SurfelMap(_MOST_SURFELS), np.eye(4)
    for scan, sample in scans:
        seen = sample.registration
        com = transform(inverse(seen.T_target_sensor), sample.state.com)
        if (cloud := _surroundings(_at_stamp(scan, sample), com, seen.target_radius)) is None:
            continue
        pose = T_room_world @ (T_world_sensor := _sensor_pose(sample, com))
        if len(room.reference.points):
            prior = PosePrior(pose, _STEP_SIGMA**2 * np.eye(3), cloud.centroid, cloud.voxel)
            fit = align(cloud, room.reference, Guess.of(prior, cloud.radius))
            if fit is None or not needs_no_second_opinion(cloud, fit, cloud.noise):
                continue
            # What is fixed to the chaser, as its arm is, does not turn as the gyro says.
            if prior.mahalanobis(fit.T_reference_sensor, fit.covariance) > GATE:
                continue
            pose = fit.T_reference_sensor
            T_room_world = pose @ inverse(T_world_sensor)
            to_com = pose[:3, :3] @ np.hstack([-skew(com), np.eye(3)])
            covariance = to_com @ (fit.covariance + given_roll(seen.covariance)) @ to_com.T
            yield _View(seen.time, pose @ inverse(seen.T_target_sensor), covariance)
        room.fuse(cloud, pose)


def _at_stamp(scan: Scan, sample: Sample) -> Array:
    """Still things, without the chaser's motion during a sweep."""
    if scan.times is None:
        return scan.points
    state = sample.state
    rate = state.T_world_chaser[:3, :3] @ state.chaser_angular_velocity @ sample.R_world_sensor
    velocity = state.chaser_velocity @ sample.R_world_sensor
    return scan.points + scan.times[:, None] * (np.cross(rate, scan.points) + velocity)


def _surroundings(points: Array, com: Array, radius: float) -> DownsampledCloud | None:
    points = points[squared_norms(points - com) > (_CLEARANCE * radius) ** 2]
    if not len(points):
        return None
    voxel = _VOXEL * math.sqrt(np.median(squared_norms(points)))
    return describe(voxel_filter(points, voxel), voxel)


def _sensor_pose(sample: Sample, com: Array) -> Array:
    """T_world_sensor, from the centre of mass in the sensor's frame."""
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = sample.R_world_sensor, -sample.R_world_sensor @ com
    return pose


def _fit(views: Sequence[_View], guess: Array, radius: float) -> ComFix:
    """Weighted least squares on R c + t = p + v time. A target that is held or slid shows in the scatter."""
    middle = np.mean([view.time for view in views])
    rows, sides = [], []
    for time, pose, covariance in views:
        whitening = np.linalg.inv(np.linalg.cholesky(covariance))
        rows.append(whitening @ np.hstack([pose[:3, :3], -np.eye(3), (middle - time) * np.eye(3)]))
        sides.append(-whitening @ transform(pose, guess))
    design, side = np.vstack(rows), np.concatenate(sides)
    # A spin does not show the place along its axis.
    within_target = np.diag(np.repeat([radius**-2, 0, 0], 3))
    solution = np.linalg.solve(design.T @ design + within_target, design.T @ side)
    scatter = max(float(np.sum((design @ solution - side) ** 2)) / (len(side) - len(solution)), 1.0)
    covariance = np.linalg.inv(design.T @ design / scatter + within_target)
    return ComFix(guess + (covariance @ design.T @ side)[:3] / scatter, covariance[:3, :3])
