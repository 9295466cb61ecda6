"""The default registration stage for clouds. Where a round target does not show its roll, it tracks the axis alone."""

import math
from dataclasses import replace

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.cloud_frame import CloudFrame
from tumblest_ros.frontends.cloud.deskewing_front_end import DeskewingFrontEnd
from tumblest_ros.frontends.cloud.evidence import CloudHypothesis
from tumblest_ros.frontends.cloud.first_pose import first_pose
from tumblest_ros.frontends.cloud.revolution.revolution_tracker import RevolutionTracker
from tumblest_ros.frontends.cloud.revolution.roll_watch import RollWatch
from tumblest_ros.frontends.epoch import Epoch
from tumblest_ros.frontends.front_end import Acquisition
from tumblest_ros.frontends.lasting_error import about_target_axes
from tumblest_ros.frontends.pose_prior import PosePrior
from tumblest_ros.frontends.track import UNOBSERVABLE, USELESS_SIGMA, Track
from tumblest_ros.frontends.track_manager import TrackManager
from tumblest_ros.frontends.tracker import Failure, Support
from tumblest_ros.records import Scan, TrackState

_Start = Acquisition[CloudFrame, CloudHypothesis]

_FAINT_ROLL = "the target is round, and its roll shows so faintly that it may be the sensor's own error"
_FAINT_TURN = "a turn about one axis shows so faintly that it may be the sensor's own error"
# A view of which this share lies on a surface of revolution is round.
_ROUND = 0.95


class RoundBodyFrontEnd(DeskewingFrontEnd):
    _trial: TrackManager[CloudFrame, CloudHypothesis] | None

    def _start_map(self, points: Array, frame: CloudFrame) -> _Start | Failure:
        whole = super()._start_map(points, frame)
        self._watch.add_view(math.inf if isinstance(whole, Failure) else whole.pose.attitude_sigma)
        if self._watch.allows_start or (axial := self._as_round(frame)) is None:
            return whole
        shows_axis = axial.pose.support is Support.CONVINCING and axial.pose.attitude_sigma < USELESS_SIGMA
        return axial if shows_axis else UNOBSERVABLE

    def _as_round(self, frame: CloudFrame) -> _Start | None:
        tracker, pose = RevolutionTracker.begun(frame, self._solver, self._settings.registration)
        is_round = pose and pose.support >= Support.FITS and pose.inlier_fraction > _ROUND
        return Acquisition(tracker, frame, pose) if pose and is_round else None

    def _cut_frame(self, scan: Scan, epoch: Epoch, points: Array, prior: PosePrior | None) -> CloudFrame | Failure:
        frame = super()._cut_frame(scan, epoch, points, prior)
        if self._is_live and self._follows_axis and not isinstance(frame, Failure):
            self._try_roll(frame, epoch, first_pose(points, frame.cloud))
        return frame

    def _try_roll(self, frame: CloudFrame, epoch: Epoch, first: CloudHypothesis | None) -> None:
        """A whole track runs unpublished beside the axis's, since noise can pass for a fitting several views on end."""
        self._watch.add_view(first.attitude_sigma if first else math.inf)
        if self._trial is None:
            if first and self._watch.calls_for_start:
                self._trial = TrackManager(Track(self._tracker(frame, first), epoch, first), epoch)
                self._watch.begin_track()
        elif not isinstance(pose := self._trial.follow(epoch, frame, self._trial.predict(epoch)), Failure):
            self._watch.add_pose(about_target_axes(pose))
            if self._watch.has_settled and self._watch.is_weak:
                self._trial = None
                self._watch.note_weakness()
        elif self._trial.abandoned:
            self._trial = None
            self._watch.note_loss()

    def _follow(
        self, manager: TrackManager[CloudFrame, CloudHypothesis], item: Scan, epoch: Epoch
    ) -> tuple[CloudFrame, CloudHypothesis] | Failure:
        outcome = super()._follow(manager, item, epoch)
        if outcome is UNOBSERVABLE and manager.abandoned:
            self._watch.note_loss()
        if isinstance(outcome, Failure):
            return outcome
        (frame, pose), tracker = outcome, manager.track.tracker
        if not tracker.symmetry_axes.size:
            self._watch.add_pose(about_target_axes(pose))
            self._roll_is_faint = self._watch.is_weak and self._as_round(frame) is not None
        elif isinstance(tracker, RevolutionTracker):
            # A place along the axis that only the prediction holds errs alike in each view, and must not add up.
            slide = np.append(np.zeros(3), pose.T_target_sensor[2, :3])
            pose = replace(pose, covariance=pose.covariance + tracker.rims.open_variance * np.outer(slide, slide))
        return frame, pose

    def _has_lost_claim(self, item: Scan, epoch: Epoch) -> bool:
        if super()._has_lost_claim(item, epoch):
            return True
        if self._roll_is_faint and self._watch.has_settled:
            self._watch.note_weakness()
            if self._offline:
                self.disowned.add(self._track_id)
            # The doubt was of the roll alone, and must not outlast its track.
            self._roll_is_faint = False
            return True
        return False

    def _heir(self) -> TrackManager[CloudFrame, CloudHypothesis] | None:
        holds_roll = self._trial and self._trial.state is TrackState.CONFIRMED and self._watch.has_settled
        return self._trial if holds_roll and self._watch.calls_for_start else None

    @property
    def _follows_axis(self) -> bool:
        return self._manager is not None and bool(self._manager.track.tracker.symmetry_axes.size)

    def _choice_doubt(self) -> str:
        return super()._choice_doubt() or _FAINT_ROLL * self._roll_is_faint

    def _doubt(self, manager: TrackManager[CloudFrame, CloudHypothesis]) -> str:
        if self._follows_axis:
            # The watch is then of the trial, whose weakness is not this track's.
            return super()._doubt(manager)
        # What lies off a young map is new surface, and shows no bend.
        is_dragged = manager.track.is_dragged and self._watch.has_settled
        # A bent surface may not pass for round. Without a gyro, the sigmas may be wide from a shaking hand instead.
        is_faint = (self._watch.is_weak or is_dragged) and self._epoch is not None and self._epoch.has_gyro
        return super()._doubt(manager) or _FAINT_TURN * is_faint

    def _forget_target(self) -> None:
        super()._forget_target()
        self._watch.begin_track()
        self._trial = None
        self._roll_is_faint = False

    def _forget_scene(self) -> None:
        self._watch = RollWatch()
        super()._forget_scene()
