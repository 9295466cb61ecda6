"""Splits points into connected things.

Points are binned by direction and by the logarithm of range, so one rule joins neighbours at any scale, and leaves
out the flying pixels between a near edge and a far wall.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from tumblest_ros.arrays import Array, Indices, Mask
from tumblest_ros.frontends.cloud.compiled import kernel
from tumblest_ros.frontends.cloud.detection.field_of_view import FieldOfView
from tumblest_ros.frontends.cloud.downsampled_cloud import FEWEST_POINTS
from tumblest_ros.frontends.cloud.grid import bounds, sample_of, squared_distances, where

# A bin's width in pixels and at least in radians, and its depth in widths.
_BIN_PIXELS, _LEAST_BIN, _BIN_DEPTH = 3.0, 0.012, 2.0
_MOST_BINS = 4_000_000
_MOST_CLUSTERS = 32
_NEIGHBOURS = np.argwhere(np.ones((3, 3, 3))) - 1
_SAMPLE = 400


@dataclass(frozen=True, eq=False)
class Cluster:
    points: Array
    sample: Array
    centre: Array
    radius: float

    @classmethod
    def of(cls, points: Array) -> "Cluster":
        sample = sample_of(points, _SAMPLE)
        centre = sample.mean(axis=0)
        return cls(points, sample, centre, math.sqrt(squared_distances(sample, centre).max()))

    @classmethod
    def joining(cls, parts: Sequence["Cluster"]) -> "Cluster":
        return parts[0] if len(parts) == 1 else cls.of(np.concatenate([part.points for part in parts]))

    def __len__(self) -> int:
        return len(self.points)

    def less(self, parts: Mask) -> "Cluster":
        """Without the marked points, unless too few would be left."""
        return Cluster.of(where(~parts, self.points)) if parts.any() and (~parts).sum() >= FEWEST_POINTS else self

    def distances_to(self, points: Array) -> Array:
        """From each point of the sample."""
        return KDTree(points, balanced_tree=False).query(self.sample)[0]

    def is_near(self, other: "Cluster") -> bool:
        """Whether the two can be one thing in two scans."""
        return bool(np.linalg.norm(self.centre - other.centre) < min(self.radius, other.radius))

    def adjoins(self, main: "Cluster") -> bool:
        """Whether the gap could be the target's own shadow, as between a body and the wing behind it."""
        behind = self.centre @ main.centre > main.centre @ main.centre
        gap = self.distances_to(main.sample).min()
        return bool(self.radius < 3 * main.radius and gap < (0.5 if behind else 0.25) * main.radius)


def split(points: Array, view: FieldOfView) -> list[Cluster]:
    """The clusters, largest first."""
    return [Cluster.of(points.take(rows, axis=0)) for rows in components(points, view)]


def components(points: Array, view: FieldOfView) -> list[Indices]:
    """The rows of each cluster."""
    if len(points) < FEWEST_POINTS / 4:
        return []
    width, places = max(_BIN_PIXELS * view.pitch, _LEAST_BIN), view.places(points) / [1, 1, _BIN_DEPTH]
    low, high = bounds(places)
    width = max(width, float(np.prod(high - low + width) / _MOST_BINS) ** (1 / 3))
    low = (np.floor(low / width) - 1) * width
    shape = ((high - low) / width).astype(np.intp) + 2
    strides = np.array([shape[1] * shape[2], shape[2], 1])
    keys = (strides.astype(float) @ np.floor((places - low) / width).T).astype(np.intp)
    labels = _label(keys, shape.prod(), _NEIGHBOURS @ strides, max(2.0, 0.2 * (width / view.pitch) ** 2))
    sizes = np.bincount(labels)
    sizes[0] = 0
    largest = np.argsort(-sizes, kind="stable")[:_MOST_CLUSTERS]
    return [np.flatnonzero(labels == label) for label in largest if sizes[label] >= FEWEST_POINTS / 4]


def grouped(clusters: Sequence[Cluster]) -> list[list[Cluster]]:
    """Each of the larger clusters with the smaller ones that adjoin it."""
    groups: list[list[Cluster]] = []
    for cluster in sorted(clusters, key=len, reverse=True):
        home = next((group for group in groups if cluster.adjoins(Cluster.joining(group))), None)
        if home is None:
            groups.append([cluster])
        else:
            home.append(cluster)
    return groups


@kernel
def _label(keys: Indices, bins: int, neighbours: Indices, fewest: float) -> Indices:
    """For each point, the number of the connected bins of at least `fewest` points that it lies in or beside, or 0."""
    counts, labels = np.zeros(bins, np.int32), np.zeros(bins, np.int32)
    for key in keys:
        assert 0 <= key < bins
        counts[key] += 1
    pending, label = np.empty(len(keys), np.intp), 0
    for seed in range(bins):
        if counts[seed] >= fewest and not labels[seed]:
            label += 1
            labels[seed], pending[0], waiting = label, seed, 1
            while waiting:
                waiting -= 1
                here = pending[waiting]
                for step in neighbours:
                    key = here + step
                    if 0 <= key < bins and counts[key] >= fewest and not labels[key]:
                        labels[key], pending[waiting], waiting = label, key, waiting + 1
    found = np.empty(len(keys), np.intp)
    for i, key in enumerate(keys):
        found[i] = labels[key]
        # A point in a thinly filled bin joins a cluster beside it, but links nothing.
        if not labels[key]:
            for step in neighbours:
                found[i] = max(found[i], labels[min(max(key + step, 0), bins - 1)])
    return found
