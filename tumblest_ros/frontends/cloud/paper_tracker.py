"""The registration of Oestreich et al.: each link of the chain comes from FPFH and the robust solver, without ICP."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from tumblest_ros.frontends.cloud.cloud_frame import CloudFrame
from tumblest_ros.frontends.cloud.evidence import CloudHypothesis, weigh_evidence
from tumblest_ros.frontends.cloud.feature_registration import register_features
from tumblest_ros.frontends.cloud.icp import FINE_RADIUS, Fit
from tumblest_ros.frontends.cloud.keyframes import Keyframe, view_direction
from tumblest_ros.frontends.cloud.pairwise_tracker import PairwiseTracker
from tumblest_ros.frontends.cloud.relocaliser import BASIN
from tumblest_ros.frontends.pose_prior import GATE, PosePrior
from tumblest_ros.frontends.track import USELESS_SIGMA
from tumblest_ros.frontends.tracker import Support
from tumblest_ros.geometry.rotations import angle_between, inverse
from tumblest_ros.stats.gates import robust_sigma, widest_sigma

_KEYFRAMES_MATCHED = 3


@dataclass(frozen=True, eq=False, kw_only=True)
class MatchedHypothesis(CloudHypothesis):
    partner: Keyframe


class PaperTracker(PairwiseTracker):
    """The prediction picks the clouds to match with, and rejects flips. It never gives a pose, nor moves one."""

    def locate(self, frame: CloudFrame, prior: PosePrior) -> CloudHypothesis | None:
        if prior.attitude_sigma > BASIN / 2 or math.isinf(prior.position_sigma):
            return None
        return self._expected(frame, self._nearest_view(frame, prior), prior)

    def relocalise(self, frame: CloudFrame, prior: PosePrior) -> list[CloudHypothesis]:
        direction = view_direction(prior.T_reference_sensor, frame.cloud.centroid)
        partners = [self._previous, *self.keyframes.nearest(direction, _KEYFRAMES_MATCHED)]
        partners = list({each.frame.stamp_ns: each for each in partners}.values())
        found = [each for partner in partners for each in self._hypotheses(frame, partner, prior, search=True)]
        distinct: list[CloudHypothesis] = []
        for each in sorted(found, key=lambda each: (each.support < Support.FITS, each.attitude_sigma)):
            if all(_angle(each, kept) > 2 * BASIN for kept in distinct):
                distinct.append(each)
        return distinct

    def _learn(self, frame: CloudFrame, chosen: CloudHypothesis, extend_map: bool) -> CloudHypothesis:
        assert isinstance(chosen, MatchedHypothesis)
        self._partner = chosen.partner
        # A weak link does no lasting harm, as it would to a fused map, and the next match needs the nearest view.
        extend_map |= chosen.attitude_sigma < USELESS_SIGMA
        learnt = super()._learn(frame, chosen, extend_map)
        # The variances add up along the chain, and a closure gives a shorter way back to the first view.
        drifts = {each.frame.stamp_ns: each.drift_sigma for each in (*self.keyframes.all, chosen.partner)}
        ways = [
            math.hypot(drifts.get(link.earlier_stamp_ns, math.inf), widest_sigma(link.covariance[:3, :3]))
            for link in learnt.links
            if link.earlier_stamp_ns != frame.stamp_ns
        ]
        # Offline, a track's first frame may be matched with itself.
        drift_sigma = min(ways, default=chosen.partner.drift_sigma)
        if extend_map:
            self._previous.drift_sigma = drift_sigma
        return replace(learnt, drift_sigma=drift_sigma)

    def _closure(self, frame: CloudFrame, keyframe: Keyframe, prior: PosePrior) -> Fit | None:
        found = self._expected(frame, keyframe, prior)
        return found.fit if found else None

    def _expected(self, frame: CloudFrame, earlier: Keyframe, prior: PosePrior) -> CloudHypothesis | None:
        """The first of the solver's poses that fits and is not a flip."""
        for each in self._hypotheses(frame, earlier, prior, search=False):
            if each.support >= Support.FITS and prior.mahalanobis(each.T_target_sensor, each.covariance) <= GATE:
                return each
        return None

    def _hypotheses(
        self, frame: CloudFrame, earlier: Keyframe, prior: PosePrior, search: bool
    ) -> Iterator[CloudHypothesis]:
        """The solver's poses, each weighed as it stands by surface fit and free space."""
        cloud, reference = frame.cloud, earlier.reference()
        features = frame.thorough_descriptors, earlier.frame.thorough_descriptors
        expected = prior.relative_to(earlier.T_target_sensor).T_reference_sensor[:3, :3]
        for relative, information in register_features(*features, self.solver, expected, search):
            pose = earlier.T_target_sensor @ relative
            nearest = reference.associate(cloud, pose, FINE_RADIUS * cloud.voxel)
            if not nearest.found.any():
                continue
            residual_rms = max(robust_sigma(nearest.residuals[nearest.found]), 0.5 * cloud.noise)
            violation = frame.free_space().violation(reference.points, reference.normals, inverse(pose))
            fit = Fit(pose, information, residual_rms, 0.0, nearest)
            weighed = weigh_evidence(cloud, fit, self.noise.scatter(cloud), violation)
            yield MatchedHypothesis(**vars(frame.with_skew(weighed)), partner=earlier)


def _angle(first: CloudHypothesis, second: CloudHypothesis) -> float:
    return float(angle_between(first.T_target_sensor[:3, :3], second.T_target_sensor[:3, :3]))
