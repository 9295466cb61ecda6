"""The registration stage, as far as it is the same for every sensor."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Generic

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.epoch import Epoch
from tumblest_ros.frontends.pose_prior import PosePrior
from tumblest_ros.frontends.track import Track
from tumblest_ros.frontends.track_manager import CONFIRMING_HITS, TrackManager
from tumblest_ros.frontends.tracker import Failure, FrameT, HypothesisT, Tracker
from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.geometry.rotations import inverse, transform
from tumblest_ros.geometry.symmetry import given_roll, roll_covariance
from tumblest_ros.health import Health
from tumblest_ros.inertia.motion import MotionModel
from tumblest_ros.rates.adaptive import compile_filter
from tumblest_ros.records import Candidate, ImuSample, Registration, TrackState, TrackStatus
from tumblest_ros.sensors.synchronizer import ItemT, Synchronized, Synchronizer
from tumblest_ros.settings import Settings

UNCONFIRMED = Failure("track_restarted", "tracking has started again, and waits for a second view")
FIRST_SWEEP = Failure("", "a sweep's pose at its stamp is known only once a second sweep has given a rate")


@dataclass(frozen=True, eq=False)
class Acquisition(Generic[FrameT, HypothesisT]):
    """A new map, and the frame that it ends on with that frame's pose."""

    tracker: Tracker[FrameT, HypothesisT]
    frame: FrameT
    pose: HypothesisT


