"""Equal rows of an array."""

import numpy as np

from tumblest_ros.arrays import Array, Indices


def unique_rows(rows: Array) -> tuple[Indices, Indices]:
    """The index and the inverse that `np.unique` gives along the first axis, at a fraction of the cost."""
    order = np.lexsort(rows.T[::-1])
    starts = np.ones(len(rows), bool)
    starts[1:] = np.diff(rows[order], axis=0).any(axis=1)
    labels = np.empty(len(rows), np.intp)
    labels[order] = np.cumsum(starts) - 1
    return order[starts], labels
