"""Offline: builds the surface again from better poses, and registers every scan against it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from tumblest_ros._arrays import Array
from tumblest_ros._mechanics.rotations import angle_between, log
from tumblest_ros._mechanics.twists import moved
from tumblest_ros._perception.icp import align
from tumblest_ros._perception.method import as_expected
from tumblest_ros._perception.patch import Patch
from tumblest_ros._perception.prior import Prior
from tumblest_ros._perception.surface import FUSE_TURN, Surface
from tumblest_ros._records import Registration

# How well a fitted attitude is taken to be known, and how far a realignment may move from it.
_FITTED_SIGMA, _REALIGN_SIGMA = math.radians(0.01), math.radians(0.3)


def given_attitude(registration: Registration, R_target_sensor: Array) -> Registration:
    """The registration once its attitude is known: the position follows as their covariance says."""
    pose, covariance = registration.T_target_sensor, registration.covariance
    gain = np.linalg.solve(covariance[:3, :3], covariance[:3]).T
    turned = moved(pose, gain @ log(pose[:3, :3].T @ R_target_sensor))
    remaining = covariance - gain @ (covariance[:3, :3] - _FITTED_SIGMA**2 * np.eye(3)) @ gain.T
    return replace(registration, T_target_sensor=turned, covariance=(remaining + remaining.T) / 2, links=())


def rebuild(registrations: Sequence[Registration], patches: Mapping[int, Patch], capacity: int) -> Surface:
    surface, last = Surface(capacity), None
    for registration in registrations:
        attitude = registration.T_target_sensor[:3, :3]
        if last is None or angle_between(attitude, last) > FUSE_TURN:
            surface.fuse(patches[registration.stamp_ns], registration.T_target_sensor)
            last = attitude
    return surface


def realign(registration: Registration, start: Array, patch: Patch, surface: Surface) -> Registration:
    """The registration against `surface`, from the pose `start`; unchanged where that fails."""
    prior = Prior(start, _REALIGN_SIGMA**2 * np.eye(3), patch.centroid, patch.voxel / 2)
    fit = align(patch, surface.reference, prior.guess(patch.radius))
    if fit is None or not as_expected(fit, patch.noise, prior):
        return registration
    return replace(
        registration,
        T_target_sensor=fit.T_reference_sensor,
        covariance=fit.covariance,
        inlier_fraction=fit.overlap,
        residual_rms=fit.residual_rms,
    )
