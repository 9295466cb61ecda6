"""The large planes of a scan: walls, floors and tables.

Open3D's RANSAC takes one thickness in metres. Here it grows with range and is measured, since a scan spans a decade.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from tumblest_ros.arrays import Array, Mask
from tumblest_ros.frontends.cloud.compiled import kernel
from tumblest_ros.frontends.cloud.grid import sample_of, squared_norms, where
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
    smooth = squared_norms(normals) > 0
    # A column per point.
    table = np.vstack([where(smooth, points).T, where(smooth, normals).T]).copy()
    for _ in range(most):
        if table.shape[1] < max(fewest, 3):
            return
        plane, members = _likeliest(table)
        if np.count_nonzero(members) < max(fewest, 3):
            return
        yield plane, table[:3].compress(members, axis=1).T
        table = table.compress(~members, axis=1)


def _likeliest(table: Array) -> tuple[Plane, Mask]:
    voters, seeds = (table.take(sample_of(np.arange(table.shape[1]), count), axis=1) for count in (_VOTERS, _TRIALS))
    votes = _votes(voters, seeds)
    best = int(votes.sum(axis=1).argmax())
    points, ranges = table[:3], np.sqrt(squared_norms(table[:3].T))
    inliers = np.column_stack([voters[:3, votes[best]], seeds[:3, best]])
    plane, members = Plane(seeds[3:, best], 0.0, _THINNEST), np.zeros(len(ranges), bool)
    for refit in range(_REFITS):
        if inliers.shape[1] < 3:
            break
        weights = 1 / squared_norms(inliers.T)
        centre = inliers @ weights / weights.sum()
        arms = (inliers - centre[:, None]) * np.sqrt(weights)
        normal = np.linalg.eigh(np.einsum("in,jn->ij", arms, arms))[1][:, 0]
        spread = _SIGMAS * robust_sigma(normal @ arms) if refit else _FIRST_THICKNESS
        plane = Plane(normal, float(centre @ normal), min(max(spread, _THINNEST), _THICKEST))
        near = np.abs(normal @ points - plane.offset) < plane.thickness * ranges
        members = near & (np.abs(normal @ table[3:]) > AGREEMENT)
        inliers = points.compress(members, axis=1)
    return plane, members


@kernel
def _votes(voters: Array, seeds: Array) -> Mask:
    """For each seed, the voters that lie on its plane and face as it does."""
    votes = np.empty((seeds.shape[1], voters.shape[1]), np.bool_)
    for seed in range(seeds.shape[1]):
        sx, sy, sz, nx, ny, nz = seeds[:, seed]
        for i in range(voters.shape[1]):
            x, y, z = voters[0, i], voters[1, i], voters[2, i]
            # A seed's own normal is rough, so at first it gathers what lies in a wedge about it.
            slack = _FIRST_THICKNESS * math.sqrt(x * x + y * y + z * z)
            slack += 0.05 * math.sqrt((x - sx) ** 2 + (y - sy) ** 2 + (z - sz) ** 2)
            facing = abs(voters[3, i] * nx + voters[4, i] * ny + voters[5, i] * nz) > AGREEMENT
            votes[seed, i] = facing & (abs((x - sx) * nx + (y - sy) * ny + (z - sz) * nz) < slack)
    return votes
