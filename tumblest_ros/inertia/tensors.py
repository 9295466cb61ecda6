"""Inertia tensors without scale: the trace is 3, and five numbers say how one differs from a sphere's."""

import numpy as np

from tumblest_ros.arrays import Array

# Orthonormal among the symmetric matrices without trace.
BASIS = np.zeros((5, 3, 3))
BASIS[0], BASIS[1] = np.diag([1, -1, 0]) / np.sqrt(2), np.diag([1, 1, -2]) / np.sqrt(6)
BASIS[[2, 2, 3, 3, 4, 4], [0, 1, 0, 2, 1, 2], [1, 0, 2, 0, 2, 1]] = 1 / np.sqrt(2)
# By the triangle inequality, no moment is over half the trace.
LARGEST_MOMENT = 1.5
# A needle a hundred times as long as it is thick.
SMALLEST_MOMENT = 3e-4
# The spread of each of the five numbers over real bodies.
PRIOR_SIGMA = 0.4


def to_tensor(shape: Array) -> Array:
    return np.eye(3) + np.tensordot(shape, BASIS, 1)


def to_shape(inertia: Array) -> Array:
    return 3 * np.tensordot(BASIS, inertia, 2) / np.trace(inertia)


def physical(inertia: Array) -> Array:
    """The tensor with the same axes that is nearest among those a body can have."""
    moments, axes = np.linalg.eigh(inertia)
    # The second moments of the mass are what must not be negative.
    spreads = np.maximum(LARGEST_MOMENT - moments, 0)
    spreads[1] = max(spreads[1], SMALLEST_MOMENT)
    return (axes * LARGEST_MOMENT * (1 - spreads / spreads.sum())) @ axes.T


def positive(inertia: Array) -> Array:
    """The tensor, lifted just enough that its motion can be computed."""
    return inertia + max(SMALLEST_MOMENT / 2 - np.linalg.eigvalsh(inertia)[0], 0) * np.eye(3)
