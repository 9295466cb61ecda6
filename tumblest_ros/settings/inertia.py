"""Settings of the inertia stage."""

from typing import Literal

from tumblest_ros.settings.section import Section


class InertiaSettings(Section):
    method: Literal["likelihood", "polhode"] = "likelihood"
    """`likelihood` fits the whole motion. `polhode` reports the class, axes and ratios of the paper's method."""
