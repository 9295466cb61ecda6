"""What one view really says about the pose."""

import math

import numpy as np
from scipy.linalg.lapack import dsygv

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.downsampled_cloud import DownsampledCloud, displacement_metric
from tumblest_ros.geometry.rotations import skew

# A motion counts as seen only as far as more than this share of its square leaves the surface. A sphere or a cylinder
# stays under it, for all its noise.
_LEAST_VISIBLE_SHARE = 0.0003
# Below this share a motion shows in one or two small features, whose look changes with the view, and counts ever less.
_FAINT_SHARE = 0.003
# Neighbouring points share their errors: it takes this many to count as one, and no view counts as more than so many.
_SHARED_ERROR, _MOST_INDEPENDENT = 3.5, 300
# In voxels: a ripple rises by its height over this length.
_RIPPLE_LENGTH = 4.0
# In target radii. It keeps the matrix invertible, and is so wide that many unseen views do not add up to a seen one.
_UNSEEN_SIGMA = 10.0
# A metric times this is positive definite, even of points in a line.
_STIFFENED = 1 + 1e-9 * np.eye(6)


def plane_jacobians(points: Array, normals: Array) -> Array:
    """How far the sensor's twist moves each point along its normal."""
    (x, y, z), (nx, ny, nz) = points.T, normals.T
    return np.array([y * nz - z * ny, z * nx - x * nz, x * ny - y * nx, nx, ny, nz]).T


def least_visible_share(hessian: Array, metric: Array) -> float:
    """Of the motion that shows least: the share of its squared displacement that lies along the normals."""
    return float(_motions(hessian, metric * _STIFFENED)[0][0])


def pose_information(
    cloud: DownsampledCloud,
    jacobians: Array,
    weights: Array,
    scale: float,
    ripple: float,
    edge_hessian: Array,
    step: Array | None,
) -> Array:
    """The pose's information matrix, with next to none along motions that the shape hides.

    ICP's Hessian takes the noise in the normals for shape. The cloud's normals and the reference's have separate
    noise, so the product of one with the other keeps the shape alone. `step` is the twist since the frame before.
    """
    crossed = (jacobians.T * weights) @ plane_jacobians(cloud.points, cloud.normals)
    crossed = (crossed + crossed.T) / 2
    metric = displacement_metric(cloud.points, weights) * _STIFFENED
    if ripple and step is not None:
        crossed = _without_ripples(crossed, metric, step / math.sqrt(weights.sum()) / cloud.voxel, ripple / cloud.voxel)
    shares, motions = _motions(crossed + _positive_part(edge_hessian, metric) * scale**2, metric)
    shares = np.maximum(shares - _LEAST_VISIBLE_SHARE, 0)
    seen = shares**2 / (shares + _FAINT_SHARE) / (_redundancy(weights) * scale**2)
    unseen = 1 / (weights.sum() * (_UNSEEN_SIGMA * cloud.radius) ** 2)
    basis = metric @ motions
    return (basis * (seen + unseen)) @ basis.T


def slide_to_edges(
    cloud: DownsampledCloud, weights: Array, information: Array, edge_hessian: Array, edge_gradient: Array
) -> tuple[Array, Array]:
    """The twist and the further information, along the translations that edges show better than `information` has it.

    There the edges count by their share of the faces' precision. With a very precise sensor that is next to nothing.
    """
    known, redundancy = information[3:, 3:], _redundancy(weights)
    gains, slides = _motions(edge_hessian[3:, 3:] / redundancy, known)
    gains = np.maximum(gains, 1)
    shift = -slides @ ((gains - 1) / gains**2 * (edge_gradient[3:] @ slides) / redundancy)
    # They tell where the cloud is. Said of the sensor's origin, that would tell of the attitude too.
    rows = (known @ slides).T @ np.hstack([-skew(cloud.centroid), np.eye(3)])
    return np.append(np.zeros(3), shift), (rows.T * (gains - 1)) @ rows


def _redundancy(weights: Array) -> float:
    return max(_SHARED_ERROR, float(weights.sum()) / _MOST_INDEPENDENT)


def _motions(hessian: Array, metric: Array) -> tuple[Array, Array]:
    """The generalised eigenvalues and eigenvectors. At this size scipy's `eigh` spends most of its time on checks."""
    shares, motions, failure = dsygv(hessian, metric)
    if failure:
        raise np.linalg.LinAlgError(f"LAPACK's dsygv gave {failure}")
    return shares, motions


def _positive_part(hessian: Array, metric: Array) -> Array:
    """Edges that say nothing take nothing from what the faces say."""
    shares, motions = _motions(hessian, metric)
    return (metric @ motions * np.maximum(shares, 0)) @ (metric @ motions).T


def _without_ripples(hessian: Array, metric: Array, step: Array, ripple: float) -> Array:
    """Ripples stay with the camera. Along a motion that has not carried the surface past them, they pass for shape."""
    shares, motions = _motions(hessian, metric)
    basis = metric @ motions
    shared = np.exp(-((step @ basis / (_RIPPLE_LENGTH / 2)) ** 2))
    return (basis * np.maximum(shares - shared * (ripple / _RIPPLE_LENGTH) ** 2, 0)) @ basis.T
