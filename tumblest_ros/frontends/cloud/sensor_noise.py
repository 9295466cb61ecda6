"""The sensor's noise, as the residuals of the fits so far show it."""

from tumblest_ros.frontends.cloud.downsampled_cloud import DownsampledCloud
from tumblest_ros.frontends.cloud.icp import Fit

# Ripples and bent corners are too broad to show in one cloud's local planes. Until there are residuals, the scatter
# may be this share of the target's radius.
_FIRST_SCATTER = 0.01
# The weight of the latest fit in the running means.
_WEIGHT = 0.3
# A sensor that smooths depth flattens what it sees, and each view's error leans the same way. The attitude's drift
# per angle turned, in units of the ripple over the target's radius.
_DRIFT_PER_RIPPLE = 4.0


class SensorNoise:
    def __init__(self, first: DownsampledCloud) -> None:
        self._scatter, self._relative_ripple, self._fits = _FIRST_SCATTER * first.radius, 0.0, 0

    def add(self, fit: Fit, target_radius: float) -> None:
        self._fits += 1
        self._scatter += max(_WEIGHT, 1 / (self._fits + 1)) * (fit.residual_rms - self._scatter)
        self._relative_ripple += (fit.ripple / target_radius - self._relative_ripple) / self._fits

    def scatter(self, cloud: DownsampledCloud) -> float:
        """How far the points of a well registered cloud lie from the map."""
        return max(cloud.noise, self._scatter)

    def drift(self, angle: float) -> float:
        """The standard deviation of the attitude's drift while the map is extended over this angle."""
        return _DRIFT_PER_RIPPLE * self._relative_ripple * angle
