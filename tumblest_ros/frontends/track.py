"""One target, followed in one target frame: a map, a predictor, and the choice among the poses that fit a frame."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Generic

import numpy as np

from tumblest_ros.frontends.epoch import Epoch
from tumblest_ros.frontends.lasting_error import LastingError, Leap
from tumblest_ros.frontends.pose_predictor import PosePredictor
from tumblest_ros.frontends.pose_prior import FREEDOMS, GATE, PosePrior
from tumblest_ros.frontends.tracker import Failure, FrameT, Hypothesis, HypothesisT, Support, Tracker
from tumblest_ros.geometry.rotations import angle_between
from tumblest_ros.geometry.symmetry import given_roll
from tumblest_ros.records import Registration
from tumblest_ros.stats.gates import student_cost

UNOBSERVABLE = Failure(
    "unobservable", "the attitude is unobservable: what is seen of the shape looks the same when turned"
)
UNKNOWN_SIDE = Failure(
    "not_tracked", "the target does not match what is known of it; waiting for a known side to come round"
)
LOOK_ALIKE = Failure(
    "not_tracked", "the side in view is new, and looks like one that is known; waiting for a known side to come round"
)
CONTRADICTED = Failure(
    "not_tracked", "the frame contradicts the target's shape; if something touches the target, set registration.crop"
)
AMBIGUOUS = Failure("not_tracked", "the frame fits the target in more than one way")
# The log-odds by which a hypothesis must beat its rivals.
MARGIN = 4.0
# An attitude less sure than the first about any axis is not reported. One less sure than the second extends no map,
# since a feature first seen then would be fixed in the wrong place for good.
USELESS_SIGMA, _MAPPING_SIGMA = math.radians(3), math.radians(2)
# Both rise to this share of the step, since after a large one the next view overlaps this one alone.
_STEP_SHARE, _LARGEST_STEP = 0.2, math.radians(35)
# The sigma beyond which a prediction says less than none does at the start.
ADRIFT = math.radians(30)
# A target in plain view does not get this far from its prediction; what fits there is a 90 or 180 degree look-alike.
LEAP = math.radians(60)
# A hand or a collision may put it this far off.
_JOLT = math.radians(25)
# Jitter of more than this many times the stated variance is the motion's, as when a hand turns the target.
# Registration's own can reach 5, on foil. That is the likelier cause where a gyro shows that the rig is a chaser.
_ROUGH_MOTION, _ROUGH_MOTION_IN_FLIGHT = 4.0, 8.0


@dataclass(frozen=True, eq=False)
class Ranked(Generic[HypothesisT]):
    hypothesis: HypothesisT
    # The misfit and the motion's negative log-likelihood together.
    cost: float


class Track(Generic[FrameT, HypothesisT]):
    def __init__(self, tracker: Tracker[FrameT, HypothesisT], epoch: Epoch, first: HypothesisT | Registration) -> None:
        self.tracker = tracker
        self.predictor = PosePredictor(epoch, first.T_target_sensor, given_roll(first.covariance))
        self._lasting = LastingError(can_be_dragged=tracker.can_be_dragged and not tracker.symmetry_axes.size)
        self._suspect: Leap | None = None
        self._rough_motion = _ROUGH_MOTION_IN_FLIGHT if epoch.has_gyro else _ROUGH_MOTION

    @classmethod
    def resumed(
        cls, tracker: Tracker[FrameT, HypothesisT], poses: Sequence[tuple[Epoch, Registration]]
    ) -> "Track[FrameT, HypothesisT]":
        track = cls(tracker, *poses[0])
        for epoch, pose in poses[1:]:
            covariance, interval = given_roll(pose.covariance), track.predictor.time_since_last(epoch)
            track._lasting = track._lasting.with_view(replace(pose, covariance=covariance), interval)
            track.predictor.observe(epoch, pose.T_target_sensor, covariance, track.predict(epoch), tracker.radius)
        track._lasting = track._lasting.raised_to(poses[-1][1].status.look_alike_sigma)
        return track

    def predict(self, epoch: Epoch) -> PosePrior:
        return self.predictor.predict(epoch, self.tracker.centre)

    def explain(self, frame: FrameT, prior: PosePrior, after_gap: bool) -> list[Ranked[HypothesisT]] | Failure:
        """The best pose, and those that it does not clearly beat. `after_gap`: the target has been out of sight."""
        near = self.tracker.locate(frame, prior)
        if near and (distance := prior.mahalanobis(near.T_target_sensor, near.covariance)) <= GATE:
            return [Ranked(near, near.misfit + student_cost(distance, 3, FREEDOMS))]
        found = self.tracker.relocalise(frame, prior)
        # A prediction that has lost its way cannot rule a side out, nor vouch for one.
        adrift = prior.attitude_sigma > ADRIFT
        after_gap |= adrift
        ranked = sorted(filter(None, (_rank(each, prior, after_gap) for each in found)), key=lambda each: each.cost)
        if not ranked:
            return CONTRADICTED if found else UNKNOWN_SIDE
        if (support := ranked[0].hypothesis.support) == Support.CONTRADICTED:
            return CONTRADICTED
        if support == Support.UNKNOWN:
            return LOOK_ALIKE if any(each.support == Support.CONVINCING for each in found) else UNKNOWN_SIDE
        # A profile that has not been seen whole fits convincingly end for end.
        if adrift and (support < Support.CONVINCING or self.tracker.symmetry_axes.shape[1] == 1):
            return UNKNOWN_SIDE
        return [each for each in ranked if each.cost < ranked[0].cost + MARGIN]

    def accept(
        self, epoch: Epoch, frame: FrameT, chosen: HypothesisT, prior: PosePrior, trust_prior: bool = True
    ) -> HypothesisT | Failure:
        """Learn from a pose. After a loss the prior cannot vouch for a weak view, which may be of a look-alike."""
        sigma = prior.sigma_after(chosen.covariance) if trust_prior else self._own_sigma(chosen)
        leeway = _STEP_SHARE * self._step(chosen, prior) if trust_prior else 0.0
        measured, chosen = chosen, self.tracker.update(frame, chosen, extend_map=sigma < max(_MAPPING_SIGMA, leeway))
        if _MAPPING_SIGMA <= sigma < leeway and not chosen.loop_closed:
            self._lasting = self._lasting.with_step(sigma)
        interval = self.predictor.time_since_last(epoch)
        is_outlier = self.predictor.observe(
            epoch, chosen.T_target_sensor, chosen.covariance, prior, self.tracker.radius
        )
        self._weigh_leap(measured, prior, is_outlier)
        if sigma >= max(USELESS_SIGMA, leeway):
            return UNOBSERVABLE
        # Where the view says nothing, the pose is the prediction's, and so is its uncertainty.
        covariance = np.linalg.inv(np.linalg.inv(chosen.covariance) + prior.information(self.tracker.radius))
        chosen = replace(chosen, covariance=self._understatement() * (covariance + covariance.T) / 2)
        self._lasting = lasting = self._lasting.with_view(chosen, interval)
        drift_sigma = math.hypot(chosen.drift_sigma, lasting.sigma(chosen.loop_closed))
        return replace(chosen, drift_sigma=drift_sigma, look_alike_sigma=lasting.look_alike_sigma)

    @property
    def is_slipping(self) -> bool:
        """Whether the views have lately shown the roll of a nearly round body too faintly to hold it."""
        return self._lasting.slip > 0

    @property
    def is_dragged(self) -> bool:
        """Whether the sensor's bend may have made the map useless about every axis. Such a map can run away."""
        return self._lasting.drag_all_round > USELESS_SIGMA

    def _weigh_leap(self, pose: HypothesisT, prior: PosePrior, is_outlier: bool) -> None:
        """A leap counts at once beyond the gate. Within it, it must be an outlier that the next pose stays with."""
        suspect, self._suspect = self._suspect, None
        if prior.mahalanobis(pose.T_target_sensor, pose.covariance) > GATE:
            self._lasting = self._lasting.with_leap(Leap.of(pose, prior, self._understatement()).sigma)
        elif suspect and suspect.is_kept_by(pose, prior):
            self._lasting = self._lasting.with_leap(suspect.sigma)
        elif is_outlier:
            self._suspect = Leap.of(pose, prior, self._understatement())

    def _own_sigma(self, chosen: HypothesisT) -> float:
        return math.sqrt(self._understatement()) * chosen.attitude_sigma

    def _understatement(self) -> float:
        """Poses that jitter more than their residuals explain have larger errors of every kind."""
        jitter = self.predictor.jitter
        return max(jitter / self.tracker.white_share, 1.0) if jitter < self._rough_motion else 1.0

    @staticmethod
    def _step(chosen: HypothesisT, prior: PosePrior) -> float:
        """The angle turned since the frame before; nothing after a gap."""
        if prior.resting_attitude is None or math.isinf(prior.position_sigma) or prior.attitude_sigma > ADRIFT:
            return 0.0
        return min(float(angle_between(prior.resting_attitude, chosen.T_target_sensor[:3, :3])), _LARGEST_STEP)

    def fork(self) -> "Track[FrameT, HypothesisT]":
        twin = copy.copy(self)
        twin.tracker, twin.predictor = self.tracker.fork(), copy.deepcopy(self.predictor)
        return twin


def angle_from(prior: PosePrior, hypothesis: Hypothesis) -> float:
    return float(angle_between(hypothesis.T_target_sensor[:3, :3], prior.T_reference_sensor[:3, :3]))


def _rank(hypothesis: HypothesisT, prior: PosePrior, after_gap: bool) -> Ranked[HypothesisT] | None:
    """None for a pose that the motion rules out."""
    distance = prior.mahalanobis(hypothesis.T_target_sensor, hypothesis.covariance)
    if distance > GATE:
        angle = angle_from(prior, hypothesis)
        needed = Support.FITS if angle < _JOLT and not after_gap else Support.CONVINCING
        if hypothesis.support < needed or (angle > LEAP and not after_gap):
            return None
    return Ranked(hypothesis, hypothesis.misfit + student_cost(distance, 3, FREEDOMS))
