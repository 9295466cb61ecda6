"""Checks the registrations of some frames against others of the same frames, which were made in another way."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from tumblest_ros.arrays import Array, Mask
from tumblest_ros.frontends.track import USELESS_SIGMA
from tumblest_ros.geometry.rotations import angle_between, transposed
from tumblest_ros.geometry.symmetry import nearest_roll, symmetry_axes
from tumblest_ros.records import Registration

_SIGMAS = 4.0
# The offset between two target frames is the one that most of so many frames bear out.
_ANCHORS = 5


def disputed(ours: Sequence[Registration], theirs: Sequence[Registration]) -> Mask:
    """Of frames that two tracks have both registered: those in which at least one of them must be wrong.

    Two sound tracks of one body differ by a fixed rotation. It is taken from the first frames, so those come first in
    which ours can have slipped least. Where one has no roll, only its axis counts.
    """
    ours, theirs = sorted((ours, theirs), key=lambda track: symmetry_axes(track[0].covariance).size)
    offsets, axes = _attitudes(ours) @ transposed(_attitudes(theirs)), symmetry_axes(theirs[0].covariance)
    variances = [one.attitude_variance + other.attitude_variance for one, other in zip(ours, theirs, strict=True)]
    limits = np.maximum(_SIGMAS * np.sqrt(variances), USELESS_SIGMA)
    misses = np.array([angle_between(each, nearest_roll(offsets, each, axes)) > limits for each in offsets[:_ANCHORS]])
    return misses[misses[:, :_ANCHORS].sum(axis=1).argmin()]


def allowing_for(ours: Sequence[Registration], theirs: Sequence[Registration]) -> list[Registration]:
    """Ours, with an even chance that what they differ by from theirs is their own drift. Both show the roll."""
    offsets = _attitudes(ours) @ transposed(_attitudes(theirs))
    drift = math.sqrt(np.mean(angle_between(offsets, Rotation.from_matrix(offsets).mean().as_matrix()) ** 2) / 2)
    return [
        replace(each, status=replace(each.status, drift_sigma=max(each.status.drift_sigma, drift))) for each in ours
    ]


def _attitudes(registrations: Sequence[Registration]) -> Array:
    return np.array([each.T_target_sensor[:3, :3] for each in registrations])
