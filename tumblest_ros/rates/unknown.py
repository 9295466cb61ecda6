"""Rates that are not known: before two attitudes have been seen, and about an axis of symmetry."""

from dataclasses import replace

import numpy as np

from tumblest_ros.arrays import Array, Mask
from tumblest_ros.geometry.symmetry import UNKNOWN_RATE_SIGMA
from tumblest_ros.records import Rate


def unknown_rate(stamp_ns: int) -> Rate:
    return Rate(stamp_ns, np.zeros(3), UNKNOWN_RATE_SIGMA**2 * np.eye(3))


def without_spin(rate: Rate, axes: Array) -> Rate:
    """Its part across these axes. About them it is zero, with a covariance that says that it is not known."""
    if axes.shape[1] == 3 or rate.covariance is None:
        return unknown_rate(rate.stamp_ns)
    along = axes @ axes.T
    covariance = rate.covariance + UNKNOWN_RATE_SIGMA**2 * along
    return replace(rate, angular_velocity=rate.angular_velocity - along @ rate.angular_velocity, covariance=covariance)


def is_known(rate: Rate) -> bool:
    return rate.covariance is None or bool(are_known(rate.angular_velocity, rate.covariance))


def are_known(rates: Array, covariances: Array) -> Mask:
    # Smoothing combines two unknown rates, which halves the variance.
    return rates.any(axis=-1) | (covariances[..., 0, 0] < UNKNOWN_RATE_SIGMA**2 / 4)
