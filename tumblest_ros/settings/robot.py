"""Settings that describe the chaser and its surroundings."""

import math
from typing import Annotated, Literal

from pydantic import Field, StrictBool, ValidationInfo, field_validator

from tumblest_ros.settings.section import NonNegative, Positive, Quaternion, Section, Vector


class TopicSettings(Section):
    """Input topics. Where one is empty, a bag is searched by type and a node uses Astrobee's name."""

    points: str = ""
    """PointCloud2, or depth images. Astrobee's is hw/depth_haz/points."""
    camera_info: str = ""
    """CameraInfo of the depth camera, where `points` holds depth images instead of clouds."""
    left: str = ""
    """Image or CompressedImage, in place of clouds: a single camera, or the left one of a stereo pair."""
    right: str = ""
    """The right camera of a stereo pair."""
    left_info: str = ""
    """CameraInfo of `left`. Empty: the camera_info beside its images."""
    right_info: str = ""
    """CameraInfo of `right`. Empty: the camera_info beside its images."""
    imu: str = ""
    """Imu. Astrobee's is hw/imu."""
    accel: str = ""
    """Imu of an accelerometer that is published apart from the gyro. Empty: `imu` has both."""
    chaser_pose: str = ""
    """PoseStamped of the chaser from a localiser or star tracker. Used only when named."""
    target_attitude: str = ""
    """PoseStamped, PoseWithCovarianceStamped or Odometry of the target. The nodes then take it in place of clouds."""
    target_imu: str = ""
    """Imu on the target itself, in rad/s. The inertia node then takes its rates in place of clouds."""
    feature_tracks: str = ""
    """FeatureTracks of a stereo pair. The stereo filter then takes them in place of clouds."""
    receipt_time: Annotated[str, Field(pattern="^(none|imu|all)$")] = "none"
    """Which inputs are timed by their arrival, because their stamps are unusable: none, imu or all."""

    def stamps_on_receipt(self, is_imu: bool) -> bool:
        return self.receipt_time == "all" or (self.receipt_time == "imu" and is_imu)

    @field_validator("right")
    @classmethod
    def _has_a_left(cls, right: str, given: ValidationInfo) -> str:
        if right and given.data.get("left", "") in ("", right):
            raise ValueError("a stereo pair needs another topic in topics.left")
        return right


class DepthSettings(Section):
    """What the pixels of a depth image mean, where the driver departs from REP 118."""

    unit: NonNegative = 0.0
    """Metres in one count. 0: a millimetre for integers, and a metre for floats."""
    radial: StrictBool = False
    """Whether they hold distance along the ray, and not depth along the optical axis."""


class Mount(Section):
    """A sensor's pose in the chaser's frame."""

    xyz: Vector
    """Position, m."""
    xyzw: Quaternion
    """Rotation from the sensor's frame to the chaser's."""

    @field_validator("xyzw")
    @classmethod
    def _has_unit_length(cls, xyzw: Quaternion) -> Quaternion:
        if abs(math.hypot(*xyzw) - 1) > 0.01:
            raise ValueError("a quaternion must have unit length")
        return xyzw


class MountSettings(Section):
    """Where the sensors sit. A mount given here takes the place of the one in /tf_static."""

    chaser_frame: str = ""
    """The chaser's body frame. Empty: the one that the sensor hangs from in tf."""
    sensor: Mount | None = None
    imu: Mount | None = None
    imu_frame: str = ""
    """Where set, `imu` is the mount only of an IMU that names this frame, on the body that tf gives the sensor."""


class ImuSettings(Section):
    """The IMU's units and noise. The defaults suit an Astrobee-class unit."""

    use: StrictBool | Literal["auto"] = "auto"
    """Whether there is an IMU. `auto`: use it if it is heard."""
    wait: Positive = 2.0
    """How long a cloud waits for the IMU samples around it, s."""
    gyro_unit: Literal["rad/s", "deg/s"] = "rad/s"
    """What the driver puts in angular_velocity."""
    accel_unit: Literal["m/s^2", "g"] = "m/s^2"
    """What the driver puts in linear_acceleration."""
    gyro_offset: Vector = (0.0, 0.0, 0.0)
    """A known bias, which is taken off every reading: rad/s, in the IMU's frame."""
    delay: Annotated[float, Field(ge=-1, le=1)] = 0.0
    """How much later the stamps of the IMU and of topics.chaser_pose are than the sensor's for one instant, s."""
    gyro_noise: Positive = 7e-5
    """White noise, rad/s/sqrt(Hz)."""
    accel_noise: Positive = 4e-4
    """White noise, m/s^2/sqrt(Hz)."""
    gyro_bias: Positive = 5e-5
    """Standard deviation of the bias at start, rad/s."""
    accel_bias: Positive = 1e-2
    """Standard deviation of the bias at start, m/s^2."""
    gyro_bias_walk: Positive = 1e-7
    """Random walk of the bias, rad/s/sqrt(s)."""
    accel_bias_walk: Positive = 2e-6
    """Random walk of the bias, m/s^2/sqrt(s)."""


class WorldSettings(Section):
    gravity: NonNegative = 0.0
    """What a resting accelerometer reads, m/s^2: 0 in free fall, 9.81 on a ground testbed."""
