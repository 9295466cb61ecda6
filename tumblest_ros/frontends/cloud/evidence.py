"""How far a cloud bears out a pose: by surface fit, free space and silhouette."""

import math
from dataclasses import dataclass

from tumblest_ros.frontends.cloud.downsampled_cloud import DownsampledCloud
from tumblest_ros.frontends.cloud.icp import Fit
from tumblest_ros.frontends.tracker import Hypothesis, Support

# Log-odds against a pose: per share of surface in free space, per share of the cloud that is off the map, and per
# e-fold of residual. A scan may well show new surface, so the second weighs least.
_PER_VIOLATION, _PER_UNEXPLAINED, _PER_ROUGHNESS = 100.0, 12.0, 15.0
# The overlap, the share in free space, and the residual in units of the noise, that each grade of support asks.
_FITS, _CONVINCING = (0.35, 0.12, 2.2), (0.75, 0.03, 2.2)
# The same for a fit that follows on from the frame before. One next to the prediction is taken without a search.
_ROUTINE = (0.6, 0.25, 1.8)


@dataclass(frozen=True, eq=False, kw_only=True)
class CloudHypothesis(Hypothesis):
    fit: Fit


def needs_no_second_opinion(cloud: DownsampledCloud, fit: Fit, noise: float) -> bool:
    least_overlap, _, most_roughness = _ROUTINE
    return fit.overlap(cloud, noise) >= least_overlap and fit.residual_rms <= most_roughness * noise


def weigh_evidence(
    cloud: DownsampledCloud, fit: Fit, noise: float, violation: float = 0.0, follows_on: bool = False
) -> CloudHypothesis:
    """`violation` is the share of surface that the pose puts in free space. `follows_on`: from the frame before."""
    overlap, roughness = fit.overlap(cloud, noise), fit.residual_rms / noise

    def meets(least_overlap: float, most_violation: float, most_roughness: float) -> bool:
        return overlap >= least_overlap and violation <= most_violation and roughness <= most_roughness

    if meets(*_FITS) or (follows_on and meets(*_ROUTINE)):
        support = Support.CONVINCING if meets(*_CONVINCING) else Support.FITS
    else:
        support = Support.UNKNOWN if violation <= _FITS[1] and overlap < _FITS[0] else Support.CONTRADICTED
    return CloudHypothesis(
        T_target_sensor=fit.T_reference_sensor,
        covariance=fit.covariance,
        support=support,
        misfit=_PER_VIOLATION * violation + _PER_UNEXPLAINED * (1 - overlap) + _PER_ROUGHNESS * math.log(roughness),
        centroid=cloud.centroid,
        inlier_fraction=overlap,
        residual_rms=fit.residual_rms,
        fit=fit,
    )
