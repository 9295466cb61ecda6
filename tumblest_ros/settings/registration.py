"""Settings of the registration stage."""

from typing import Annotated, Literal

from pydantic import Field

from tumblest_ros.settings.section import Count, NonNegative, Section, Vector


class Crop(Section):
    """A box in the sensor's frame. Points outside it are dropped."""

    min_xyz: Vector
    """Lower corner, m."""
    max_xyz: Vector
    """Upper corner, m."""


class RegistrationSettings(Section):
    method: Literal["model", "pairwise", "paper"] = "model"
    """`model`: ICP against the fused surface. `pairwise`: ICP against earlier clouds. `paper`: their features alone."""
    model: str = ""
    """A PLY, STL or OBJ file of the target as designed, in metres. Its frame becomes the target frame. Empty: none."""
    solver: Literal["auto", "teaser", "kiss", "fgr"] = "auto"
    """The robust solver. `auto`: TEASER++ where it is installed, else KISS-Matcher's, else Open3D's."""
    voxel_size: NonNegative = 0.0
    """Edge of the voxel filter, m. 0: from the target's size and the point spacing."""
    max_keyframes: Count = 60
    """How many earlier clouds are kept for loop closures."""
    max_model_points: Annotated[Count, Field(ge=1000)] = 30_000
    """How many points the fused surface may hold."""
    target: Vector | None = None
    """A point of the target in the first frame, in the sensor's frame, m, where several things could be it."""
    crop: Crop | None = None
    sweep_time: NonNegative = 0.0
    """How long a lidar without point times takes for a cloud, s, so that the cost can be told. 0: not known."""
