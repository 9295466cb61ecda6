"""Settings of the stereo filter."""

from typing import Annotated

from pydantic import Field

from tumblest_ros.settings.section import Count, NonNegative, Number, Positive, Section


class StereoCamera(Section):
    """A rectified pair."""

    focal: Positive
    """Focal length, pixels."""
    centre: tuple[Number, Number]
    """The principal point, pixels."""
    baseline: Positive
    """How far the right camera is along the left one's x axis, m."""


class StereoSettings(Section):
    camera: StereoCamera | None = None
    noise: Positive = 0.5
    """Standard deviation of an image coordinate or a disparity, pixels."""
    flow_noise: Positive = 2.0
    """Standard deviation of the optical flow, pixels/s."""
    angular_acceleration_noise: Positive = 1e-4
    """Standard deviation of the angular acceleration in the Euler pseudo-measurement, rad/s^2."""
    force_noise: NonNegative = 1e-5
    """Unmodelled relative acceleration, m/s^2/sqrt(Hz)."""
    torque_noise: NonNegative = 1e-6
    """Unmodelled angular acceleration, rad/s^2/sqrt(Hz)."""
    iterations: Annotated[Count, Field(le=100)] = 10
    """The most linearisations in one update. 1 gives the plain EKF."""
    max_features: Annotated[Count, Field(ge=4, le=500)] = 30
    """How many features the state holds."""
