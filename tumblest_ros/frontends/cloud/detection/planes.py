"""The large planes of a scan: walls, floors and tables.

Open3D's RANSAC takes one thickness in metres. Here it grows with range and is measured, since a scan spans a decade.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from tumblest_ros.arrays import Array, Mask
from tumblest_ros.frontends.cloud.grid import sample_of, squared_norms
from tumblest_ros.stats.gates import robust_sigma

# In ranges: the thickness that the search starts from, and the least and the most that a plane is given.
_FIRST_THICKNESS, _THINNEST, _THICKEST = 0.008, 0.005, 0.025
_SIGMAS = 3.5
# The cosine between a plane's normal and that of a point which votes for it.
AGREEMENT = 0.85
# Of a thing that stands on a plane, at most the first share sticks through it, and at least the second is clear of it.
_BEYOND, _CLEAR = 0.03, 0.7
_TRIALS, _VOTERS, _REFITS = 48, 600, 3


@dataclass(frozen=True, eq=False)
class Plane:
    normal: Array
    offset: float
    # How far to either side its points lie, in ranges.
    thickness: float

    def heights(self, points: Array) -> Array:
        """In thicknesses."""
        return np.abs(points @ self.normal - self.offset) / (self.thickness * np.sqrt(squared_norms(points)))

    def passes_through(self, points: Array) -> bool:
        sides = (points @ self.normal - self.offset) / (self.thickness * np.sqrt(squared_norms(points)))
        above, below = np.mean(sides > 1), np.mean(sides < -1)
        return bool(min(above, below) > _BEYOND or max(above, below) < _CLEAR)


def off_planes(points: Array, planes: Iterable[Plane]) -> Mask:
    clear, ranges = np.ones(len(points), bool), np.sqrt(squared_norms(points))
    for plane in planes:
        clear &= np.abs(points @ plane.normal - plane.offset) > plane.thickness * ranges
    return clear


def find_planes(points: Array, normals: Array, fewest: float, most: int) -> Iterator[tuple[Plane, Array]]:
    """Up to `most` planes of at least `fewest` smooth points, largest first, each with those points."""
    smooth = normals.any(axis=1)
    table = np.hstack([points, normals])[smooth]
    for _ in range(most):
        if len(table) < max(fewest, 3):
            return
        plane, members = _likeliest(table)
        if np.count_nonzero(members) < max(fewest, 3):
            return
        yield plane, table[members, :3]
        table = table[~members]


def _likeliest(table: Array) -> tuple[Plane, Mask]:
    voters, seeds = sample_of(table, _VOTERS), sample_of(table, _TRIALS)
    offsets = voters[:, :3] @ seeds[:, 3:].T - np.einsum("ij,ij->i", seeds[:, :3], seeds[:, 3:])
    # A seed's own normal is rough, so at first it gathers what lies in a wedge about it.
    slack = _FIRST_THICKNESS * np.sqrt(squared_norms(voters[:, :3]))[:, None]
    slack = slack + 0.05 * np.linalg.norm(voters[:, None, :3] - seeds[:, :3], axis=2)
    votes = (np.abs(offsets) < slack) & (np.abs(voters[:, 3:] @ seeds[:, 3:].T) > AGREEMENT)
    best = int(votes.sum(axis=0).argmax())
    points, ranges = table[:, :3], np.sqrt(squared_norms(table[:, :3]))
    inliers = np.vstack([voters[votes[:, best], :3], seeds[best, :3]])
    plane, members = Plane(seeds[best, 3:], 0.0, _THINNEST), np.zeros(len(table), bool)
    for refit in range(_REFITS):
        if len(inliers) < 3:
            break
        weights = 1 / squared_norms(inliers)
        centre = weights @ inliers / weights.sum()
        normal = np.linalg.eigh(((inliers - centre).T * weights) @ (inliers - centre))[1][:, 0]
        spread = _SIGMAS * robust_sigma((inliers - centre) @ normal * np.sqrt(weights)) if refit else _FIRST_THICKNESS
        plane = Plane(normal, float(centre @ normal), min(max(spread, _THINNEST), _THICKEST))
        near = np.abs(points @ normal - plane.offset) < plane.thickness * ranges
        members = near & (np.abs(table[:, 3:] @ normal) > AGREEMENT)
        inliers = points[members]
    return plane, members
