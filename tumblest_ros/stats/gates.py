"""Sizes of errors, and the gates on them."""

import math

import numpy as np
from scipy.special import chdtri

from tumblest_ros.arrays import Array


def chi_square_gate(freedoms: int, false_alarm: float) -> float:
    """The squared Mahalanobis distance that a Gaussian error exceeds with the probability `false_alarm`."""
    return float(chdtri(freedoms, false_alarm))


def student_cost(squared_distance: float, dimensions: int, freedoms: float) -> float:
    """The negative log-likelihood of Student's t, less that of no error."""
    return (freedoms + dimensions) / 2 * math.log1p(squared_distance / freedoms)


def robust_sigma(residuals: Array) -> float:
    """The standard deviation of zero-mean residuals, from their median size."""
    sizes = np.abs(residuals)
    return 1.48 * float(np.partition(sizes, len(sizes) // 2)[len(sizes) // 2])


def widest_sigma(covariance: Array) -> float:
    return float(np.sqrt(np.linalg.eigvalsh(covariance)[-1]))
