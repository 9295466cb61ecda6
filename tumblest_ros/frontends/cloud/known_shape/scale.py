"""The factor by which a known shape would have to grow to fit a view best."""

from dataclasses import replace

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.downsampled_cloud import DownsampledCloud
from tumblest_ros.frontends.cloud.icp import FINE_RADIUS
from tumblest_ros.frontends.cloud.known_shape.nudging import DAMPING, FROM_AFAR, robust_weights
from tumblest_ros.frontends.cloud.reference import Reference
from tumblest_ros.geometry.twists import retract


def fitted_scale(cloud: DownsampledCloud, reference: Reference, pose: Array) -> float:
    """By ICP with a seventh unknown. It stays 1 where the faces do not show it, as at the corner of a box."""
    arms, table, growth = cloud.points - cloud.centroid, cloud.table.copy(), 1.0
    metric = np.pad(cloud.metric, (0, 1))
    metric[6, 6] = cloud.weights @ (arms**2).sum(axis=1)
    for reach in FROM_AFAR:
        table[:, :3] = cloud.centroid + growth * arms
        pairs = reference.associate(replace(cloud, table=table), pose, reach * FINE_RADIUS * cloud.voxel)
        if not pairs.found.any():
            break
        # Of each point's foot on the shape, or shrinking the cloud would pay by shrinking its noise.
        stretch = growth * (pairs.jacobians[:, 3:] * arms).sum(axis=1) - pairs.residuals
        jacobians = np.column_stack([pairs.jacobians, stretch])
        weighted = jacobians.T * robust_weights(cloud, pairs)
        step = np.linalg.solve(weighted @ jacobians + DAMPING * metric, -weighted @ pairs.residuals)
        pose, growth = retract(pose, step[:6]), growth * np.exp(step[6])
    return float(1 / growth)
