"""Settings of the registration stage."""

from typing import Literal

from tumblest_ros._settings.section import Count, NonNegative, Section, Vector


class Crop(Section):
    """A box in the sensor's frame. Points outside it are dropped."""

    min_xyz: Vector
    """Lower corner, m."""
    max_xyz: Vector
    """Upper corner, m."""


class RegistrationSettings(Section):
    method: Literal["pairwise"] = "pairwise"
    """`pairwise` matches each cloud to earlier clouds."""
    solver: Literal["auto", "teaser", "kiss"] = "auto"
    """The robust solver. `auto`: TEASER++ where it is installed, else KISS-Matcher's."""
    voxel_size: NonNegative = 0.0
    """Edge of the voxel filter, m. 0: from the target's size and the point spacing."""
    max_keyframes: Count = 60
    """How many earlier clouds are kept for loop closures."""
    crop: Crop | None = None
