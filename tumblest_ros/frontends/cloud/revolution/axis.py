"""Finds the axis of a surface of revolution in one view of it."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.spatial.transform import Rotation

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.downsampled_cloud import DownsampledCloud
from tumblest_ros.frontends.cloud.icp import cauchy_weights
from tumblest_ros.frontends.cloud.information import plane_jacobians
from tumblest_ros.frontends.cloud.revolution.profile import Profile, folded
from tumblest_ros.geometry.rotations import inverse, rigid, so3_exp
from tumblest_ros.stats.gates import robust_sigma

_ROUNDS = 6
# A view is of a sphere while that leaves no more than so many times the residual of the best profile.
_SPHERE_SLACK = 1.3
# Of a twist: tilt about x and y, and shift along them. The other two move a surface of revolution onto a profile again.
_ACROSS = [0, 1, 3, 4]
# As a share of each motion's whole displacement. It holds the tilt of a sphere's axis, which nothing else does.
_DAMPING = 1e-3


class Revolution(NamedTuple):
    # The target frame's z axis is the body's, and its origin is on that axis: a sphere's centre, else abreast the view.
    T_target_sensor: Array
    is_sphere: bool


def find_revolution(cloud: DownsampledCloud) -> Revolution:
    """The surface of revolution that fits the view best, however well that is."""
    pose = _frame(*_axis_of_normals(cloud), cloud)
    for _ in range(_ROUNDS):
        pose, residual = refined_axis(cloud, pose)
    centre, spherical = _sphere(cloud)
    if spherical < _SPHERE_SLACK * residual:
        return Revolution(_frame(-centre, centre, None), True)
    return Revolution(pose, False)


def _axis_of_normals(cloud: DownsampledCloud) -> tuple[Array, Array]:
    """Its direction, and a point on it. A roll moves no point along its normal, so it is a null twist of ICP."""
    jacobians = plane_jacobians(cloud.points, cloud.normals)
    twists = eigh((jacobians.T * cloud.weights) @ jacobians, cloud.metric + 1e-9 * np.diag(cloud.metric.diagonal()))[1]
    # A cylinder may also slide along itself, which the two least seen twists then share between them.
    twist = twists[:, :2] @ np.linalg.svd(twists[:3, :2] * [1, 1 / math.sqrt(2)])[2][0]
    return twist[:3], np.cross(twist[:3], twist[3:]) / (twist[:3] @ twist[:3])


def _frame(direction: Array, through: Array, abreast: DownsampledCloud | None) -> Array:
    axis = direction / np.linalg.norm(direction)
    # Either sign would do, and rounding must not choose.
    axis *= np.sign(axis[np.abs(axis).argmax()])
    origin = through + (axis * (axis @ (abreast.centroid - through)) if abreast else 0)
    return inverse(rigid(Rotation.align_vectors(axis, [0, 0, 1])[0].as_matrix(), origin))


def refined_axis(cloud: DownsampledCloud, pose: Array) -> tuple[Array, float]:
    """A Gauss-Newton step on the axis, with this view's own profile eliminated. Also gives the residual before it."""
    placed, profile = cloud.moved(pose), Profile(cloud.voxel)
    members = profile.fuse(placed)
    rows, nodes = folded(placed), profile.nodes[members]
    residuals = np.einsum("ij,ij->i", rows[:, :2] - nodes[:, :2], nodes[:, 2:])
    scale = max(robust_sigma(residuals), 0.5 * cloud.noise)
    weights = cloud.weights * cauchy_weights(residuals, scale)
    normals = np.column_stack([placed.points[:, :2] * (nodes[:, 2:3] / (rows[:, :1] + 1e-12)), nodes[:, 3]])
    jacobians = plane_jacobians(placed.points, normals)[:, _ACROSS]
    # A node follows its points, so only how they move against each other counts.
    totals = np.bincount(members, weights)[members]
    jacobians -= np.column_stack([np.bincount(members, weights * each)[members] / totals for each in jacobians.T])
    hessian = (jacobians.T * weights) @ jacobians + _DAMPING * placed.metric[np.ix_(_ACROSS, _ACROSS)]
    tilt_x, tilt_y, *shift = np.linalg.solve(hessian, -(jacobians.T * weights) @ residuals)
    return rigid(so3_exp([tilt_x, tilt_y, 0]), [*shift, 0]) @ pose, robust_sigma(residuals)


def _sphere(cloud: DownsampledCloud) -> tuple[Array, float]:
    """The centre of the best sphere, and the residual. Its equation is linear in the centre and one more number."""
    arms, root = cloud.points - cloud.centroid, np.sqrt(cloud.weights)
    design = np.column_stack([2 * arms, np.ones(len(arms))]) * root[:, None]
    centre = np.linalg.lstsq(design, root * np.sum(arms**2, axis=1), rcond=None)[0][:3]
    radii = np.linalg.norm(arms - centre, axis=1)
    # A flat face is part of a vast sphere.
    is_whole = np.median(radii) < 2 * cloud.radius
    return cloud.centroid + centre, robust_sigma(radii - np.median(radii)) if is_whole else math.inf
