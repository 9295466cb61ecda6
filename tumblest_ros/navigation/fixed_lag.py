"""GTSAM's iSAM2 with marginalisation, which version 4.2 keeps in another module and calls in another way."""

import importlib
from collections.abc import Iterable
from typing import Any

import gtsam

from tumblest_ros.arrays import Array

_STABLE = hasattr(gtsam, "IncrementalFixedLagSmoother")
_library: Any = gtsam if _STABLE else importlib.import_module("gtsam_unstable")


def isam2_params() -> gtsam.ISAM2Params:
    params = gtsam.ISAM2Params()
    # Cholesky fails on the spread between a bias's walk and a weak prior.
    params.setFactorization("QR")
    params.setRelinearizeThreshold(0.02)
    params.relinearizeSkip = 1
    params.findUnusedFactorSlots = True
    return params


class FixedLag:
    """Keeps the variables of the last `window` steps. Counting steps makes the cost the same at any frame rate."""

    def __init__(self, window: int) -> None:
        self._smoother = _library.IncrementalFixedLagSmoother(window - 0.5, isam2_params())

    def update(
        self, factors: gtsam.NonlinearFactorGraph, guess: gtsam.Values, lasting: Iterable[int], step: int
    ) -> gtsam.Values:
        """Add a step's factors and variables. The variables in `lasting` are kept however old they are."""
        ages: Any = dict.fromkeys([*guess.keys(), *lasting], float(step))
        if not _STABLE:
            pairs, ages = ages.items(), _library.FixedLagSmootherKeyTimestampMap()
            for pair in pairs:
                ages.insert(pair)
        self._smoother.update(factors, guess, ages)
        return self._smoother.calculateEstimate()

    def covariance(self, key: int) -> Array:
        return (self._smoother if _STABLE else self._smoother.getISAM2()).marginalCovariance(key)
