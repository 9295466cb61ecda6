"""What the compiled filter needs of linear algebra, as plain loops.

numba takes seconds to compile numpy's own, or even an assignment to a slice.
"""

import math
from typing import Any

import numpy as np
from numba import njit
from numba.extending import register_jitable

from tumblest_ros.arrays import Array

# Sums may be reordered, so that they vectorise. NaN and Inf keep their meaning: they show that a filter has run away.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
kernel = njit(cache=True, **_OPTIONS)
# Compiled only within a kernel; called from Python, it is plain Python. numba's cache of a kernel looks only at the
# kernel's own file, so touch that after changing a helper elsewhere.
helper = register_jitable(no_cfunc_wrapper=True, **_OPTIONS)


@helper
def identity(rows: int, columns: int, first: int) -> Array:
    """With ones from the `first` column on."""
    matrix = np.zeros((rows, columns))
    for i in range(rows):
        matrix[i, first + i] = 1
    return matrix


@helper
def write(target: Array, source: Array) -> None:
    """Into the top left corner."""
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


@helper
def add_multiple(target: Array, factor: float, vector: Array) -> None:
    for i in range(len(target)):
        target[i] += factor * vector[i]


@helper
def dot(first: Array, second: Array) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@helper
def product(left: Array, right: Array) -> Array:
    """Quick where `left` is sparse. Its columns beyond the rows of `right` are left out."""
    result = np.zeros((len(left), right.shape[1]))
    for i in range(len(left)):
        for k in range(len(right)):
            factor = left[i, k]
            if factor != 0:
                for j in range(right.shape[1]):
                    result[i, j] += factor * right[k, j]
    return result


@helper
def carried(rows: Array, covariance: Array) -> Array:
    """rows @ covariance @ rows.T"""
    half, result = product(rows, covariance), np.zeros((len(rows), len(rows)))
    for i in range(len(rows)):
        for j in range(i + 1):
            result[i, j] = result[j, i] = dot(half[i], rows[j])
    return result


@helper
def whitened(rows: Array, covariance: Array) -> Array:
    """L^-1 @ rows, where L is the covariance's Cholesky factor."""
    root, result = np.zeros(covariance.shape), np.zeros(rows.shape)
    for i in range(len(rows)):
        for j in range(i):
            root[i, j] = (covariance[i, j] - dot(root[i], root[j])) / root[j, j]
        root[i, i] = np.sqrt(covariance[i, i] - dot(root[i], root[i]))
        for column in range(rows.shape[1]):
            rest = rows[i, column]
            for j in range(i):
                rest -= root[i, j] * result[j, column]
            result[i, column] = rest / root[i, i]
    return result


@helper
def skew(vector: Array) -> Array:
    matrix = np.zeros((3, 3))
    for axis in range(3):
        after, last = (axis + 1) % 3, (axis + 2) % 3
        matrix[last, after], matrix[after, last] = vector[axis], -vector[axis]
    return matrix


@helper
def so3_exp(vector: Array) -> Array:
    """Of the first three numbers, by Rodrigues' formula."""
    angle = math.sqrt(dot(vector[:3], vector)) + 1e-30
    sine, versine = math.sin(angle) / angle, 2 * (math.sin(angle / 2) / angle) ** 2
    rotation = skew(vector)
    for i in range(3):
        for j in range(3):
            rotation[i, j] = sine * rotation[i, j] + versine * vector[i] * vector[j]
        rotation[i, i] += math.cos(angle)
    return rotation


@helper
def rotation_vector_between(start: Array, end: Array) -> Array:
    """Close to half a turn, only its length is right."""
    vector, cosine = np.zeros(3), -0.5
    for axis in range(3):
        after, last = (axis + 1) % 3, (axis + 2) % 3
        for k in range(3):
            vector[axis] += (start[k, last] * end[k, after] - start[k, after] * end[k, last]) / 2
            cosine += start[k, axis] * end[k, axis] / 2
    # At exactly half a turn, this gives it a direction.
    vector[0] += 1e-100
    sine = math.sqrt(dot(vector, vector))
    for axis in range(3):
        vector[axis] *= math.atan2(sine, cosine) / sine
    return vector
