"""Euler's equations, with the logarithm of the inertia tensor as the unknown.

Its diagonal is (k1, 0, -k2), as in Eqs. 32 and 33. The paper knows the principal axes at the start. Three more numbers,
the entries off the diagonal, let the filter find them.
"""

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import skew
from tumblest_ros.inertia.estimate import InertiaEstimate, Kind, Ratios

_BASIS = np.zeros((5, 3, 3))
_BASIS[0, 0, 0], _BASIS[1, 2, 2] = 1, -1
_BASIS[[2, 2, 3, 3, 4, 4], [0, 1, 0, 2, 1, 2], [1, 0, 2, 0, 2, 1]] = 1
# The ratios are given once their logarithms are known this well. Before that the linearisation cannot be trusted.
_KNOWN = 0.05
# Two moments differ if they are this many standard deviations apart.
_DISTINCT = 3.0
# The variance of an angle that may be anything.
_ANY_ANGLE = np.pi**2 / 3


class Euler:
    def __init__(self, shape: Array) -> None:
        logs, axes = np.linalg.eigh(np.tensordot(shape, _BASIS, 1))
        self.inertia, self._compliance = (axes * np.exp(logs)) @ axes.T, (axes * np.exp(-logs)) @ axes.T
        # The derivative of a matrix exponential: in its own axes, each entry scales by a divided difference.
        half_gaps = np.maximum(np.abs(logs[:, None] - logs) / 2, 1e-12)
        slopes = np.exp((logs[:, None] + logs) / 2) * np.sinh(half_gaps) / half_gaps
        self.tangents = axes @ (axes.T @ _BASIS @ axes * slopes) @ axes.T

    def acceleration(self, rate: Array) -> tuple[Array, Array, Array]:
        """The torque-free angular acceleration, and its Jacobians by the rate and by the shape."""
        spin, momentum = skew(rate), self.inertia @ rate
        acceleration = -self._compliance @ spin @ momentum
        by_rate = self._compliance @ (skew(momentum) - spin @ self.inertia)
        by_shape = -self._compliance @ (spin @ (self.tangents @ rate).T + (self.tangents @ acceleration).T)
        return acceleration, by_rate, by_shape


def possible(shape: Array) -> Array:
    """The shape with its major moment lowered, where that is well over the sum of the others, as no body's is."""
    logs, axes = np.linalg.eigh(np.tensordot(shape, _BASIS, 1))
    excess = max(logs[2] - np.logaddexp(logs[0], logs[1]) - _KNOWN, 0)
    change = -excess * np.outer(axes[:, 2], axes[:, 2])
    return shape + np.array([change[0, 0] - change[1, 1], change[1, 1] - change[2, 2], *change[[0, 0, 1], [1, 2, 2]]])


def shape_prior(sigma: float) -> Array:
    """The covariance of a shape that favours no axes, where `sigma` is the spread of k1 and of k2."""
    covariance = np.diag([1.0, 1.0, 0.25, 0.25, 0.25])
    covariance[0, 1] = covariance[1, 0] = -0.5
    return sigma**2 * covariance


def principal(shape: Array, covariance: Array) -> InertiaEstimate:
    """The ratios and axes, where they are known."""
    logs, axes = np.linalg.eigh(np.tensordot(shape, _BASIS, 1))
    logs, axes = logs[::-1], axes[:, ::-1] * np.linalg.det(axes[:, ::-1]).round()
    changes = axes.T @ _BASIS @ axes
    of_ratios = np.array([changes[:, axis, axis] - changes[:, 2, 2] for axis in (0, 1)])
    log_covariance = of_ratios @ covariance @ of_ratios.T
    pairs = ((1, 2), (0, 2), (0, 1))
    gaps = np.array([max(logs[i] - logs[j], 1e-12) for i, j in pairs])
    of_gaps = np.array([changes[:, i, i] - changes[:, j, j] for i, j in pairs])
    distinct = gaps > _DISTINCT * np.sqrt(np.diag(of_gaps @ covariance @ of_gaps.T))
    if log_covariance.diagonal().max() > _KNOWN**2 or not distinct.any():
        return InertiaEstimate("undetermined", unobservable="the ratios: the rate has not wandered enough in the body")
    of_tilts = np.array([(-1) ** axis * changes[:, i, j] for axis, (i, j) in enumerate(pairs)]) / gaps[:, None]
    of_tilts[~distinct] = 0
    axes_covariance = of_tilts @ covariance @ of_tilts.T + np.diag(_ANY_ANGLE * ~distinct)
    values = np.exp(logs[:2] - logs[2])
    kind: Kind = "triaxial" if distinct.all() else "axisymmetric"
    caveat = "" if distinct.all() else "the transverse axes: two moments cannot be told apart"
    ratios = Ratios(values, log_covariance * np.outer(values, values), axes, axes_covariance)
    return InertiaEstimate(kind, ratios, unobservable=caveat)
