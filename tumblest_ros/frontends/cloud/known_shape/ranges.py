"""A view against the mesh, ray by ray. This shows features that are too small for ICP, and so a round shape's roll.

ICP pairs surfaces whose normals agree, and a window or a thruster a few voxels wide has no normals to speak of. Its
ranges still differ from those of the plain body.
"""

import math
from dataclasses import replace

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.downsampled_cloud import DownsampledCloud
from tumblest_ros.frontends.cloud.icp import Fit
from tumblest_ros.frontends.cloud.known_shape.known_shape import KnownShape
from tumblest_ros.frontends.track import MARGIN
from tumblest_ros.geometry.rotations import transposed

# Of Student's t for a range's error; and in sigmas, the most that an error or a miss counts as.
_FREEDOMS, _OUTLIER = 4.0, 5.0
_WORST_COST = (_FREEDOMS + 1) / 2 * math.log1p(_OUTLIER**2 / _FREEDOMS)
# A range's scale over the scatter about the local plane, which sees only a part of it on a slanted surface.
_RANGE_NOISE = 1.3
# In voxels: the least that it is, since a voxel's mean does not lie on a bent surface.
_GRAIN = 0.25
# Neighbouring points share their errors: it takes this many to count as one.
_SHARED_ERROR = 2.0
# A ray that meets the surface more flatly than by this cosine may miss it for no fault of the pose.
_FACING = 0.3
# Rolls are tried so far apart: next to a pose and at least so far to each side, or all round.
_FINE_STEP, _NARROWEST, _COARSE_STEP = math.radians(1), math.radians(10), math.radians(2.5)
_LIKELY_ROLLS = 6
# ICP that knows the roll better than this is left alone.
_SURE = math.radians(0.7)


def range_errors(shape: KnownShape, cloud: DownsampledCloud, poses: Array) -> Array:
    """For each of a stack of poses and each point: how far behind it its ray meets the mesh. Infinite for a miss."""
    ranges = np.linalg.norm(cloud.points, axis=1)
    rays = cloud.points / ranges[:, None] @ transposed(poses[:, :3, :3])
    return shape.surface.ranges(poses[:, None, :3, 3], rays) - ranges


def range_misfits(cloud: DownsampledCloud, errors: Array) -> Array:
    """The cost of each error, from 0 to 1. Points on the outline, or seen at a slant, have none."""
    facing = -np.einsum("ij,ij->i", cloud.points, cloud.normals) / np.linalg.norm(cloud.points, axis=1)
    used = (facing > _FACING) & ~cloud.outward.any(axis=1)
    squares = np.minimum(np.abs(errors) / max(_RANGE_NOISE * cloud.noise, _GRAIN * cloud.voxel), _OUTLIER) ** 2
    return used * (_FREEDOMS + 1) / 2 * np.log1p(squares / _FREEDOMS) / _WORST_COST


def likely_rolls(shape: KnownShape, cloud: DownsampledCloud, T_shape_sensor: Array) -> list[Array]:
    """The pose at the rolls that fit better than their neighbours, the best first. None unless the shape is round."""
    if (axis := shape.symmetry.round_axis) is None or shape.symmetry.convention:
        return []
    poses = axis.turns(np.arange(0, 2 * math.pi, _COARSE_STEP)) @ T_shape_sensor
    costs = range_misfits(cloud, range_errors(shape, cloud, poses)).sum(axis=1)
    dips = np.flatnonzero(costs <= np.min([np.roll(costs, shift) for shift in (-2, -1, 1, 2)], axis=0))
    return list(poses[dips[np.argsort(costs[dips], kind="stable")[:_LIKELY_ROLLS]]])


def with_roll(shape: KnownShape, cloud: DownsampledCloud, fit: Fit, sigma: float) -> Fit:
    """The fit at the likeliest roll within three times `sigma` of its own, with what that adds to its information."""
    if (axis := shape.symmetry.round_axis) is None or shape.symmetry.convention or fit.attitude_sigma < _SURE:
        return fit
    count = math.ceil(min(max(3 * sigma, _NARROWEST), math.pi) / _FINE_STEP)
    rolls = _FINE_STEP * np.arange(-count, count + 1)
    misfits = range_misfits(cloud, range_errors(shape, cloud, axis.turns(rolls) @ fit.T_reference_sensor))
    costs = _WORST_COST * misfits.sum(axis=1) / _SHARED_ERROR
    # A part that the target lacks misfits less the further it is rolled out of view. That gives a slope, not a dip.
    if rolls[-1] < math.pi and min(costs[0], costs[-1]) < costs.min() + MARGIN:
        return fit
    weights = np.exp(costs.min() - costs)
    mean = float(np.average(rolls, weights=weights))
    variance = float(np.average((rolls - mean) ** 2, weights=weights)) + _FINE_STEP**2 / 12
    # A view that says nothing leaves the spread of the rolls that were tried, which chance may halve.
    information = 1 / variance - 4 / float(rolls.var())
    if information <= 1 / fit.attitude_sigma**2:
        return fit
    pose, added = axis.turns([mean])[0] @ fit.T_reference_sensor, np.zeros((6, 6))
    direction = axis.direction @ pose[:3, :3]
    # ICP has read the same features, so its share is not counted twice.
    added[:3, :3] = (information - 1 / fit.attitude_sigma**2) * np.outer(direction, direction)
    return replace(fit, T_reference_sensor=pose, information=fit.information + added)
