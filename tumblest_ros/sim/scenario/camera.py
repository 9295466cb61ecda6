"""The imaging sensor's part of a scenario."""

import math
from typing import Annotated, Literal

from pydantic import Field, StrictBool, model_validator

from tumblest_ros.settings.section import Count, NonNegative, Number, Positive, Section
from tumblest_ros.sim.scenario.fields import Fraction, Interval

Pixels = Annotated[Count, Field(le=2048)]
FewPixels = Annotated[Number, Field(ge=0, le=32)]

# From 15 %, barrel distortion folds the image over.
_MOST_DISTORTION = 0.12


class Matcher(Section):
    """How a stereo depth camera errs in matching its two images. Lengths are in pixels."""

    noise: FewPixels = 0.05
    """Standard deviation of the disparity."""
    ripple: FewPixels = 3.0
    """Standard deviation of the Gaussian that smooths the noise and shapes the holes. 0 is white noise."""
    fixed_share: Fraction = 0.5
    """The part of the noise's variance that is the same in every frame."""
    step: FewPixels = 1 / 32
    """Disparities are multiples of it. 0 leaves them unrounded."""
    rounding: FewPixels = 1.5
    """Standard deviation of the window that rounds corners."""
    ragged: FewPixels = 0.7
    """Standard deviation of an outline's place."""
    fill_holes: StrictBool = False
    """Whether the driver gives a hole the depth of the farther of its two neighbours in the row."""


class Lidar(Section):
    """How a scanning lidar goes through the picture's columns."""

    duty: Fraction = 1.0
    """The part of the time between frames that a sweep takes."""
    passes: Count = 1
    """How often a sweep crosses the picture. Once shears the target, as a spinning lidar does; often blurs it."""
    stamp: Literal["start", "end"] = "start"
    """Which end of the sweep the header names."""
    point_times: StrictBool = True
    """Whether the cloud has the field `time`."""


class Wave(Section):
    """Of a continuous-wave ToF camera. Paint that faces it at the chaser's first range has an amplitude of 1."""

    frequency_mhz: Annotated[Number, Field(ge=1e-6, le=1e6)] | None = None
    """Of the modulation. By default the phase wraps at four times that range."""
    wiggle: Annotated[Number, Field(ge=0, le=0.2)] = 0.005
    """The third harmonic over the first, which is the amplitude of the phase's periodic error, rad."""
    ambient: NonNegative = 0.2
    """The amplitude whose shot noise equals that of the ambient light."""
    least_amplitude: NonNegative = 0.08
    """A weaker pixel has no return."""
    multipath: StrictBool = True


class Camera(Section):
    kind: Literal["tof", "cw_tof", "stereo_depth", "lidar", "stereo", "mono"] = "tof"
    """`stereo` and `mono` give images, and the others clouds."""
    rate: Positive = 1.0
    """Hz."""
    width: Pixels = 224
    height: Pixels = 171
    fov_deg: Annotated[Number, Field(ge=0.01, le=170)] = 62.0
    """Horizontal field of view. Pixels are square."""
    range_noise: Annotated[Number, Field(ge=0, le=0.1)] = 0.003
    """Of a ToF camera: standard deviation, as a part of the range."""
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
    """From the left camera of a stereo pair or a stereo depth camera to the right, m."""
    pixel_noise: Annotated[Number, Field(ge=0, le=255)] = 1.5
    """Standard deviation in a stereo or mono image, in grey levels."""
    distortion: Number = 0.0
    """The radial coefficient k1 of a stereo or mono lens."""
    wave: Wave = Wave()
    matcher: Matcher = Matcher()
    lidar: Lidar = Lidar()

    @property
    def measures_depth(self) -> bool:
        return self.kind not in ("stereo", "mono")

    @property
    def focal(self) -> float:
        """Pixels."""
        return self.width / 2 / math.tan(math.radians(self.fov_deg) / 2)

    @model_validator(mode="after")
    def _lens_can_be_inverted(self) -> "Camera":
        if abs(self.distortion) * (self.width**2 + self.height**2) / (2 * self.focal) ** 2 > _MOST_DISTORTION:
            raise ValueError(f"distortion must move the image's corners by under {_MOST_DISTORTION:.0%}")
        return self
