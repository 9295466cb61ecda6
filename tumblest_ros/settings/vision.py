"""Settings of the camera front end."""

from typing import Annotated

from pydantic import Field

from tumblest_ros.settings.section import Count, Section


class VisionSettings(Section):
    max_features: Annotated[Count, Field(ge=40, le=5000)] = 200
    """How many features are followed at once."""
    max_keyframes: Annotated[Count, Field(ge=10)] = 100
    """How many views are kept to refine the landmarks and to recognise the target."""
    max_width: Annotated[Count, Field(ge=160)] = 1024
    """Wider images are halved until they fit, in pixels."""
