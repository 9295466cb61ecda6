"""Points sorted into cubic cells, for the kernels' neighbour searches and for the voxel filter."""

from functools import lru_cache

import numpy as np

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.frontends.cloud import kernels

# Bounds the time to clear the grid. A larger cell only makes searches slower.
_MOST_CELLS = 100_000


def bounds(points: Array) -> tuple[Array, Array]:
    # numpy reduces along the contiguous axis many times faster.
    columns = np.ascontiguousarray(points.T)
    return columns.min(axis=1), columns.max(axis=1)


def squared_norms(vectors: Array) -> Array:
    return np.einsum("ij,ij->i", vectors, vectors)


def sample_of(rows: Array, count: int) -> Array:
    """At most `count` rows, one from anywhere in each equal run, so that they do not fall along an image's columns."""
    if len(rows) <= count:
        return rows
    return rows[(_jittered(count) * len(rows)).astype(np.intp)]


@lru_cache(maxsize=32)
def _jittered(count: int) -> Array:
    return (np.arange(count) + np.random.default_rng(0).random(count)) / count


def bounding_sphere(points: Array) -> tuple[Array, float]:
    centre = np.mean(bounds(points), axis=0)
    return centre, float(np.sqrt(squared_norms(points - centre).max()))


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
    # Anchored at the sensor, so that one stray point does not move every voxel.
    cells = np.floor(points / voxel).astype(np.int64)
    _, members, counts = np.unique(cells @ [1 << 42, 1 << 21, 1], return_inverse=True, return_counts=True)
    return np.column_stack([np.bincount(members, column) / counts for column in points.T])