class FrontEnd(ABC, Generic[ItemT, FrameT, HypothesisT]):
    """Turns a sensor's frames into its pose on the target.

    With `offline`, it waits for late IMU samples, and keeps what going back over the recording needs.
    """

    solver_name: str

    def __init__(self, settings: Settings, frames: FrameTree, health: Health, offline: bool) -> None:
        self._settings, self._frames, self._health, self._offline = settings, frames, health, offline
        self._track_id = self._track_count = self._doubted_frames = 0
        self._epoch: Epoch | None = None
        self._manager: TrackManager[FrameT, HypothesisT] | None = None
        # Offline: the map of each established track by its id, and the epoch of each registration.
        self.trackers: dict[int, Tracker[FrameT, HypothesisT]] = {}
        # The ids of the tracks that turned out to follow the wrong thing.
        self.disowned: set[int] = set()
        self.epochs: list[Epoch] = []
        compile_filter()
        self.reset()

    def reset(self) -> None:
        self._inputs: Synchronizer[ItemT] = Synchronizer(self._settings, self._frames, self._health, self._offline)
        self._restart()

    def add_imu(self, sample: ImuSample) -> None:
        self._inputs.add_imu(sample)

    def add_scan(self, scan: ItemT) -> None:
        self._inputs.add(scan)

    def set_motion(self, track_id: int, motion: MotionModel | None) -> None:
        """Offer the fitted motion, which carries the track across long gaps. One of an earlier track is ignored."""
        if self._manager and track_id >= self._track_id:
            self._manager.track.predictor.motion = motion

    def process(self, final: bool = False) -> list[Registration]:
        """A registration for each frame whose IMU samples are in; with `final`, for each that is left."""
        return list(self.process_in_turn(final))

    def process_in_turn(self, final: bool = False) -> Iterator[Registration]:
        """The same, each as soon as it is made."""
        return map(self._register, self._inputs.take(final))

    def surface(self) -> Array:
        """What is known of the target's surface, N x 3 in the target frame; nothing where lengths are unknown."""
        tracker = self._manager.track.tracker if self._manager else None
        return tracker.surface()[0] if tracker and tracker.metric else np.empty((0, 3))

    def retrack(
        self, track_id: int, lead_in: Sequence[tuple[Epoch, Registration]], frames: Iterable[tuple[Epoch, ItemT]]
    ) -> Iterator[Registration | None]:
        """Offline: carries a track on from the poses `lead_in`, and gives a registration or None for each frame.

        `frames` begin with that of the last pose, for which nothing is given. Their epochs may run backwards.
        It stops at the first doubt, and at a miss before a rate is known, since nothing then bounds the next pose.
        For a round body any miss stops it. A profile slides along an unknown end, and a faint roll slips unseen.
        """
        tracker, frames = self.trackers[track_id], iter(frames)
        manager = TrackManager.resumed(Track.resumed(tracker, lead_in), [epoch for epoch, _ in lead_in])
        self._forget_scene()
        self._resume(*next(frames), lead_in[-1][1], tracker)
        has_rate = len(lead_in) > 1
        for epoch, item in frames:
            outcome = self._follow(manager, item, epoch)
            registration = None
            if not isinstance(outcome, Failure):
                (frame, pose), has_rate = outcome, True
                registration = self._report(item, track_id, tracker, frame, replace(pose, links=()), TrackStatus())
            is_round = tracker.symmetry_axes.size or manager.track.is_slipping
            if self._doubt(manager) or not has_rate or (registration is None and is_round):
                return
            yield registration

    def _resume(self, epoch: Epoch, item: ItemT, known: Registration, tracker: Tracker[FrameT, HypothesisT]) -> None:
        """Show the scene and the tracker a frame whose pose is known."""
        pivot = transform(inverse(known.T_target_sensor), tracker.centre)
        prior = PosePrior(known.T_target_sensor, given_roll(known.covariance)[:3, :3], pivot, known.residual_rms)
        if not isinstance(frame := self._observe(item, epoch, prior, tracker), Failure):
            tracker.resume(frame, known.T_target_sensor)

    def _register(self, inputs: Synchronized[ItemT]) -> Registration:
        """Locate the target in the frame, and extend its map."""
        item = inputs.item
        if inputs.restart:
            self._restart()
        self._epoch = epoch = Epoch.following(self._epoch, inputs)
        if self._manager and self._has_lost_claim(item, epoch):
            self._drop_track()
        elif heir := self._heir():
            self._drop_track()
            self._take_up(heir, epoch)
        outcome = self._follow(self._manager, item, epoch) if self._manager else None
        if self._manager and self._manager.abandoned:
            self._drop_track()
            self._restarted = True
        if outcome is None or self._manager is None:
            outcome = self._begin_track(item, epoch)
        if self._offline:
            self.epochs.append(epoch)
        if isinstance(outcome, Failure):
            if outcome is not FIRST_SWEEP:
                self._health.note(outcome.fault, f"at {item.time:.3f} s, {outcome.reason}")
            status = replace(self._status(), blank=outcome.blank)
            return Registration.failed(item.stamp_ns, item.frame_id, self._track_id, outcome.reason, status)
        assert self._manager is not None
        tracker, status = self._manager.track.tracker, self._status()
        # Among clutter, every track begins with a moment of doubt.
        self._doubted_frames = self._doubted_frames + 1 if status.doubt else 0
        if self._doubted_frames > CONFIRMING_HITS:
            self._health.note("track_doubtful", f"at {item.time:.3f} s, {status.doubt}")
        if self._offline:
            self.trackers[self._track_id] = tracker
        return self._report(item, self._track_id, tracker, *outcome, status)

    def _follow(
        self, manager: TrackManager[FrameT, HypothesisT], item: ItemT, epoch: Epoch
    ) -> tuple[FrameT, HypothesisT] | Failure:
        prior = manager.predict(epoch)
        frame = self._observe(item, epoch, prior, manager.track.tracker)
        if isinstance(frame, Failure):
            manager.coast()
            return frame
        pose = manager.follow(epoch, frame, prior)
        return pose if isinstance(pose, Failure) else (frame, pose)

    def _begin_track(self, item: ItemT, epoch: Epoch) -> tuple[FrameT, HypothesisT] | Failure:
        found = self._acquire(item, epoch)
        if isinstance(found, Failure):
            return found
        self._take_up(TrackManager(Track(found.tracker, epoch, found.pose), epoch), epoch)
        # A first pose is true by definition, so a target that can never be followed would give nothing else.
        return UNCONFIRMED if self._restarted else (found.frame, found.pose)

    def _take_up(self, manager: TrackManager[FrameT, HypothesisT], epoch: Epoch) -> None:
        self._manager = manager
        # The count tells apart the passes of a looped bag.
        self._track_id = epoch.stamp_ns + self._track_count
        self._track_count += 1

    def _status(self) -> TrackStatus:
        if self._manager is None:
            return TrackStatus(TrackState.SEARCHING, self._past_doubt, self._candidates())
        state, doubt = self._manager.state, self._doubt(self._manager)
        if not self._manager.established:
            doubt = doubt or self._past_doubt
        if doubt and state is not TrackState.LOST:
            state = TrackState.TENTATIVE
        return TrackStatus(state, doubt, self._candidates())

    def _doubt(self, manager: TrackManager[FrameT, HypothesisT]) -> str:
        return self._choice_doubt() or manager.track.tracker.doubt or manager.doubt

    def _report(
        self,
        item: ItemT,
        track_id: int,
        tracker: Tracker[FrameT, HypothesisT],
        frame: FrameT,
        pose: HypothesisT,
        status: TrackStatus,
    ) -> Registration:
        registration = Registration(
            stamp_ns=item.stamp_ns,
            frame_id=item.frame_id,
            track_id=track_id,
            failure="",
            T_target_sensor=pose.T_target_sensor,
            covariance=pose.covariance
            + pose.map_covariance
            + roll_covariance(pose.T_target_sensor, tracker.symmetry_axes, tracker.symmetry_centre),
            links=pose.links,
            centroid=pose.centroid,
            target_radius=tracker.radius,
            inlier_fraction=pose.inlier_fraction,
            residual_rms=pose.residual_rms,
            metric=tracker.metric,
            status=replace(status, drift_sigma=pose.drift_sigma, look_alike_sigma=pose.look_alike_sigma),
        )
        self._keep(frame, pose, registration)
        return registration

    def _restart(self) -> None:
        self._epoch = None
        self._restarted = False
        self._forget_scene()
        self._drop_track()
        # The doubt with which the last established track ended. Its fit stands until the next one has its own.
        self._past_doubt = ""

    def _drop_track(self) -> None:
        if self._manager and self._manager.established:
            self._past_doubt = self._doubt(self._manager)
        self._manager = None
        self._forget_target()

    @abstractmethod
    def _acquire(self, item: ItemT, epoch: Epoch) -> Acquisition[FrameT, HypothesisT] | Failure:
        """Find the target without a track, and start its map."""

    @abstractmethod
    def _observe(
        self, item: ItemT, epoch: Epoch, prior: PosePrior, tracker: Tracker[FrameT, HypothesisT]
    ) -> FrameT | Failure:
        """What the tracker needs of the frame; a failure where the target is not in view."""

    @abstractmethod
    def _keep(self, frame: FrameT, pose: HypothesisT, registration: Registration) -> None:
        """Store what is wanted later of a tracked frame."""

    @abstractmethod
    def _forget_target(self) -> None: ...

    @abstractmethod
    def _forget_scene(self) -> None:
        """Time has jumped, or the user has asked for a reset."""

    @abstractmethod
    def _has_lost_claim(self, item: ItemT, epoch: Epoch) -> bool:
        """Whether this frame shows that the track cannot go on, however well it fits."""

    def _heir(self) -> TrackManager[FrameT, HypothesisT] | None:
        """A track that has run unpublished beside the present one, and is now to take its place."""
        return None

    def _choice_doubt(self) -> str:
        """Why the thing that is followed may not be the target."""
        return ""

    def _candidates(self) -> tuple[Candidate, ...]:
        return ()
