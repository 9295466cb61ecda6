"""Areas, volumes and open edges of a mesh. `corners` is N x 3 x 3: three points for each triangle."""

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rows import unique_rows


def areas(corners: Array) -> Array:
    return np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1) / 2


def volumes(corners: Array) -> Array:
    """Of the tetrahedron between the origin and each triangle, signed."""
    return np.linalg.det(corners) / 6


def loose_edges(corners: Array) -> Array:
    """The edges, M x 2 x 3, that no triangle runs the other way. Found by position, as STL repeats vertices."""
    first, start = unique_rows(corners.reshape(-1, 3))
    vertices, start = corners.reshape(-1, 3)[first], start.reshape(-1, 3)
    pairs = np.stack([start, np.roll(start, -1, axis=1)], axis=-1).reshape(-1, 2)
    keys, places = np.unique(pairs.min(axis=1) * len(vertices) + pairs.max(axis=1), return_inverse=True)
    excess = np.bincount(places, np.sign(pairs[:, 1] - pairs[:, 0])).astype(np.intp)
    edges = np.column_stack(np.divmod(keys, len(vertices)))
    return vertices[np.repeat(np.where(excess[:, None] > 0, edges, edges[:, ::-1]), np.abs(excess), axis=0)]
