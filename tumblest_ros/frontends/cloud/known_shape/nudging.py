"""A few steps of ICP without edges or evidence, for the many poses that a search tries. A fifth of `align`'s cost."""

from collections.abc import Iterable

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.downsampled_cloud import DownsampledCloud
from tumblest_ros.frontends.cloud.icp import FINE_RADIUS, cauchy_weights
from tumblest_ros.frontends.cloud.reference import Correspondences, Reference
from tumblest_ros.geometry.twists import retract
from tumblest_ros.stats.gates import robust_sigma

# In fine radii: how far partners are sought at each step, from a voted pose and from one that is nearly right.
FROM_AFAR, FROM_NEAR = (4, 4, 2, 2, 1, 1), (2, 1, 1)
# Of a step, as a share of the displacement that it causes. It keeps the pose where the view says nothing.
DAMPING = 1e-3


def nudged(cloud: DownsampledCloud, reference: Reference, pose: Array, reaches: Iterable[int]) -> Array:
    for reach in reaches:
        pairs = reference.associate(cloud, pose, reach * FINE_RADIUS * cloud.voxel, reach)
        if not pairs.found.any():
            break
        weighted = pairs.jacobians.T * robust_weights(cloud, pairs)
        step = np.linalg.solve(weighted @ pairs.jacobians + DAMPING * cloud.metric, -weighted @ pairs.residuals)
        pose = retract(pose, step)
    return pose


def robust_weights(cloud: DownsampledCloud, pairs: Correspondences) -> Array:
    scale = max(robust_sigma(pairs.residuals[pairs.found]), cloud.noise)
    return cloud.weights * cauchy_weights(pairs.residuals, scale)
