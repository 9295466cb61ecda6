"""How a covariance says that a rotation cannot be seen at all, as the roll of a body of revolution cannot.

About such an axis the attitude is a convention, and has the variance of an angle that is wholly unknown. Any reader of
the covariance is then safe, and a stage that knows the rule can still use what was measured.
"""

import math

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import adjoint, inverse, skew, so3_exp, transposed

UNKNOWN_ANGLE_VARIANCE = math.pi**2 / 3
# rad/s. Faster than anything tumbles.
UNKNOWN_RATE_SIGMA = 10.0
# rad^2: how firmly a convention holds where no axis is measured, and so none gives a scale.
_FIRM = 1e-6
NO_AXES = np.empty((3, 0))


def symmetry_axes(covariance: Array | None) -> Array:
    """Those of an attitude's or a pose's covariance, as columns: none, one, or a sphere's three."""
    if covariance is None or not covariance[:3, :3].trace() > UNKNOWN_ANGLE_VARIANCE / 2:
        return NO_AXES
    variances, axes = np.linalg.eigh(covariance[:3, :3])
    axes = axes[:, variances > UNKNOWN_ANGLE_VARIANCE / 2]
    return axes * np.sign(axes[np.abs(axes).argmax(axis=0), range(axes.shape[1])])


def roll_covariance(T_target_sensor: Array, axes: Array, centre: Array) -> Array:
    """What unknown rolls about these axes of the target, through that point of it, add to a pose's covariance."""
    twists = adjoint(inverse(T_target_sensor)) @ np.vstack([axes, skew(centre) @ axes])
    return UNKNOWN_ANGLE_VARIANCE * twists @ twists.T


def nearest_fixed_point(covariance: Array, point: Array) -> Array:
    """Of the points that a pose's unknown rolls leave in place, the nearest to this one. In the sensor's frame."""
    if not (axes := symmetry_axes(covariance)).size:
        return point
    # Where each axis passes nearest to the sensor.
    feet = np.cross(axes.T, np.linalg.solve(axes.T @ covariance[:3, :3] @ axes, axes.T @ covariance[:3, 3:]))
    return feet[0] + axes @ axes.T @ point if len(feet) == 1 else feet.sum(axis=0) / 2


def given_roll(covariance: Array) -> Array:
    """The covariance once the convention is taken for a measurement, as good as those about the other axes."""
    if not (count := (axes := symmetry_axes(covariance)).shape[1]):
        return covariance
    rolls = axes.T @ covariance[:3, :3] @ axes
    gain = np.linalg.solve(rolls, axes.T @ covariance[:3]).T
    variance = np.linalg.eigvalsh(covariance[:3, :3])[0] if count < 3 else _FIRM
    given = covariance - gain @ (rolls - variance * np.eye(count)) @ gain.T
    return (given + given.T) / 2


def nearest_roll(R_world_body: Array, wanted: Array, axes: Array) -> Array:
    """Each attitude, rolled about its axes of symmetry to come as near as it can to the one that is wanted."""
    if axes.shape[1] != 1:
        return np.broadcast_arrays(R_world_body, wanted)[bool(axes.size)]
    axis, between = axes[:, 0], transposed(R_world_body) @ wanted
    sine = (between[..., [2, 0, 1], [1, 2, 0]] - between[..., [1, 2, 0], [2, 0, 1]]) @ axis
    cosine = np.einsum("...ii", between) - between @ axis @ axis
    return R_world_body @ so3_exp(np.arctan2(sine, cosine)[..., None] * axis)
