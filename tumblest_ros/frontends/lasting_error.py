"""What poses that were accepted on weak evidence have built into a track. No single pose's covariance holds it."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.tracker import Hypothesis

# A roll that is less sure than this slips a little with each view, towards where the sensor's bend holds it.
SLIPPING_SIGMA = math.radians(1.5)
# All views together show a roll so many times less than the other axes. What a panel hides, other views show.
_LONE_AXIS = 2.0
# Where this share of a view is off the map, the sensor bends the surface enough to hold the roll fast.
_BENT_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class LastingError:
    """Angles are RMS."""

    variance: float = 0.0
    # Such poses err alike, so until a loop closes their sigmas add.
    total: float = 0.0
    # Of the roll of a nearly round body. Sure views put it right again.
    slip: float = 0.0
    # Of the attitude, from all views so far, about the target's axes.
    information: Array = field(default_factory=lambda: np.zeros((3, 3)))

    def sigma(self, loop_closed: bool) -> float:
        return math.sqrt((self.variance if loop_closed else self.total**2) + self.slip**2)

    def with_step(self, sigma: float) -> "LastingError":
        return replace(self, variance=self.variance + sigma**2, total=min(self.total + sigma, math.pi))

    def with_view(self, pose: Hypothesis) -> "LastingError":
        R_target_sensor = pose.T_target_sensor[:3, :3]
        covariance = R_target_sensor @ pose.covariance[:3, :3] @ R_target_sensor.T
        information = self.information + np.linalg.inv(covariance)
        (least, middle, _), axes = np.linalg.eigh(information)
        excess = math.sqrt(axes[:, 0] @ covariance @ axes[:, 0]) - SLIPPING_SIGMA
        hold = min((1 - pose.inlier_fraction) / _BENT_SHARE, 1.0) if middle > _LONE_AXIS**2 * least else 0.0
        slip = self.slip + (hold * excess if excess > 0 else excess)
        return replace(self, slip=min(max(slip, 0.0), math.pi), information=information)
