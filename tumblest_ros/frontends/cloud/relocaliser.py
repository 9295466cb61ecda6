"""Finds the poses that may explain a cloud when the prediction alone will not do."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.cloud_frame import CloudFrame
from tumblest_ros.frontends.cloud.downsampled_cloud import DownsampledCloud
from tumblest_ros.frontends.cloud.evidence import CloudHypothesis, weigh_evidence
from tumblest_ros.frontends.cloud.icp import Fit, Guess, align, held_to, unaligned
from tumblest_ros.frontends.cloud.keyframes import Keyframes, view_direction
from tumblest_ros.frontends.cloud.reference import Reference
from tumblest_ros.frontends.pose_prior import GATE, PosePrior
from tumblest_ros.frontends.track import LEAP, angle_from
from tumblest_ros.frontends.tracker import Support
from tumblest_ros.geometry.rotations import angle_between, inverse, rigid, so3_exp
from tumblest_ros.geometry.twists import rotation_vector_between
from tumblest_ros.stats.gates import mahalanobis

# How far off a start may be for ICP to find the pose.
BASIN = math.radians(10)
# Two fits closer than this are the same answer.
_SAME = math.radians(6)
# Views within this angle show much the same surface.
_SAME_SIDE = math.radians(30)
_TRIAL_POINTS, _FINALISTS, _MOST_RESTARTS = 300, 3, 4
_TIE_BREAK = np.diag([0.0, 1e-5, 2e-5])
# The cloud is held against the free space of so many keyframes.
_WITNESSES = 2


class Relocaliser:
    def __init__(self, frame: CloudFrame, reference: Reference, keyframes: Keyframes, noise: float) -> None:
        self._frame, self._reference, self._keyframes, self._noise = frame, reference, keyframes, noise
        # The predicted attitude, where no frame has been missed.
        self._expected: Array | None = None
        self._resting: Array | None = None

    def search(self, prior: PosePrior, matched: Iterable[Array]) -> list[CloudHypothesis]:
        """Start ICP from attitudes spread over the prior, and from the poses that features have `matched`."""
        cloud = self._frame.cloud
        starts = [*map(self._place, _spread(prior)), *matched]
        self._resting = prior.resting_attitude
        if math.isfinite(prior.position_sigma):
            self._expected = prior.T_reference_sensor[:3, :3]
            starts.insert(0, prior.T_reference_sensor)
        # From afar, a face that is new is drawn to any that looks like it, so the best guesses get a short reach too.
        attempts = [*((start, BASIN) for start in starts), *((start, BASIN / 4) for start in starts[:2])]
        trials = self._align_each(cloud.thinned(_TRIAL_POINTS), attempts)
        # A look-alike may fit better than the truth, so the best near the prediction go on as well.
        near = [each for each in trials if prior.mahalanobis(each.T_target_sensor, each.covariance) <= GATE]
        finalists = dict.fromkeys(near[:_FINALISTS] + trials[:_FINALISTS])
        found = distinct(filter(None, (self._settled(each.T_target_sensor) for each in finalists)))
        return [*(self._held(each, prior) for each in found), *self._unseen_side(prior, found)]

    def _align_each(self, cloud: DownsampledCloud, starts: list[tuple[Array, float]]) -> list[CloudHypothesis]:
        """The distinct fits, best first, from these starts, each with how far off it may be."""
        fits = (self._align(cloud, start, sigma) for start, sigma in starts)
        return distinct(self._weigh(cloud, fit) for fit in fits if fit)

    def _settled(self, start: Array) -> CloudHypothesis | None:
        """A start holds the pose back about a weak axis, so one that has been left behind is replaced."""
        fit = None
        for _ in range(_MOST_RESTARTS):
            if (fit := self._align(self._frame.cloud, start, BASIN / 8)) is None:
                return None
            step = rotation_vector_between(start[:3, :3], fit.T_reference_sensor[:3, :3])
            if mahalanobis(step, fit.covariance[:3, :3] + (BASIN / 8) ** 2 * np.eye(3)) < 1:
                break
            start = fit.T_reference_sensor
        return self._weigh(self._frame.cloud, fit) if fit else None

    def _align(self, cloud: DownsampledCloud, start: Array, sigma: float) -> Fit | None:
        centroid, radius = self._frame.cloud.centroid, self._frame.cloud.radius
        prior = PosePrior(start, sigma**2 * np.eye(3), centroid, 0.5 * sigma * radius, self._resting)
        return align(cloud, self._reference, Guess.of(prior, radius))

    def _weigh(self, cloud: DownsampledCloud, fit: Fit) -> CloudHypothesis:
        """The map must not lie in the scan's free space, nor the scan in that of the keyframes."""
        pose, reference = fit.T_reference_sensor, self._reference
        witnesses = self._keyframes.nearest(view_direction(pose, cloud.centroid), _WITNESSES, active_only=True)
        of_map = self._frame.free_space().violation(reference.points, reference.normals, inverse(pose))
        of_scan = max(
            each.frame.free_space().violation(cloud.points, cloud.normals, inverse(each.T_target_sensor) @ pose)
            for each in witnesses
        )
        follows_on = self._expected is not None and bool(angle_between(pose[:3, :3], self._expected) < 2 * BASIN)
        return weigh_evidence(cloud, fit, self._noise, max(of_map, of_scan), follows_on)

    def _held(self, hypothesis: CloudHypothesis, prior: PosePrior) -> CloudHypothesis:
        """About an axis that the view does not show, the prediction is a better answer than the start."""
        if hypothesis.attitude_sigma <= _SAME:
            return hypothesis
        fit = held_to(hypothesis.fit, Guess.of(prior, self._frame.cloud.radius))
        return replace(hypothesis, T_target_sensor=fit.T_reference_sensor, fit=fit)

    def _unseen_side(self, prior: PosePrior, found: list[CloudHypothesis]) -> list[CloudHypothesis]:
        """The rival of every look-alike: that the prediction is right, and the side in view is not on the map."""
        near = (each for each in found if prior.mahalanobis(each.T_target_sensor, each.covariance) <= GATE)
        # A gate that has grown wide takes in the look-alikes too.
        if any(each.support >= Support.FITS and angle_from(prior, each) <= LEAP for each in near):
            return []
        cloud = self._frame.cloud
        pose = self._place(prior.T_reference_sensor[:3, :3])
        fit = unaligned(cloud, self._reference, pose, self._noise)
        if self._expected is None and not self._keyframes.within(view_direction(pose, cloud.centroid), _SAME_SIDE):
            # After a gap it is placed by the map's side, which is not this one, so free space cannot refute it.
            return [weigh_evidence(cloud, fit, self._noise)]
        return [self._weigh(cloud, fit)]

    def _place(self, R_reference_sensor: Array) -> Array:
        """The pose with this attitude that puts the reference's visible side over the cloud."""
        centroid = self._frame.cloud.centroid
        facing = np.maximum(-self._reference.normals @ R_reference_sensor @ centroid, 1e-9)
        return rigid(R_reference_sensor, facing @ self._reference.points / facing.sum() - R_reference_sensor @ centroid)


