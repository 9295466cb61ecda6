"""The chaser's part of a scenario: its path, its arm, and the sensors of its own motion."""

import math
from itertools import pairwise
from typing import Annotated, Literal

from pydantic import Field, StrictBool, field_validator

from tumblest_ros.settings.robot import Mount
from tumblest_ros.settings.section import NonNegative, Number, Positive, Section
from tumblest_ros.sim.scenario.fields import Length, Place

Tilt = Annotated[Number, Field(ge=-90, le=90)]
_SHORTEST_LINK = 1e-5


class Chaser(Section):
    path: Literal["inspection", "stationary"] = "inspection"
    """`inspection`: a lateral arc, a vertical arc and an approach, each out and back."""
    range: Positive = 1.5
    """From the chaser's origin to the target's centre of mass at the start, m."""
    period: Positive = 240.0
    """How long the three parts take, s. A longer recording repeats them."""
    arc_deg: Annotated[Number, Field(ge=0, le=90)] = 40.0
    """How far each arc goes."""
    approach: Annotated[Number, Field(ge=0, lt=1)] = 0.25
    """The part of the range that the approach covers."""
    elevation_deg: Tilt = 0.0
    """How far above the target's horizon the path starts."""
    aim_deg: tuple[Tilt, Tilt] = (0.0, 0.0)
    """How far to the left of the centre of mass, and above it, the chaser's x axis points."""
    arm: tuple[Place, ...] = ()
    """The joints of the chaser's own arm from base to tip, in the chaser's frame, m."""
    arm_diameter: Length = 0.05
    """m."""

    @field_validator("arm")
    @classmethod
    def _has_links(cls, joints: tuple[Place, ...]) -> tuple[Place, ...]:
        if len(joints) == 1 or any(math.dist(*link) < _SHORTEST_LINK for link in pairwise(joints)):
            raise ValueError("give two or more joints, each apart from the one before")
        return joints


class Imu(Section):
    present: StrictBool = True
    rate: Positive = 62.5
    """Hz."""
    gyro_noise: NonNegative = 7e-5
    """White noise, rad/s/sqrt(Hz)."""
    accel_noise: NonNegative = 4e-4
    """White noise, m/s^2/sqrt(Hz)."""
    gyro_bias: NonNegative = 3e-5
    """Standard deviation of each axis's constant bias, rad/s."""
    accel_bias: NonNegative = 2e-3
    """Standard deviation of each axis's constant bias, m/s^2."""


class Localiser(Section):
    present: StrictBool = False
    rate: Positive = 10.0
    """Hz."""
    attitude_noise: NonNegative = 0.002
    """Standard deviation on each axis, rad."""
    position_noise: NonNegative = 0.02
    """Standard deviation on each axis, m."""


class Mounts(Section):
    """Close to Astrobee's: the camera looks along the body's x axis, and the IMU is turned a quarter about z."""

    sensor: Mount = Mount(xyz=(0.133, 0.036, -0.083), xyzw=(-0.5, 0.5, -0.5, 0.5))
    imu: Mount = Mount(xyz=(0.025, 0.018, -0.009), xyzw=(0.0, 0.0, 0.5**0.5, 0.5**0.5))
