"""Checks the frames that the main track went back over against the other tracks, which had followed them live."""

from collections.abc import Sequence

import numpy as np

from tumblest_ros.arrays import Array, Mask
from tumblest_ros.frontends.track import USELESS_SIGMA
from tumblest_ros.geometry.rotations import angle_between, transposed
from tumblest_ros.records import Registration

_SIGMAS = 4.0
# The offset between two target frames is sought among about so many of the frames.
_TRIED = 50


def disputed(ours: Sequence[Registration], theirs: Sequence[Registration]) -> Mask:
    """Of frames that two tracks have both registered: those in which at least one of them must be wrong.

    Two sound tracks of one body differ by a fixed rotation, which is taken to be the one that most frames bear out.
    """
    offsets = _attitudes(ours) @ transposed(_attitudes(theirs))
    limits = np.maximum(_SIGMAS * np.sqrt(_variances(ours) + _variances(theirs)), USELESS_SIGMA)
    misses = np.array([angle_between(each, offsets) > limits for each in offsets[:: len(offsets) // _TRIED + 1]])
    return misses[misses.sum(axis=1).argmin()]


def _attitudes(registrations: Sequence[Registration]) -> Array:
    return np.array([each.T_target_sensor[:3, :3] for each in registrations])


def _variances(registrations: Sequence[Registration]) -> Array:
    return np.array([each.covariance[:3, :3].trace() + each.status.drift_sigma**2 for each in registrations])