def _spread(prior: PosePrior) -> Iterator[Array]:
    """Attitudes that cover the prior: along its axes while it is narrow, all round once it is wide."""
    attitude = prior.T_reference_sensor[:3, :3]
    # Equal variances would leave the axes to rounding, and so to the processor.
    variances, axes = np.linalg.eigh(prior.attitude_covariance + prior.attitude_covariance.trace() * _TIE_BREAK)
    yield attitude
    if (
        prior.resting_attitude is not None
        and np.linalg.norm(rotation_vector_between(attitude, prior.resting_attitude)) > BASIN
    ):
        yield prior.resting_attitude
    for sigma, axis in zip(np.sqrt(variances), axes.T, strict=True):
        for angle in np.arange(1.5 * BASIN, min(3 * sigma, math.pi), 2 * BASIN):
            yield attitude @ so3_exp(angle * axis)
            yield attitude @ so3_exp(-angle * axis)
    if variances[1] > (3 * BASIN) ** 2:
        yield from attitude @ Rotation.create_group("I").as_matrix()
    elif variances[0] > (1.5 * BASIN) ** 2:
        diagonals = np.array(np.meshgrid(*[[-1, 1]] * 3)).reshape(3, -1).T / math.sqrt(3)
        yield from attitude @ so3_exp(3 * BASIN * diagonals @ axes.T)


def distinct(hypotheses: Iterable[CloudHypothesis]) -> list[CloudHypothesis]:
    """Best first."""
    kept: list[CloudHypothesis] = []
    for hypothesis in sorted(hypotheses, key=lambda each: each.misfit):
        if all(_differ(hypothesis, each) for each in kept):
            kept.append(hypothesis)
    return kept


def _differ(first: CloudHypothesis, second: CloudHypothesis) -> bool:
    """Whether the two are far apart about an axis that the views show. About another, all attitudes are one answer."""
    between = rotation_vector_between(first.T_target_sensor[:3, :3], second.T_target_sensor[:3, :3])
    return bool(between @ np.linalg.solve(_SAME**2 * np.eye(3) + 9 * second.covariance[:3, :3], between) > 1)
