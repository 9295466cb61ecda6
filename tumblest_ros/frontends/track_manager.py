"""The life cycle of a track, for every sensor: tentative, confirmed, coasting, lost."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic

from tumblest_ros.frontends.epoch import Epoch
from tumblest_ros.frontends.pose_predictor import GAP
from tumblest_ros.frontends.pose_prior import PosePrior
from tumblest_ros.frontends.track import (
    ADRIFT,
    AMBIGUOUS,
    CONTRADICTED,
    LEAP,
    LOOK_ALIKE,
    MARGIN,
    UNKNOWN_SIDE,
    UNOBSERVABLE,
    Track,
    angle_from,
)
from tumblest_ros.frontends.tracker import Failure, FrameT, HypothesisT, Support
from tumblest_ros.records import NANOSECONDS, TrackState

UNPROVEN = Failure("not_tracked", "the target is found again after views that did not show its attitude; confirming")
# Poses that confirm a track, the first included; frames without one that lose it.
CONFIRMING_HITS, _LOSING_MISSES = 3, 3
# Rival starts are followed side by side: at most so many, for at most so many frames.
_MOST_BRANCHES, _MOST_UNDECIDED = 3, 3
# A lost target in plain view is sought for this many frames per pose that it gave. By then so little of it is known
# that a look-alike side would pass. A frame that contradicts the map counts as much as that many.
_PATIENCE = 3
# Between searches for a lost target, which bounds their cost.
_SEARCH_PERIOD_NS = NANOSECONDS // 2
# A track is in doubt while more than this share of so many recent frames contradict its map.
_DOUBTFUL_SHARE, _RECENT = 1 / 3, 30


@dataclass(eq=False)
class _Branch(Generic[FrameT, HypothesisT]):
    track: Track[FrameT, HypothesisT]
    cost: float = 0.0


class TrackManager(Generic[FrameT, HypothesisT]):
    """Follows one target from its first pose until it is `abandoned`."""

    def __init__(self, track: Track[FrameT, HypothesisT], epoch: Epoch) -> None:
        self._branches = [_Branch(track)]
        self._hits, self._misses, self._undecided = 1, 0, 0
        # Frames in plain view that gave no pose since the last that did, weighted as `_PATIENCE` says.
        self._strikes = 0
        self._contradictions: deque[bool] = deque(maxlen=_RECENT)
        self._seen_ns = self._searched_ns = epoch.stamp_ns
        self._interval_ns, self._after_gap = math.inf, False
        self._failure = UNKNOWN_SIDE
        # Whether a frame has contradicted the map since the last pose.
        self._contradicted = False
        # Whether a new side has passed for a known one since the last pose. Only the prediction tells them apart.
        self._has_look_alike = False
        # Whether that prediction has gone adrift, so that no frame can find the track again.
        self._beyond_recall = False
        # The poses that a track still needs after it was found again, since one view may be of a look-alike side.
        self._unproven = 0
        # Whether weak views have steered the prediction since the last pose that was given. They err alike, and can
        # lead it all the way to a look-alike.
        self._led_blind = False

    @classmethod
    def resumed(cls, track: Track[FrameT, HypothesisT], epochs: Sequence[Epoch]) -> "TrackManager[FrameT, HypothesisT]":
        """Of a track that is established already, and was last seen at `epochs`."""
        manager = cls(track, epochs[-1])
        manager._hits = CONFIRMING_HITS
        if len(epochs) > 1:
            manager._interval_ns = epochs[-1].stamp_ns - epochs[-2].stamp_ns
        return manager

    @property
    def track(self) -> Track[FrameT, HypothesisT]:
        """The likeliest branch."""
        return self._branches[0].track

    @track.setter
    def track(self, track: Track[FrameT, HypothesisT]) -> None:
        self._branches = [_Branch(track)]

    @property
    def state(self) -> TrackState:
        if self._misses >= _LOSING_MISSES:
            return TrackState.LOST
        if not self.established or self._unproven or self.doubt:
            return TrackState.TENTATIVE
        return TrackState.COASTING if self._misses else TrackState.CONFIRMED

    @property
    def established(self) -> bool:
        """Whether later views have borne out the first."""
        return self._hits >= CONFIRMING_HITS

    @property
    def doubt(self) -> str:
        contradictions = sum(self._contradictions)
        if contradictions < _LOSING_MISSES or contradictions <= _DOUBTFUL_SHARE * len(self._contradictions):
            return ""
        return "many frames contradict the target's shape, so the others may fit wrongly too"

    @property
    def abandoned(self) -> bool:
        return self._beyond_recall or self._strikes > (_PATIENCE * self._hits if self.established else 0)

    def predict(self, epoch: Epoch) -> PosePrior:
        return self.track.predict(epoch)

    def coast(self) -> None:
        """Pass a frame that does not show the target."""
        self._misses += 1

    def follow(self, epoch: Epoch, frame: FrameT, prior: PosePrior) -> HypothesisT | Failure:
        """Locate the target in a frame that shows it, and learn from that. `prior` is what `predict` gave."""
        self._after_gap |= epoch.stamp_ns - self._seen_ns > GAP * self._interval_ns
        self._seen_ns, self._interval_ns = epoch.stamp_ns, epoch.stamp_ns - self._seen_ns
        if self.state is TrackState.LOST and self._strikes and epoch.stamp_ns - self._searched_ns < _SEARCH_PERIOD_NS:
            outcome: HypothesisT | Failure = self._failure
        else:
            self._searched_ns = epoch.stamp_ns
            outcome = self._choose(epoch, frame, prior) if self.established else self._branch(epoch, frame)
        self._count(outcome)
        return UNPROVEN if self._led_blind and not isinstance(outcome, Failure) else outcome

    def _choose(self, epoch: Epoch, frame: FrameT, prior: PosePrior) -> HypothesisT | Failure:
        # Any side that comes round may then be a look-alike, so both the prediction and the fit must vouch for it.
        deceptive = self._has_look_alike or self._strikes > self._hits
        if deceptive and prior.attitude_sigma > ADRIFT:
            self._beyond_recall = self._has_look_alike
            return UNKNOWN_SIDE
        ranked = self.track.explain(frame, prior, self._after_gap)
        if isinstance(ranked, Failure):
            return ranked
        if len(ranked) > 1:
            return AMBIGUOUS
        best = ranked[0].hypothesis
        if deceptive and (best.support < Support.CONVINCING or angle_from(prior, best) > LEAP):
            return UNKNOWN_SIDE
        disproved = self.state is TrackState.LOST and self._contradicted
        if disproved and best.support < Support.CONVINCING:
            # The prediction has been wrong for several frames, so it cannot vouch for a partial fit.
            return CONTRADICTED
        return self.track.accept(epoch, frame, best, prior, self.state is not TrackState.LOST)

    def _branch(self, epoch: Epoch, frame: FrameT) -> HypothesisT | Failure:
        """Before a rate is known, several poses may fit. Each is followed, and the next frames choose."""
        options, failure = [], UNKNOWN_SIDE
        for branch in self._branches:
            prior = branch.track.predict(epoch)
            ranked = branch.track.explain(frame, prior, self._after_gap)
            if isinstance(ranked, Failure):
                failure = ranked
                continue
            fitting = [each for each in ranked if each.hypothesis.support >= Support.FITS]
            options += [(branch.cost + each.cost, branch.track, each.hypothesis, prior) for each in fitting]
        if not options:
            return failure
        options.sort(key=lambda option: option[0])
        room = _MOST_BRANCHES if self._undecided < _MOST_UNDECIDED else 1
        options = [option for option in options[:room] if option[0] < options[0][0] + MARGIN]
        self._branches = [_Branch(track.fork() if len(options) > 1 else track, cost) for cost, track, _, _ in options]
        outcomes = [
            branch.track.accept(epoch, frame, hypothesis, prior)
            for branch, (_, _, hypothesis, prior) in zip(self._branches, options, strict=True)
        ]
        return outcomes[0] if len(outcomes) == 1 else AMBIGUOUS

    def _count(self, outcome: HypothesisT | Failure) -> None:
        self._contradictions.append(outcome is CONTRADICTED)
        self._contradicted |= outcome is CONTRADICTED
        self._has_look_alike |= outcome is LOOK_ALIKE
        self._led_blind |= outcome is UNOBSERVABLE
        if len(self._branches) > 1 and outcome is AMBIGUOUS:
            self._undecided += 1
        elif isinstance(outcome, Failure):
            self._failure, self._misses = outcome, self._misses + 1
            # A weak view is no fault of a young track's, unless there is never a better one.
            if outcome is not UNOBSERVABLE or self._misses >= _LOSING_MISSES:
                self._strikes += _PATIENCE if outcome in (CONTRADICTED, UNOBSERVABLE) else 1
        else:
            self._unproven = max((CONFIRMING_HITS if self.state is TrackState.LOST else self._unproven) - 1, 0)
            self._led_blind &= self._unproven > 0
            # A pose that is held back does not save the track, or one that gives no poses could live for ever.
            if not self._led_blind:
                self._hits, self._strikes = self._hits + 1 + self._undecided, 0
            self._misses = self._undecided = 0
            self._after_gap = self._contradicted = self._has_look_alike = False
