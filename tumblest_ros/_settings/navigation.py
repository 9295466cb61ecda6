"""Settings of the navigation stage."""

from typing import Annotated

from pydantic import Field

from tumblest_ros._settings.section import Count, Section


class NavigationSettings(Section):
    window: Annotated[Count, Field(ge=2)] = 12
    """How many scans stay in the live graph. Older ones are marginalised."""
