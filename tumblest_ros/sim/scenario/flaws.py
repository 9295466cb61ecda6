"""What is wrong with the chaser's own sensors, unknown to the estimator. The signs are those of `Calibration`."""

from typing import Annotated

from pydantic import Field

from tumblest_ros.settings.section import NonNegative, Number, Section
from tumblest_ros.sim.scenario.fields import Place

Degrees = Annotated[Number, Field(ge=-180, le=180)]
_NONE = (0.0, 0.0, 0.0)


class PoseJump(Section):
    """From `time` on, the localiser's frame is another, as after a loop closure."""

    time: NonNegative
    """From the start of the recording, s."""
    xyz: Place = _NONE
    """Added to the position after the rotation, m."""
    rotation_deg: tuple[Degrees, Degrees, Degrees] = _NONE
    """A rotation vector in the world, about its origin."""


class Flaws(Section):
    gyro_bias_dps: tuple[Degrees, Degrees, Degrees] = _NONE
    """What the gyro reads too much, in the chaser's axes, deg/s."""
    mount_deg: tuple[Degrees, Degrees, Degrees] = _NONE
    """A rotation vector in the chaser's axes, from the sensor's attitude in /tf_static to its true one."""
    imu_delay: Annotated[Number, Field(ge=-60, le=60)] = 0.0
    """How much too late the stamps of the IMU and of the localiser are, s."""
    accel_spike: Place = _NONE
    """Added to the first accelerometer sample, in the chaser's axes, m/s^2."""
    pose_jump: PoseJump | None = None
