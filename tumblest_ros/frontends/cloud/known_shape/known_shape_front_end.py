"""The registration stage for a target whose shape is known. Every track has the mesh's frame."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.cloud_frame import CloudFrame
from tumblest_ros.frontends.cloud.deskewing_front_end import DeskewingFrontEnd
from tumblest_ros.frontends.cloud.detection.detector import NO_TARGET
from tumblest_ros.frontends.cloud.evidence import CloudHypothesis
from tumblest_ros.frontends.cloud.keyframes import Keyframe
from tumblest_ros.frontends.cloud.known_shape.acquisition import MISMATCH, Acquirer
from tumblest_ros.frontends.cloud.known_shape.ambiguity import Ambiguity
from tumblest_ros.frontends.cloud.known_shape.known_shape import KnownShape
from tumblest_ros.frontends.cloud.known_shape.mesh_tracker import MeshTracker
from tumblest_ros.frontends.cloud.known_shape.placements import Placements
from tumblest_ros.frontends.cloud.revolution.revolution_tracker import RevolutionTracker
from tumblest_ros.frontends.cloud.revolution.roll_watch import RollWatch
from tumblest_ros.frontends.epoch import Epoch
from tumblest_ros.frontends.front_end import UNCONFIRMED, Acquisition
from tumblest_ros.frontends.track import UNOBSERVABLE
from tumblest_ros.frontends.track_manager import TrackManager
from tumblest_ros.frontends.tracker import Failure
from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.health import Health
from tumblest_ros.records import NANOSECONDS, Registration, Scan, TrackState
from tumblest_ros.settings import Settings

_Start = Acquisition[CloudFrame, CloudHypothesis] | Failure

AMBIGUOUS_MODEL = "model_ambiguous"
# After a search that failed, the next waits for this share of the time spent on them, up to so many nanoseconds.
_BACKOFF, _LONGEST_WAIT_NS = 0.25, 10 * NANOSECONDS
# A lost target in plain view for so many frames is acquired anew. No prediction is left to choose among symmetries.
_PATIENCE = 8
# While only the axis is tracked, the roll is looked for this often, since a look casts rays at every roll.
_LOOKING_PERIOD_NS = NANOSECONDS * 9 // 10


@dataclass(frozen=True)
class _Refusal:
    """Why the shape has not fitted since `first_ns`, as of the search at `last_ns`."""

    failure: Failure
    first_ns: int
    last_ns: int

    def stands_at(self, stamp_ns: int) -> bool:
        return stamp_ns - self.last_ns < min(_BACKOFF * (self.last_ns - self.first_ns), _LONGEST_WAIT_NS)


class _Handover(NamedTuple):
    """From a track whose placement is not borne out, to the one that begins at `stamp_ns`."""

    stamp_ns: int
    T_shape_sensor: Array
    placements: Placements


class KnownShapeFrontEnd(DeskewingFrontEnd):
    def __init__(self, settings: Settings, frames: FrameTree, health: Health, offline: bool = False) -> None:
        self._acquirer = Acquirer(KnownShape.read(Path(settings.registration.model).expanduser()))
        self._refusal: _Refusal | None = None
        self._handover: _Handover | None = None
        # Frames in which a lost target was in view.
        self._unfound = 0
        self._looked_ns = 0
        super().__init__(settings, frames, health, offline)
        self._state_ambiguity(Ambiguity(self._acquirer.shape, []))

    def _acquire(self, item: Scan, epoch: Epoch) -> _Start:
        if self._refusal and self._refusal.stands_at(item.stamp_ns):
            return self._refusal.failure
        return super()._acquire(item, epoch)

    def _start_map(self, points: Array, frame: CloudFrame) -> _Start:
        if frame.sweep and self._manager is None:
            # A skewed sweep fits only another. Two give the rate, and the map is then started again from the first.
            return self._start_for_rate(points, frame)
        if isinstance(found := self._place(frame), Failure):
            return self._refuse(found, frame.stamp_ns)
        pose, placements = found
        first = Keyframe(frame, pose.T_target_sensor)
        return Acquisition(MeshTracker(first, placements, self._solver, self._settings.registration), frame, pose)

    def _start_for_rate(self, points: Array, frame: CloudFrame) -> _Start:
        """A round body's roll may be too faint for that, but then it does not skew the sweep either."""
        whole = super()._start_map(points, frame)
        if self._acquirer.shape.symmetry.round_axis is None or not (self._restarted or isinstance(whole, Failure)):
            return whole
        tracker, pose = RevolutionTracker.begun(frame, self._solver, self._settings.registration)
        return Acquisition(tracker, frame, pose) if pose else whole

    def _place(self, frame: CloudFrame) -> tuple[CloudHypothesis, Placements] | Failure:
        if self._handover and self._handover.stamp_ns == frame.stamp_ns:
            pose = Acquirer(self._handover.placements.shape).first_pose(frame, self._handover.T_shape_sensor)
            if not isinstance(pose, Failure):
                return pose, self._handover.placements
        found = self._acquirer.acquire(frame)
        if not self._acquirer.shape.has_faint_roll or (isinstance(found, Failure) and found is not UNOBSERVABLE):
            return found
        if isinstance(found, Failure) and self._watch.calls_for_start:
            self._watch.note_loss()
        self._watch.add_view(math.inf if isinstance(found, Failure) else found[0].attitude_sigma)
        return found if self._watch.allows_start else self._acquirer.without_roll.acquire(frame)

    def _follow(
        self, manager: TrackManager[CloudFrame, CloudHypothesis], item: Scan, epoch: Epoch
    ) -> tuple[CloudFrame, CloudHypothesis] | Failure:
        outcome = super()._follow(manager, item, epoch)
        tracker = manager.track.tracker
        if not isinstance(outcome, Failure):
            self._unfound = 0
            if isinstance(tracker, MeshTracker):
                self._look_for_roll(tracker, outcome[0], outcome[1].T_target_sensor)
                return outcome
            # Its first sweeps, once deskewed, did not fit the shape.
            self._drop_track()
            return self._refusal.failure if self._refusal else UNCONFIRMED
        if outcome.fault == NO_TARGET.fault:
            return outcome
        if outcome is UNOBSERVABLE and manager.abandoned:
            self._watch.note_loss()
        self._unfound += manager.state is TrackState.LOST and outcome is not UNOBSERVABLE
        if isinstance(tracker, MeshTracker) and (misfit := tracker.placements.misfit):
            return self._refuse(Failure(MISMATCH, misfit), item.stamp_ns)
        return outcome

    def _look_for_roll(self, tracker: MeshTracker, frame: CloudFrame, T_shape_sensor: Array) -> None:
        is_due = not 0 <= frame.stamp_ns - self._looked_ns < _LOOKING_PERIOD_NS
        if tracker.shape.symmetry.roll_hidden and self._is_live and is_due:
            self._looked_ns = frame.stamp_ns
            self._watch.add_view(self._acquirer.roll_sigma(frame, T_shape_sensor))

    def _refuse(self, failure: Failure, stamp_ns: int) -> Failure:
        self._refusal = _Refusal(failure, self._refusal.first_ns if self._refusal else stamp_ns, stamp_ns)
        return failure

    def _has_lost_claim(self, item: Scan, epoch: Epoch) -> bool:
        assert self._manager is not None
        tracker = self._manager.track.tracker
        if isinstance(tracker, MeshTracker) and (successor := tracker.successor):
            offset = successor.tracked.offset_from(tracker.placements.tracked)
            expected = offset @ self._manager.predict(epoch).T_reference_sensor
            self._handover, self._refusal = _Handover(item.stamp_ns, expected, successor), None
            if self._offline and not tracker.rejoined:
                self.disowned.add(self._track_id)
            return True
        shows_roll = (
            isinstance(tracker, MeshTracker) and tracker.shape.symmetry.roll_hidden and self._watch.calls_for_start
        )
        return shows_roll or self._unfound >= _PATIENCE or super()._has_lost_claim(item, epoch)

    def _keep(self, frame: CloudFrame, pose: CloudHypothesis, registration: Registration) -> None:
        super()._keep(frame, pose, registration)
        if self._manager and isinstance(tracker := self._manager.track.tracker, MeshTracker):
            self._state_ambiguity(tracker.ambiguity)
            if not tracker.placements.misfit:
                self._refusal = None
                self._health.withdraw(MISMATCH)

    def _state_ambiguity(self, ambiguity: Ambiguity) -> None:
        """As a fault when it changes, and as a reading for as long as it holds."""
        words = ambiguity.in_words()
        if not words:
            self._health.withdraw(AMBIGUOUS_MODEL)
        elif words != self._health.readings.get("model ambiguity"):
            self._health.note(AMBIGUOUS_MODEL, words)
        self._health.readings["model ambiguity"] = words or "none"

    def _forget_target(self) -> None:
        super()._forget_target()
        self._unfound = 0

    def _forget_scene(self) -> None:
        self._watch = RollWatch()
        super()._forget_scene()
        self._refusal = self._handover = None
