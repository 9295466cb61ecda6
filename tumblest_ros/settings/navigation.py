"""Settings of the navigation stage."""

from typing import Annotated

from pydantic import Field, StrictBool

from tumblest_ros.settings.section import Count, Positive, Section


class NavigationSettings(Section):
    window: Annotated[Count, Field(ge=2)] = 6
    """How many scans stay in the live graph. Older ones are marginalised."""
    outside_attitude_noise: Positive = 0.002
    """Standard deviation of the attitude on topics.chaser_pose, rad."""
    outside_position_noise: Positive = 0.02
    """Standard deviation of the position on topics.chaser_pose, m."""
    calibrated: StrictBool = False
    """Whether the gyro's bias, the sensor's mount and the stamps are known to be right. They are then not doubted."""
