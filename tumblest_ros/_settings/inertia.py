"""Settings of the inertia stage."""

from tumblest_ros._settings.section import Section


class InertiaSettings(Section):
    pass
