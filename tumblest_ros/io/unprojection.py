"""The loop from a depth image's pixels to points, compiled by numba."""

import numpy as np
from numba import njit

from tumblest_ros.arrays import Array


@njit(cache=True)
def unproject(counts: Array, limit: float, unit: float, rays: Array) -> Array:
    """The points of the counts below `limit`. `rays` has a row for each count: its point at a depth of 1, or zeros."""
    points, found = np.empty((len(counts), 3)), 0
    for i in range(len(counts)):
        if 0 < counts[i] < limit and rays[i, 2] > 0:
            for axis in range(3):
                points[found, axis] = rays[i, axis] * (counts[i] * unit)
            found += 1
    # A view of a few returns would hold on to the whole image's room.
    return points[:found] if 2 * found > len(counts) else points[:found].copy()
