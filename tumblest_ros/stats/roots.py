"""Square roots of covariances."""

import numpy as np

from tumblest_ros.arrays import Array


def symmetric_root(covariance: Array) -> Array:
    """Unlike Cholesky's, it turns with the axes, so that like covariances give like errors from one unit vector."""
    variances, axes = np.linalg.eigh(covariance)
    return (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T


def recurring_error(covariance: Array, R_target_sensor: Array) -> Array:
    """6x3: a pose's error per unit of a Gaussian vector that is fixed in the target frame, and shared with other poses.

    The attitude's error has the whole of its covariance, and the position follows as their correlation says.
    """
    return covariance[:, :3] @ np.linalg.solve(symmetric_root(covariance[:3, :3]), R_target_sensor.T)
