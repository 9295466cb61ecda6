"""Tells walls and floors from things that could be the target."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from tumblest_ros.arrays import Array, Mask
from tumblest_ros.frontends.cloud.grid import bounds, squared_norms
from tumblest_ros.frontends.cloud.view import angles

_SAMPLE = 400
# A background runs from one side of the image to the other, and cameras see at least this wide.
_WIDE = math.radians(40)
# A plane's thickness, in ranges: three times a ToF camera's noise.
_PLANE_THICKNESS = 0.012
_PLANE_TRIALS, _MOST_PLANES = 64, 5
# How far a thing may seem to move between two scans, in ranges.
_SAME_PLACE = 0.06


@dataclass(frozen=True, eq=False)
class Cluster:
    points: Array
    sample: Array
    centre: Array
    radius: float

    @classmethod
    def of(cls, points: Array) -> "Cluster":
        # A prime stride, so that the sample does not fall along the image's columns.
        sample = points if len(points) <= _SAMPLE else points[np.arange(_SAMPLE) * 104_729 % len(points)]
        centre = sample.mean(axis=0)
        return cls(points, sample, centre, math.sqrt(squared_norms(sample - centre).max()))

    def lies_on(self, points: Array) -> bool:
        return bool(np.median(KDTree(points).query(self.sample)[0]) < _SAME_PLACE * np.linalg.norm(self.centre))


def is_background(cluster: Cluster, axes: Array) -> bool:
    """A wide cluster with the image's square corners along one side: the view cuts it off, not its own outline."""
    seen = angles(cluster.sample @ axes)
    low, high = bounds(seen)
    if (high - low).max() < _WIDE:
        return False
    wide = int((high - low).argmax())
    # The image is centred on the boresight, so a cluster that it cuts at both ends is too.
    if abs(low[wide] + high[wide]) > 0.1 * (high - low)[wide] or (high - low).min() < 0.1 * _WIDE:
        return False
    place = (seen - low) / (high - low)
    ends = place[:, wide] < 0.2, place[:, wide] > 0.8
    sides = place[:, 1 - wide] < 0.25, place[:, 1 - wide] > 0.75
    corners = [all((end & side).any() for end in ends) for side in sides]
    at_rim = [abs(edge[1 - wide]) > 0.25 * (high - low)[wide] for edge in (low, high)]
    return any(square and outer for square, outer in zip(corners, at_rim, strict=True))


def points_off_planes(points: Array) -> Array:
    """What is left of a background once its wide planes are taken away."""
    random = np.random.default_rng(0)
    for _ in range(_MOST_PLANES):
        if len(points) < _SAMPLE:
            break
        sample = points[random.choice(len(points), _SAMPLE, replace=False)]
        corners = sample[random.integers(_SAMPLE, size=(3, _PLANE_TRIALS))]
        normals = np.cross(corners[1] - corners[0], corners[2] - corners[0])
        normals /= np.sqrt(squared_norms(normals))[:, None] + 1e-30
        votes = _on_planes(sample, normals, np.einsum("ij,ij->i", normals, corners[0])) & normals.any(axis=1)
        flat = sample[votes[:, votes.sum(axis=0).argmax()]]
        if len(flat) < 10 or np.ptp(flat / np.sqrt(squared_norms(flat))[:, None], axis=0).max() < 0.6 * _WIDE:
            break
        normal = np.linalg.eigh(np.cov(flat.T))[1][:, :1].T
        points = points[~_on_planes(points, normal, normal @ flat.mean(axis=0))[:, 0]]
    return points


def _on_planes(points: Array, normals: Array, offsets: Array) -> Mask:
    return (points @ normals.T - offsets) ** 2 < _PLANE_THICKNESS**2 * squared_norms(points)[:, None]
