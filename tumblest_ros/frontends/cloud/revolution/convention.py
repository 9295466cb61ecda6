"""The roll that a pose is given where none can be seen."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.cloud_frame import CloudFrame
from tumblest_ros.frontends.cloud.evidence import CloudHypothesis
from tumblest_ros.frontends.cloud.icp import Fit
from tumblest_ros.frontends.pose_prior import PosePrior
from tumblest_ros.geometry.rotations import inverse, rigid, transform
from tumblest_ros.geometry.symmetry import nearest_roll

# rad: how firmly the convention holds the roll.
_SIGMA = 1e-3


@dataclass(frozen=True, eq=False)
class RollConvention:
    """The target frame turns as little as it can: it has no spin about the axis, and a sphere's does not turn."""

    # In the target frame: one column or a sphere's three, and a point on them.
    axes: Array
    centre: Array

    def nearest(self, fit: Fit, R_target_sensor: Array) -> Fit:
        """The same fit, at the roll that brings it nearest to this attitude."""
        T_sensor_target = inverse(fit.T_reference_sensor)
        held = np.vstack([T_sensor_target[:3, :3] @ self.axes, 0 * self.axes]) / _SIGMA
        rolled = nearest_roll(T_sensor_target[:3, :3], R_target_sensor.T, self.axes)
        pose = inverse(rigid(rolled, transform(T_sensor_target, self.centre) - rolled @ self.centre))
        return replace(fit, T_reference_sensor=pose, information=fit.information + held @ held.T)

    def following(self, fit: Fit, prior: PosePrior) -> Fit:
        """At the roll that follows on from the frame before."""
        # Over a gap the axis has swung far, and no small step tells the roll.
        resting = prior.resting_attitude if math.isfinite(prior.position_sigma) else None
        return self.nearest(fit, prior.T_reference_sensor[:3, :3] if resting is None else resting)


def with_fit(frame: CloudFrame, found: CloudHypothesis, fit: Fit) -> CloudHypothesis:
    """The hypothesis at another roll, which leaves its evidence as it is."""
    return frame.with_skew(replace(found, T_target_sensor=fit.T_reference_sensor, covariance=fit.covariance, fit=fit))
