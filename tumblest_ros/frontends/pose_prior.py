"""Where the target is expected before a scan is looked at."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.icp import Fit, Guess
from tumblest_ros.frontends.cloud.information import widest_sigma
from tumblest_ros.geometry.rotations import inverse, skew
from tumblest_ros.geometry.twists import twist_between

# Added to the predicted attitude's uncertainty, so that a view that does show the attitude is not biased by it.
_ATTITUDE_SLACK = math.radians(1.0)
# In target radii. The pivot is held only loosely, or an unseen turn would be used to make up for a manoeuvre.
_POSITION_SLACK = 0.15
# The most that a fit's own uncertainty excuses.
_WIDEST_NOISE = math.radians(3.0)


@dataclass(frozen=True, eq=False)
class PosePrior:
    T_reference_sensor: Array
    # In the sensor's frame.
    attitude_covariance: Array
    # The middle of the target, in the sensor's frame, and how far it may be from there. Infinite after a gap.
    pivot: Array
    position_sigma: float

    @property
    def attitude_sigma(self) -> float:
        return widest_sigma(self.attitude_covariance)

    def relative_to(self, T_reference_other: Array) -> "PosePrior":
        return replace(self, T_reference_sensor=inverse(T_reference_other) @ self.T_reference_sensor)

    def guess(self, target_radius: float) -> Guess:
        slack = _POSITION_SLACK * target_radius
        to_pivot = np.eye(6)
        to_pivot[3:, :3] = -skew(self.pivot)
        firmness = np.eye(6) / slack**2
        firmness[:3, :3] = np.linalg.inv(4 * self._slack_covariance())
        reach = 2 * math.hypot(min(self.position_sigma, slack), min(self.attitude_sigma, 0.2) * target_radius)
        return Guess(self.T_reference_sensor, to_pivot.T @ firmness @ to_pivot, reach)

    def surprise(self, fit: Fit) -> float:
        """The squared Mahalanobis distance of a fit's attitude."""
        turn = twist_between(self.T_reference_sensor, fit.T_reference_sensor)[:3]
        # A view that does not show an axis is no reason to jump about it.
        noise = np.linalg.inv(np.linalg.inv(fit.covariance[:3, :3]) + np.eye(3) / _WIDEST_NOISE**2)
        return float(turn @ np.linalg.solve(self._slack_covariance() + noise, turn))

    def sigma_after(self, fit: Fit) -> float:
        """The attitude's uncertainty about its worst axis, given both this prior and the fit."""
        information = np.linalg.inv(self.attitude_covariance) + np.linalg.inv(fit.covariance[:3, :3])
        return widest_sigma(np.linalg.inv(information))

    def _slack_covariance(self) -> Array:
        return self.attitude_covariance + _ATTITUDE_SLACK**2 * np.eye(3)
