"""Settings of the rate stage."""

from tumblest_ros._settings.section import Section


class RateSettings(Section):
    pass
