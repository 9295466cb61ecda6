"""Sizes of errors, and the gates on them."""

import math

import numpy as np
from scipy.special import chdtri

from tumblest_ros.arrays import Array

# The sigmas to either side that hold 95 % of a Gaussian.
SIGMAS_95 = 1.96
# The median size of a unit Gaussian, and its median length in three dimensions.
MEDIAN_SIZE, MEDIAN_LENGTH = 0.6745, 1.538


def chi_square_gate(freedoms: int, false_alarm: float) -> float:
    """The squared Mahalanobis distance that a Gaussian error exceeds with the probability `false_alarm`."""
    return float(chdtri(freedoms, false_alarm))


def mahalanobis(error: Array, covariance: Array) -> float:
    """The squared Mahalanobis distance."""
    return float(error @ np.linalg.solve(covariance, error))


def student_cost(squared_distance: float, dimensions: int, freedoms: float) -> float:
    """The negative log-likelihood of Student's t, less that of no error."""
    return (freedoms + dimensions) / 2 * math.log1p(squared_distance / freedoms)


def robust_sigma(residuals: Array) -> float:
    """The standard deviation of zero-mean residuals, from their median size."""
    sizes = np.abs(residuals)
    return float(np.partition(sizes, len(sizes) // 2)[len(sizes) // 2]) / MEDIAN_SIZE


def widest_sigma(covariance: Array) -> float:
    return float(np.sqrt(np.linalg.eigvalsh(covariance)[-1]))
