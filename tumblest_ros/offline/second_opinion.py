"""Checks the frames that the main track went back over against the other tracks, which had followed them live."""

from collections.abc import Sequence

import numpy as np

from tumblest_ros.arrays import Array, Mask
from tumblest_ros.frontends.track import USELESS_SIGMA
from tumblest_ros.geometry.rotations import angle_between, transposed
from tumblest_ros.geometry.symmetry import given_roll, nearest_roll, symmetry_axes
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
    limits = np.maximum(_SIGMAS * np.sqrt(_variances(ours) + _variances(theirs)), USELESS_SIGMA)
    misses = np.array([angle_between(each, nearest_roll(offsets, each, axes)) > limits for each in offsets[:_ANCHORS]])
    return misses[misses[:, :_ANCHORS].sum(axis=1).argmin()]


def _attitudes(registrations: Sequence[Registration]) -> Array:
    return np.array([each.T_target_sensor[:3, :3] for each in registrations])


def _variances(registrations: Sequence[Registration]) -> Array:
    return np.array(
        [given_roll(each.covariance)[:3, :3].trace() + each.status.drift_sigma**2 for each in registrations]
    )
