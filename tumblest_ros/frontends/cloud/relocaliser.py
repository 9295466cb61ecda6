"""Finds the pose when the prediction alone will not do, and refuses when two answers fit about as well."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.downsampled_cloud import DownsampledCloud
from tumblest_ros.frontends.cloud.free_space import FreeSpace
from tumblest_ros.frontends.cloud.icp import Fit, align, held_to
from tumblest_ros.frontends.cloud.reference import Reference
from tumblest_ros.frontends.pose_prior import PosePrior
from tumblest_ros.geometry.rotations import angle_between, exp, rigid
from tumblest_ros.geometry.twists import twist_between

# How far off a start may be for the alignment to find the pose.
BASIN = math.radians(10)
# Two fits closer than this are the same answer.
_SAME = math.radians(6)
_LEAST_OVERLAP, _MOST_VIOLATION, _MOST_ROUGHNESS = 0.35, 0.12, 2.2
# Log-odds against a pose: per share of surface in free space, per share of the scan unexplained, and per e-fold of
# residual. A scan may well show new surface, so the second weighs least.
_PER_VIOLATION, _PER_UNEXPLAINED, _PER_ROUGHNESS = 100.0, 25.0, 15.0
# The log-odds by which the best answer must beat any other.
_MARGIN = 4.0
# An answer this far from the prediction must fit as well as a tracked scan does.
SURPRISING, _CONVINCING_OVERLAP, _CONVINCING_VIOLATION = 25.0, 0.75, 0.03
_TRIAL_POINTS, _FINALISTS = 300, 4


@dataclass(frozen=True, eq=False)
class _Candidate:
    fit: Fit
    violation: float
    surprise: float
    cost: float


class Search:
    def __init__(self, cloud: DownsampledCloud, free_space: FreeSpace, reference: Reference, prior: PosePrior) -> None:
        self._cloud, self._free_space, self._reference, self._prior = cloud, free_space, reference, prior

    def run(self, matched: Iterable[Array], attitudes: Iterable[Array] = ()) -> Fit | str:
        """Try the prior's neighbourhood, the poses `matched` by features and further `attitudes`.

        Gives the one that holds, or why none does.
        """
        starts = [*map(self._place, [*_spread(self._prior), *attitudes]), *matched]
        if math.isfinite(self._prior.position_sigma):
            starts.insert(0, self._prior.T_reference_sensor)
        trials = self._rank(self._cloud.thinned(_TRIAL_POINTS), starts, BASIN)
        finalists = self._rank(self._cloud, [trial.fit.T_reference_sensor for trial in trials[:_FINALISTS]], BASIN / 8)
        near = [trial for trial in trials if not self._is_far(trial.fit)]
        if finalists and self._is_far(finalists[0].fit) and not self._refutes_prediction(near, finalists[0]):
            # A look-alike side fits better than a side that has not been seen yet.
            finalists = self._rank(
                self._cloud, [trial.fit.T_reference_sensor for trial in near[:_FINALISTS]], BASIN / 8
            )
        if not finalists or not self._holds(finalists[0]):
            return "the cloud does not fit the target; if other things are close by, set registration.crop"
        if len(finalists) > 1 and finalists[1].cost - finalists[0].cost < _MARGIN:
            return "the cloud fits the target in more than one way"
        return (
            held_to(finalists[0].fit, self._prior.guess(self._cloud.radius))
            if finalists[0].fit.attitude_sigma > _SAME
            else finalists[0].fit
        )

    def _rank(self, cloud: DownsampledCloud, starts: list[Array], sigma: float) -> list[_Candidate]:
        """The distinct fits from these starts, best first."""
        radius = self._cloud.radius
        found = []
        for start in starts:
            near = PosePrior(start, sigma**2 * np.eye(3), self._cloud.centroid, 0.5 * sigma * radius)
            if fit := align(cloud, self._reference, near.guess(radius)):
                found.append(self._judge(fit))
        distinct: list[_Candidate] = []
        for candidate in sorted(found, key=lambda candidate: candidate.cost):
            if all(_differ(candidate.fit, kept.fit) for kept in distinct):
                distinct.append(candidate)
        return distinct

    def _judge(self, fit: Fit) -> _Candidate:
        violation = self._free_space.violation(self._reference, fit.T_reference_sensor)
        surprise = self._prior.surprise(fit)
        cost = (
            _PER_VIOLATION * violation
            + _PER_UNEXPLAINED * (1 - fit.overlap)
            + _PER_ROUGHNESS * math.log(fit.residual_rms)
            # Heavy-tailed, because a collision makes the prediction wrong.
            + 3.5 * math.log1p(surprise / 4)
        )
        return _Candidate(fit, violation, surprise, cost)

    def _is_far(self, fit: Fit) -> bool:
        turn = angle_between(fit.T_reference_sensor[:3, :3], self._prior.T_reference_sensor[:3, :3])
        return bool(turn > 3 * BASIN and self._prior.surprise(fit) > SURPRISING)

    def _refutes_prediction(self, near: list[_Candidate], rival: _Candidate) -> bool:
        """Whether known surface would lie in free space at the predicted attitude, and at every fit near it."""
        predicted = self._place(self._prior.T_reference_sensor[:3, :3])
        violations = [self._free_space.violation(self._reference, predicted), *(each.violation for each in near)]
        return min(violations) > rival.violation + _MOST_VIOLATION

    def _holds(self, best: _Candidate) -> bool:
        if best.fit.residual_rms > _MOST_ROUGHNESS * self._cloud.noise:
            return False
        if best.surprise > SURPRISING:
            return best.fit.overlap >= _CONVINCING_OVERLAP and best.violation <= _CONVINCING_VIOLATION
        return best.fit.overlap >= _LEAST_OVERLAP and best.violation <= _MOST_VIOLATION

    def _place(self, R_reference_sensor: Array) -> Array:
        """The pose with this attitude that puts the reference's visible side over the cloud."""
        centroid = self._cloud.centroid
        facing = np.maximum(-self._reference.normals @ R_reference_sensor @ centroid, 1e-9)
        return rigid(R_reference_sensor, facing @ self._reference.points / facing.sum() - R_reference_sensor @ centroid)


def _spread(prior: PosePrior) -> Iterator[Array]:
    """Attitudes that cover the prior: along its axes while it is narrow, all round once it is wide."""
    attitude = prior.T_reference_sensor[:3, :3]
    variances, axes = np.linalg.eigh(prior.attitude_covariance)
    yield attitude
    for sigma, axis in zip(np.sqrt(variances), axes.T, strict=True):
        for angle in np.arange(2 * BASIN, min(2.5 * sigma, math.pi), 2 * BASIN):
            yield attitude @ exp(angle * axis)
            yield attitude @ exp(-angle * axis)
    if variances[1] > (3 * BASIN) ** 2:
        yield from attitude @ Rotation.create_group("I").as_matrix()


def _differ(first: Fit, second: Fit) -> bool:
    """Whether the two are far apart about an axis that the views show. About another, all attitudes are one answer."""
    turn = twist_between(first.T_reference_sensor, second.T_reference_sensor)[:3]
    return bool(turn @ np.linalg.solve(_SAME**2 * np.eye(3) + 9 * first.covariance[:3, :3], turn) > 1)
