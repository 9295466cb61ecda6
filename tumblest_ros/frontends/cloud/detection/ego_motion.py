"""The sensor's motion against still surroundings, by projective point-to-plane ICP."""

import math
from typing import NamedTuple

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.detection.range_image import RangeImage
from tumblest_ros.frontends.cloud.grid import sample_of, squared_norms
from tumblest_ros.frontends.cloud.information import plane_jacobians
from tumblest_ros.geometry.rotations import inverse, transform
from tumblest_ros.geometry.twists import retract, twist_between

_SAMPLE, _FEWEST = 800, 12
# In cell widths: the Cauchy kernel narrows as the motion settles.
_KERNELS = (8.0, 4.0, 2.0, 1.0, 0.5)
# Residuals share their errors, so the sample counts as no more than this many.
_MOST_INDEPENDENT = 50
# A motion is seen only as far as more than this share of its square lies along the normals, whose noise gives some.
_NORMAL_NOISE = 0.01
# What the surfaces leave free stays within about this of the guess: rad, and ranges.
_GUESS_SIGMA = math.radians(1)


class EgoMotion(NamedTuple):
    T_now_earlier: Array
    # Of its rotation, about the sensor's axes. It is zero about the normal of a lone wall.
    attitude_information: Array
    # The share of the earlier points that are not now seen through.
    agreement: float


def ego_motion(earlier: Array, image: RangeImage, T_now_earlier: Array) -> EgoMotion:
    """`earlier` are still points of an earlier scan, and `T_now_earlier` is the guess."""
    sample, pose, normals = sample_of(earlier, _SAMPLE), T_now_earlier, np.empty((0, 3))
    if len(sample) < _FEWEST:
        return EgoMotion(pose, np.zeros((3, 3)), 1.0)
    pull = np.diag(np.repeat([1, 1 / float(np.median(squared_norms(sample)))], 3)) / _GUESS_SIGMA**2
    for kernel in _KERNELS:
        points = transform(pose, sample)
        rows = image.rows_at(points)
        found = (rows >= 0) & image.normals[rows].any(axis=1)
        points, partners, normals = points[found], image.points[rows[found]], image.normals[rows[found]]
        sigmas = image.cell * np.sqrt(squared_norms(points))
        residuals = np.einsum("ij,ij->i", points - partners, normals) / sigmas
        # What has come in front of a point, or lies behind it, is another surface.
        apart = np.sqrt(squared_norms(points - partners)) / sigmas
        weights = 1 / (1 + (residuals / kernel) ** 2) ** 2 / (1 + (apart / (8 * kernel)) ** 2)
        jacobians = plane_jacobians(points, normals) / sigmas[:, None]
        gradient = (jacobians.T * weights) @ residuals + pull @ twist_between(np.eye(4), pose @ inverse(T_now_earlier))
        pose = retract(np.eye(4), -np.linalg.solve((jacobians.T * weights) @ jacobians + pull, gradient)) @ pose
    agreement = 1 - float(image.sees_through(transform(pose, sample)).mean())
    return EgoMotion(pose, _attitude_information(jacobians, weights, pull), agreement)


def _attitude_information(jacobians: Array, weights: Array, pull: Array) -> Array:
    hessian = (jacobians.T * weights) @ jacobians * min(_MOST_INDEPENDENT / max(weights.sum(), 1e-9), 1)
    coupling = hessian[:3, 3:] @ np.linalg.solve(hessian[3:, 3:] + 1e-3 * pull[3:, 3:], hessian[3:, :3])
    values, axes = np.linalg.eigh(hessian[:3, :3] - coupling)
    return (axes * np.maximum(values - _NORMAL_NOISE * hessian[:3, :3].trace(), 0)) @ axes.T
