"""The factor by which a known shape would have to grow to fit a view best."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.downsampled_cloud import DownsampledCloud
from tumblest_ros.frontends.cloud.icp import FINE_RADIUS
from tumblest_ros.frontends.cloud.known_shape.nudging import DAMPING, FROM_AFAR, robust_weights
from tumblest_ros.frontends.cloud.reference import Reference
from tumblest_ros.geometry.twists import retract
from tumblest_ros.stats.gates import SIGMAS_95, robust_sigma

# More than a depth sensor's own scale is off by.
_SENSOR_ERROR = 0.04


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


def wrong_scale(scales: Sequence[float]) -> float | None:
    """The median of what the views give, if it is further from 1 than the sensor and their scatter explain."""
    logs = np.log(scales)
    middle = float(np.median(logs))
    # A median's variance is pi / 2 times a mean's.
    sigma = robust_sigma(logs - middle) * math.sqrt(math.pi / 2 / len(logs))
    all_agree = (np.sign(middle) * logs > _SENSOR_ERROR).all()
    return math.exp(middle) if all_agree or abs(middle) > _SENSOR_ERROR + SIGMAS_95 * sigma else None
