"""Offline: builds the surface again from better poses, and registers every scan against it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.deskew import Sweep
from tumblest_ros.frontends.cloud.downsampled_cloud import DownsampledCloud, describe
from tumblest_ros.frontends.cloud.evidence import needs_no_second_opinion
from tumblest_ros.frontends.cloud.grid import voxel_filter
from tumblest_ros.frontends.cloud.icp import Guess, align
from tumblest_ros.frontends.cloud.surfel_map import FUSE_ANGLE, SurfelMap
from tumblest_ros.frontends.pose_predictor import GAP
from tumblest_ros.frontends.pose_prior import GATE, PosePrior
from tumblest_ros.frontends.target_path import TargetPath
from tumblest_ros.geometry.rotations import angle_between, inverse, rigid, so3_log, transform
from tumblest_ros.geometry.twists import retract
from tumblest_ros.records import NANOSECONDS, Registration, Stamped

# How well a fitted attitude is taken to be known, and how far a realignment may move from it.
_FITTED_SIGMA, _REALIGN_SIGMA = math.radians(0.01), math.radians(0.3)
# Seconds.
_KEEP_AFTER = 0.9
# Of a sweep that is kept: about ten to a voxel.
_MOST_RETURNS = 16_000


class KeptClouds:
    """The clouds of one track, by stamp. At a high frame rate most would only repeat their neighbours."""

    def __init__(self) -> None:
        self.by_stamp: dict[int, DownsampledCloud] = {}
        self._sweeps: dict[int, Sweep] = {}
        self._last: tuple[float, Array] | None = None
        self._spare: int | None = None

    def offer(self, scan: Stamped, cloud: DownsampledCloud, T_target_sensor: Array, sweep: Sweep | None = None) -> None:
        """The newest is always kept, so that the fit reaches the end of the recording."""
        if self._spare is not None and self._spare < scan.stamp_ns:
            del self.by_stamp[self._spare]
            self._sweeps.pop(self._spare, None)
        if sweep:
            self._sweeps[scan.stamp_ns] = sweep.thinned(_MOST_RETURNS)
        self.by_stamp[scan.stamp_ns], self._spare = cloud, scan.stamp_ns
        attitude, last = T_target_sensor[:3, :3], self._last
        if last is None or abs(scan.time - last[0]) > _KEEP_AFTER or angle_between(attitude, last[1]) > FUSE_ANGLE:
            self._last, self._spare = (scan.time, attitude), None

    def deskewed(self, registrations: Sequence[Registration]) -> dict[int, DownsampledCloud]:
        """The clouds, with each sweep's motion undone by a parabola through the three of these poses nearest to it."""
        clouds, seen = dict(self.by_stamp), [each for each in registrations if each.stamp_ns in self._sweeps]
        if len(seen) < 3:
            return clouds
        sweeps, stamps_ns = [self._sweeps[each.stamp_ns] for each in seen], np.array([each.stamp_ns for each in seen])
        axes = rigid(np.array([each.epoch.header.R_gyro_sensor for each in sweeps]), np.zeros(3))
        T_gyro_target = axes @ inverse(np.array([each.T_target_sensor for each in seen]))
        gap = GAP * np.median(np.diff(stamps_ns)) / NANOSECONDS
        for each, sweep, pose in zip(seen, sweeps, axes, strict=True):
            times = (stamps_ns - each.stamp_ns) / NANOSECONDS
            near = np.sort(np.argsort(np.abs(times - sweep.times.mean()))[:3])
            if np.diff(times[near]).max() > gap:
                continue
            poses, pivot = T_gyro_target[near], np.append(transform(each.T_target_sensor, each.centroid), 1)
            path = TargetPath.through(times[near], poses[:, :3, :3], poses[:, :3] @ pivot)
            points, voxel = path.carry(sweep.points, sweep.times, 0.0) @ pose[:3, :3], clouds[each.stamp_ns].voxel
            clouds[each.stamp_ns] = describe(voxel_filter(points, voxel), voxel) or clouds[each.stamp_ns]
        return clouds


def given_attitude(registration: Registration, R_target_sensor: Array) -> Registration:
    """The registration once its attitude is known: the position follows as their covariance says."""
    pose, covariance = registration.T_target_sensor, registration.covariance
    gain = np.linalg.solve(covariance[:3, :3], covariance[:3]).T
    turned = retract(pose, gain @ so3_log(pose[:3, :3].T @ R_target_sensor))
    remaining = covariance - gain @ (covariance[:3, :3] - _FITTED_SIGMA**2 * np.eye(3)) @ gain.T
    return replace(registration, T_target_sensor=turned, covariance=(remaining + remaining.T) / 2, links=())


def rebuild(registrations: Sequence[Registration], clouds: Mapping[int, DownsampledCloud], capacity: int) -> SurfelMap:
    surface, last = SurfelMap(capacity), None
    for registration in registrations:
        attitude = registration.T_target_sensor[:3, :3]
        if registration.stamp_ns in clouds and (last is None or angle_between(attitude, last) > FUSE_ANGLE):
            surface.fuse(clouds[registration.stamp_ns], registration.T_target_sensor)
            last = attitude
    return surface


def realign(registration: Registration, start: Array, cloud: DownsampledCloud, surface: SurfelMap) -> Registration:
    """The registration against `surface`, from the pose `start`; unchanged where that fails."""
    prior = PosePrior(start, _REALIGN_SIGMA**2 * np.eye(3), cloud.centroid, cloud.voxel / 2)
    fit = align(cloud, surface.reference, Guess.of(prior, cloud.radius))
    noise = max(cloud.noise, registration.residual_rms)
    if fit is None or not needs_no_second_opinion(cloud, fit, noise):
        return registration
    if prior.mahalanobis(fit.T_reference_sensor, fit.covariance) > GATE:
        return registration
    return replace(
        registration,
        T_target_sensor=fit.T_reference_sensor,
        # Tracking may have shown larger errors than one fit's residuals do.
        covariance=max(fit.covariance, registration.covariance, key=lambda each: each[:3, :3].trace()),
        inlier_fraction=fit.overlap(cloud, noise),
        residual_rms=fit.residual_rms,
    )
