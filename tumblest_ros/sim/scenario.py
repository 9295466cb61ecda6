"""What a simulation is made of. The defaults are the inspection in Section 5 of Oestreich et al."""

import math
import re
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, StrictBool, StrictInt, ValidationError, field_validator, model_validator

from tumblest_ros.settings.robot import Mount
from tumblest_ros.settings.section import Count, NonNegative, Number, Positive, Quaternion, Section, Vector

Fraction = Annotated[Number, Field(ge=0, le=1)]
# Two turns a second is far beyond what a chaser could capture, and integration time grows with the rate.
FASTEST_SPIN_DPS = 720
SpinDps = Annotated[Number, Field(ge=-FASTEST_SPIN_DPS, le=FASTEST_SPIN_DPS)]
Pixels = Annotated[Count, Field(le=2048)]
Inertia = Literal["uniform"] | Vector | tuple[Vector, Vector, Vector]
Shape = Literal["flyer", "winged_box", "rocket_stage", "asteroid", "sphere", "cylinder"]

# From 15 %, barrel distortion folds the image over.
_MOST_DISTORTION = 0.12
_ENVISAT = ((17023.3, 397.1, -2171.4), (397.1, 124825.7, 344.2), (-2171.4, 344.2, 129112.2))


class Interval(Section):
    start: NonNegative
    """From the start of the recording, s."""
    duration: Positive
    """s."""


class TorquePulse(Interval):
    torque: Vector
    """In the target frame, N m."""


class Target(Section):
    shape: Shape = "flyer"
    """A built-in shape."""
    mesh: Path | None = None
    """A PLY, STL or OBJ file that takes the place of `shape`, relative to the scenario file."""
    size: Annotated[Number, Field(ge=1e-3, le=1e5)] = 0.34
    """The shape is scaled so that this is the longest edge of its bounding box, m."""
    inertia: Inertia = _ENVISAT
    """About the centre of mass, kg m^2: three moments, a 3x3 tensor, or `uniform` to take it from the shape."""
    density: Positive = 500.0
    """Where the inertia is `uniform`, kg/m^3."""
    com_offset: Vector = (0.0, 0.0, 0.0)
    """The centre of mass, from the shape's centroid, m."""
    attitude_xyzw: Quaternion = (0.0, 0.0, 0.0, 1.0)
    """At the start, target to world. It is scaled to unit length."""
    rate_dps: tuple[SpinDps, SpinDps, SpinDps] = (0.0, 3.53, 3.53)
    """At the start, in the target frame, deg/s."""
    texture: Fraction = 0.3
    """For a camera: the standard deviation of the albedo's logarithm. 0 is a plain surface."""
    torque_pulse: TorquePulse | None = None

    @field_validator("inertia", mode="wrap")
    @classmethod
    def _is_physical(cls, value: Any, parse: Any) -> Inertia:
        try:
            inertia = parse(value)
        except ValidationError:
            raise ValueError("give three moments, a 3x3 tensor or `uniform`") from None
        if inertia != "uniform":
            tensor = np.diag(inertia) if np.ndim(inertia) == 1 else np.array(inertia)
            minor, middle, major = np.linalg.eigvalsh(tensor)
            if not np.allclose(tensor, tensor.T, atol=0):
                raise ValueError("the tensor must be symmetric")
            if minor <= 0 or (major > minor + middle and not np.isclose(major, minor + middle, atol=0)):
                raise ValueError("each principal moment must be positive and at most the sum of the other two")
        return inertia

    @field_validator("com_offset")
    @classmethod
    def _suits_the_inertia(cls, offset: Vector, given: Any) -> Vector:
        if any(offset) and given.data.get("inertia") == "uniform":
            raise ValueError("it must be zero where the inertia is `uniform`")
        return offset

    @field_validator("attitude_xyzw")
    @classmethod
    def _is_a_rotation(cls, xyzw: Quaternion) -> Quaternion:
        if not 0 < np.linalg.norm(xyzw) < np.inf:
            raise ValueError("a quaternion must have a length")
        return xyzw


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


class Camera(Section):
    kind: Literal["tof", "stereo", "mono"] = "tof"
    rate: Positive = 1.0
    """Hz."""
    width: Pixels = 224
    height: Pixels = 171
    fov_deg: Annotated[Number, Field(ge=0.01, le=170)] = 62.0
    """Horizontal field of view. Pixels are square."""
    range_noise: Annotated[Number, Field(ge=0, le=0.1)] = 0.003
    """Standard deviation, as a part of the range."""
    mixed_pixels: Fraction = 0.3
    """Chance that a pixel at a step in range reads somewhere between the two surfaces."""
    dropout: Fraction = 0.02
    """Chance that a pixel has no return."""
    jitter: NonNegative = 0.002
    """Standard deviation of a frame's time about its slot, s. The stamp is the true time."""
    latency: Annotated[Number, Field(ge=0, le=60)] = 0.02
    """From a frame's stamp until it is published, s."""
    blackout: Interval | None = None
    baseline: Positive = 0.2
    """From the left camera of a stereo pair to the right, m."""
    pixel_noise: Annotated[Number, Field(ge=0, le=255)] = 1.5
    """Standard deviation in a stereo or mono image, in grey levels."""
    distortion: Number = 0.0
    """The radial coefficient k1 of a stereo or mono lens."""

    @property
    def focal(self) -> float:
        """Pixels."""
        return self.width / 2 / math.tan(math.radians(self.fov_deg) / 2)

    @model_validator(mode="after")
    def _lens_can_be_inverted(self) -> "Camera":
        if abs(self.distortion) * (self.width**2 + self.height**2) / (2 * self.focal) ** 2 > _MOST_DISTORTION:
            raise ValueError(f"distortion must move the image's corners by under {_MOST_DISTORTION:.0%}")
        return self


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


class World(Section):
    gravity: NonNegative = 0.0
    """Along the world's -z axis, m/s^2. Only the accelerometer feels it."""
    room: tuple[Positive, Positive, Positive] | None = None
    """Edges of a room that is centred on the target, m. Only a ToF camera sees it."""
    sun: Vector = (-0.77, 0.5, 0.4)
    """Towards the sun. The chaser starts on the world's -x axis."""
    stars: Annotated[StrictInt, Field(ge=0, le=1_000_000)] = 3000
    """In the whole sky."""

    @field_validator("sun")
    @classmethod
    def _is_a_direction(cls, sun: Vector) -> Vector:
        if not 0 < np.linalg.norm(sun) < np.inf:
            raise ValueError("a direction must have a length")
        return sun


class Scenario(Section):
    seed: Annotated[StrictInt, Field(ge=0)] = 0
    duration: Positive = 240.0
    """s."""
    namespace: str = ""
    """Put before the topics and the frames, such as `bumble`."""
    target: Target = Target()
    chaser: Chaser = Chaser()
    camera: Camera = Camera()
    imu: Imu = Imu()
    chaser_pose: Localiser = Localiser()
    mounts: Mounts = Mounts()
    world: World = World()

    @field_validator("namespace")
    @classmethod
    def _is_a_ros_name(cls, namespace: str) -> str:
        name = namespace.strip("/")
        if name and not all(re.fullmatch(r"[A-Za-z_]\w*", part, re.ASCII) for part in name.split("/")):
            raise ValueError("a ROS name has only ASCII letters, digits and underscores, and starts with no digit")
        return name
