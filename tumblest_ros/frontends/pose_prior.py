"""Where the target is expected before a frame is looked at."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import inverse, skew
from tumblest_ros.geometry.twists import rotation_vector_between
from tumblest_ros.stats.gates import chi_square_gate, mahalanobis, widest_sigma

# The squared Mahalanobis distance beyond which an attitude is not the predicted one.
GATE = chi_square_gate(3, false_alarm=1e-5)
# Of Student's t for the attitude's innovation. Its tails are heavy, because a collision makes the prediction wrong.
FREEDOMS = 4.0
# Added to the predicted attitude's uncertainty, so that a view that does show the attitude is not biased by it.
_ATTITUDE_SLACK = math.radians(1.0)
# In target radii. The pivot is held only loosely, or an unseen rotation would be used to make up for a manoeuvre.
POSITION_SLACK = 0.15
# The most that a measurement's own uncertainty excuses.
_WIDEST_NOISE = math.radians(3.0)


@dataclass(frozen=True, eq=False)
class PosePrior:
    T_reference_sensor: Array
    # In the sensor's frame.
    attitude_covariance: Array
    # The middle of the target, in the sensor's frame, and how far it may be from there. Infinite after a gap.
    pivot: Array
    position_sigma: float
    # R_reference_sensor, had the target stopped where it was last seen.
    resting_attitude: Array | None = None

    @cached_property
    def attitude_sigma(self) -> float:
        return widest_sigma(self.attitude_covariance)

    @property
    def slack_covariance(self) -> Array:
        return self.attitude_covariance + _ATTITUDE_SLACK**2 * np.eye(3)

    def relative_to(self, T_reference_other: Array) -> "PosePrior":
        pose = inverse(T_reference_other) @ self.T_reference_sensor
        return replace(self, T_reference_sensor=pose, resting_attitude=None)

    def information(self, target_radius: float) -> Array:
        """How firmly the directions that a view leaves open are held at the prediction, 6x6."""
        to_pivot = np.eye(6)
        to_pivot[3:, :3] = -skew(self.pivot)
        firmness = np.eye(6) / (POSITION_SLACK * target_radius) ** 2
        firmness[:3, :3] = np.linalg.inv(4 * self.slack_covariance)
        return to_pivot.T @ firmness @ to_pivot

    def innovation(self, T_reference_sensor: Array) -> Array:
        """Of a measured pose's attitude, about the sensor's axes."""
        return rotation_vector_between(self.T_reference_sensor[:3, :3], T_reference_sensor[:3, :3])

    def mahalanobis(self, T_reference_sensor: Array, covariance: Array) -> float:
        """The squared Mahalanobis distance of a measured pose's attitude."""
        # A view that does not show an axis is no reason to jump about it.
        noise = np.linalg.inv(np.linalg.inv(covariance[:3, :3]) + np.eye(3) / _WIDEST_NOISE**2)
        return mahalanobis(self.innovation(T_reference_sensor), self.slack_covariance + noise)

    def sigma_after(self, covariance: Array) -> float:
        """The attitude's uncertainty about its worst axis, given both this prior and a measurement."""
        information = np.linalg.inv(self.attitude_covariance) + np.linalg.inv(covariance[:3, :3])
        return widest_sigma(np.linalg.inv(information))
