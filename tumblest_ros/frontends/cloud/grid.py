"""Points sorted into cubic cells, for the kernels' neighbour searches and for the voxel filter."""

import math
from functools import lru_cache

import numpy as np

from tumblest_ros.arrays import Array, Indices, Mask
from tumblest_ros.frontends.cloud import kernels
from tumblest_ros.frontends.cloud.compiled import kernel

# Bounds the time to clear the grid. A larger cell only makes searches slower.
_MOST_CELLS = 100_000
# Knuth's multiplier, which spreads neighbouring keys over a hash table.
_SCATTER = 0x61C8864680B583EB


def bounds(points: Array) -> tuple[Array, Array]:
    # numpy reduces along the contiguous axis many times faster.
    columns = np.ascontiguousarray(points.T)
    return columns.min(axis=1), columns.max(axis=1)


def squared_norms(vectors: Array) -> Array:
    return np.einsum("ij,ij->i", vectors, vectors)


def squared_distances(points: Array, centre: Array) -> Array:
    return _squared_distances(np.ascontiguousarray(points), np.ascontiguousarray(centre))


@kernel
def _squared_distances(points: Array, centre: Array) -> Array:
    distances, x, y, z = np.empty(len(points)), centre[0], centre[1], centre[2]
    for i in range(len(points)):
        distances[i] = (points[i, 0] - x) ** 2 + (points[i, 1] - y) ** 2 + (points[i, 2] - z) ** 2
    return distances


def where(members: Mask, rows: Array) -> Array:
    """`rows[members]`, at a fraction of the cost."""
    return rows.compress(members, axis=0)


def within(points: Array, centre: Array, radius: float) -> Array:
    return where(squared_distances(points, centre) < radius**2, points)


def sample_of(rows: Array, count: int) -> Array:
    """At most `count` rows, one from anywhere in each equal run, so that they do not fall along an image's columns."""
    if len(rows) <= count:
        return rows
    return rows.take((_jittered(count) * len(rows)).astype(np.intp), axis=0)


@lru_cache(maxsize=32)
def _jittered(count: int) -> Array:
    return (np.arange(count) + np.random.default_rng(0).random(count)) / count


def bounding_sphere(points: Array) -> tuple[Array, float]:
    centre = np.add(*bounds(points)) / 2
    return centre, math.sqrt(squared_distances(points, centre).max())


def build_grid(points: Array, cell: float) -> tuple[kernels.Grid, Indices]:
    """The grid, and the order in which it expects the points."""
    corner, far_corner = bounds(points)
    while (shape := ((far_corner - corner) / cell).astype(np.intp) + 1).prod(dtype=float) > _MOST_CELLS:
        cell *= 1.25
    starts, order = np.zeros(shape.prod() + 2, np.intp), np.empty(len(points), np.intp)
    kernels.sort_into_cells(np.ascontiguousarray(points), corner, float(cell), shape, starts, order)
    return (corner, float(cell), shape, starts), order


def voxel_filter(points: Array, voxel: float) -> Array:
    """The mean of the points in each voxel."""
    keys, sums = _sum_by_voxel(np.ascontiguousarray(points), float(voxel))
    sums = sums.take(keys.argsort(), axis=0)
    return sums[:, :3] / sums[:, 3:]


@kernel
def _sum_by_voxel(points: Array, voxel: float) -> tuple[Indices, Array]:
    """For each filled voxel: a key that sorts by place, and a row with the sum of its points and their number."""
    size = 2
    while size < 2 * len(points):
        size *= 2
    # A hash table of rows, counted from 1.
    slots = np.zeros(size, np.int32)
    keys, sums, count = np.empty(len(points), np.intp), np.empty((len(points), 4)), 0
    for i in range(len(points)):
        key = 0
        for axis in range(3):
            # Anchored at the sensor, so that one stray point does not move every voxel.
            key = (key << 21) + math.floor(points[i, axis] / voxel)
        slot = (key * _SCATTER >> 40) & (size - 1)
        while slots[slot] and keys[slots[slot] - 1] != key:
            slot = (slot + 1) & (size - 1)
        if not slots[slot]:
            keys[count], sums[count], slots[slot] = key, 0.0, count + 1
            count += 1
        for axis in range(3):
            sums[slots[slot] - 1, axis] += points[i, axis]
        sums[slots[slot] - 1, 3] += 1
    return keys[:count], sums
