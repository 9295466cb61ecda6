"""The pose that defines the target frame, and whether the view could show a rotation at all."""

import math
from dataclasses import replace

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.downsampled_cloud import DownsampledCloud, describe
from tumblest_ros.frontends.cloud.evidence import CloudHypothesis, weigh_evidence
from tumblest_ros.frontends.cloud.grid import voxel_filter
from tumblest_ros.frontends.cloud.icp import Guess, align
from tumblest_ros.frontends.cloud.reference import Reference
from tumblest_ros.frontends.pose_prior import PosePrior
from tumblest_ros.frontends.track import USELESS_SIGMA
from tumblest_ros.geometry.rotations import rigid

# Half a view against its other half shows a rotation about this much less well than two whole views will.
_FIRST_SIGMA = 3 * USELESS_SIGMA


def first_pose(points: Array, cloud: DownsampledCloud) -> CloudHypothesis | None:
    """The target frame has the sensor's axes at the view's centroid (the paper's G).

    None if the view could not show a rotation. That is tried by aligning one half of its points with the other.
    """
    halves = np.random.default_rng(0).permutation(len(points)) % 2 == 0
    voxel = cloud.voxel * (math.sqrt(2) if len(points) < 3 * len(cloud.points) else 1)
    first, second = (describe(voxel_filter(points[half], voxel), voxel) for half in (halves, ~halves))
    if first is None or second is None:
        return None
    at_rest = PosePrior(np.eye(4), USELESS_SIGMA**2 * np.eye(3), cloud.centroid, voxel)
    fit = align(first, Reference.of(second), Guess.of(at_rest, 0.1 * cloud.radius))
    if fit is None or fit.attitude_sigma > _FIRST_SIGMA:
        return None
    pose = weigh_evidence(first, replace(fit, T_reference_sensor=rigid(np.eye(3), -cloud.centroid)), first.noise)
    return replace(pose, centroid=cloud.centroid)
