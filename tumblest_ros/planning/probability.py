"""The probability that an uncertain direction lies in a cone."""

import math
from functools import cache

import numpy as np
from scipy.special import ndtri

from tumblest_ros.arrays import Array

# 2048 draws give a probability to about 0.003.
_DRAWS_LOG2 = 11


def cone_probability(normal: Array, towards: Array, cone: float, covariance: Array) -> float:
    """Both directions are in the target frame, as is the `covariance` of its attitude.

    An error is drawn as three turns about the covariance's axes, the widest last. A large error in the phase of the
    spin then carries the normal along its own circle, and a wholly unknown attitude spreads it over the sphere.
    """
    variances, axes = np.linalg.eigh(covariance)
    turns = _standard_draws() * np.sqrt(np.abs(variances))[:, None]
    drawn = np.tile((normal @ axes)[:, None], turns.shape[1])
    for plane, cosine, sine in zip(([1, 2], [2, 0], [0, 1]), np.cos(turns), np.sin(turns), strict=True):
        first, second = drawn[plane]
        drawn[plane] = cosine * first - sine * second, sine * first + cosine * second
    return float(np.mean(towards @ axes @ drawn >= math.cos(cone)))


@cache
def _standard_draws() -> Array:
    """3 x N, evenly spread and always the same."""
    # Here, so that a node loads scipy.stats only once it is asked for windows.
    from scipy.stats import qmc

    return ndtri(qmc.Sobol(3, scramble=False).random_base2(_DRAWS_LOG2).T + 0.5 ** (_DRAWS_LOG2 + 1))
