"""The registration stage for clouds that may be a scanning lidar's sweeps. Others pass through unchanged."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.frontends.cloud.cloud_frame import CloudFrame
from tumblest_ros.frontends.cloud.cloud_front_end import CloudFrontEnd
from tumblest_ros.frontends.cloud.cloud_tracker import CloudTracker
from tumblest_ros.frontends.cloud.deskew import Sweep, at_stamp, rows_of, skew_covariance, stamp_shift
from tumblest_ros.frontends.cloud.downsampled_cloud import FEWEST_POINTS
from tumblest_ros.frontends.cloud.evidence import CloudHypothesis
from tumblest_ros.frontends.cloud.refinement import KeptClouds
from tumblest_ros.frontends.cloud.untimed_sweeps import UntimedSweeps
from tumblest_ros.frontends.cloud.view import sees_all_round
from tumblest_ros.frontends.epoch import Epoch
from tumblest_ros.frontends.front_end import FIRST_SWEEP
from tumblest_ros.frontends.pose_prior import PosePrior
from tumblest_ros.frontends.target_path import TargetPath
from tumblest_ros.frontends.track import Track
from tumblest_ros.frontends.track_manager import TrackManager
from tumblest_ros.frontends.tracker import Failure
from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.geometry.rotations import inverse, rigid
from tumblest_ros.health import Health
from tumblest_ros.records import NANOSECONDS, Registration, Scan
from tumblest_ros.sensors.synchronizer import Synchronized
from tumblest_ros.settings import Settings

_Track = Track[CloudFrame, CloudHypothesis]
_Outcome = tuple[CloudFrame, CloudHypothesis] | Failure

# Skew bends the first rate a little, so the map is built from the better rate once more.
_REBUILDS = 2
# How far skew may have bent the first step.
_SKEW_SIGMA = math.radians(2)


class DeskewingFrontEnd(CloudFrontEnd):
    """Epochs, the map and the predictor are at the middle of each sweep; only registrations are at its stamp."""

    def __init__(self, settings: Settings, frames: FrameTree, health: Health, offline: bool = False) -> None:
        # The present scan, and its points with only the sensor's turn undone.
        self._present: tuple[Sweep, Array] | None = None
        # The sweeps of a track that has no rate yet, each with the target's rows.
        self._young: list[tuple[Sweep, Indices]] = []
        # By stamp, the `stamp_shift` of each sweep that a link may name.
        self._shifts: dict[int, Array] = {}
        # The last pose at its sweep's middle, and the motion then.
        self._middle: tuple[CloudHypothesis, TargetPath] | None = None
        # Offline: each registration as it was at its sweep's middle; and by stamp, the motion and its way in time.
        self._middles: dict[Registration, Registration] = {}
        self._paths: dict[int, tuple[TargetPath, int]] = {}
        self._following: _Track | None = None
        self._untimed, self._sees_all_round = UntimedSweeps(), False
        super().__init__(settings, frames, health, offline)

    def retrack(
        self, track_id: int, lead_in: Sequence[tuple[Epoch, Registration]], frames: Iterable[tuple[Epoch, Scan]]
    ) -> Iterator[Registration | None]:
        return super().retrack(track_id, [(epoch, self._middles.get(seen, seen)) for epoch, seen in lead_in], frames)

    @property
    def _is_live(self) -> bool:
        """False while going back over a recording, which starts no track."""
        return self._manager is not None and self._following is self._manager.track

    def _register(self, inputs: Synchronized[Scan]) -> Registration:
        scan, registration = inputs.item, super()._register(inputs)
        sweep_time = self._settings.registration.sweep_time
        if scan.times is None and (sweep_time or scan.lacks_times or self._sees_all_round):
            self._untimed.add(registration, sweep_time, self._health)
        return registration

    def _begin_track(self, item: Scan, epoch: Epoch) -> _Outcome:
        outcome = super()._begin_track(item, epoch)
        if self._manager is None:
            self._young = []
            return outcome
        self._sees_all_round = sees_all_round(item.points)
        return FIRST_SWEEP if epoch.timing and not isinstance(outcome, Failure) else outcome

    def _follow(self, manager: TrackManager[CloudFrame, CloudHypothesis], item: Scan, epoch: Epoch) -> _Outcome:
        self._following = manager.track
        outcome = super()._follow(manager, item, epoch)
        if isinstance(outcome, Failure):
            return outcome
        (frame, pose), young, self._young = outcome, self._young, []
        for _ in range(_REBUILDS if young and frame.sweep else 0):
            if rebuilt := self._rebuild(young, manager.track, pose):
                manager.track, frame, pose = rebuilt
        if frame.sweep is None:
            return frame, pose
        tracker = manager.track.tracker
        path = manager.track.predictor.path(epoch, tracker.centre)
        assert path is not None and isinstance(tracker, CloudTracker)
        linked = {each.frame.stamp_ns for each in tracker.keyframes.all} | {*list(self._shifts)[-1:]}
        self._shifts = {stamp_ns: each for stamp_ns, each in self._shifts.items() if stamp_ns in linked}
        self._shifts[item.stamp_ns], self._middle = stamp_shift(epoch, path), (pose, path)
        return frame, at_stamp(pose, frame.sweep, path, self._shifts)

    def _rebuild(
        self, young: list[tuple[Sweep, Indices]], track: _Track, pose: CloudHypothesis
    ) -> tuple[_Track, CloudFrame, CloudHypothesis] | None:
        """The track again from its first sweeps, now that their motion is known. `pose` is that of the last."""
        latest = young[-1][0].epoch
        path, rebuilt = track.predictor.path(latest, track.tracker.centre), None
        assert path is not None
        T_target_gyro = pose.T_target_sensor @ rigid(latest.R_gyro_sensor.T, np.zeros(3))
        for whole, rows in young:
            epoch, time = whole.epoch, (whole.epoch.stamp_ns - latest.stamp_ns) / NANOSECONDS
            if isinstance(frame := self._swept_frame(whole, rows, path, time), Failure):
                return None
            expected = T_target_gyro @ path.motion(time, 0.0) @ rigid(epoch.R_gyro_sensor, np.zeros(3))
            if rebuilt is None:
                if isinstance(start := self._start_map(whole.subset(rows).at_epoch(path, time), frame), Failure):
                    return None
                T_target_gyro = start.pose.T_target_sensor @ inverse(expected) @ T_target_gyro
                rebuilt = Track(start.tracker, epoch, start.pose)
            else:
                prior = PosePrior(expected, _SKEW_SIGMA**2 * np.eye(3), frame.cloud.centroid, frame.cloud.voxel)
                found = rebuilt.tracker.locate(frame, prior)
                outcome = found and rebuilt.accept(epoch, frame, found, rebuilt.predict(epoch))
                if epoch is latest and isinstance(outcome, CloudHypothesis):
                    return rebuilt, frame, outcome
        return None

    def _points(self, scan: Scan, epoch: Epoch) -> Array:
        return self._sweep(scan, epoch)[1] if epoch.timing else scan.points

    def _sweep(self, scan: Scan, epoch: Epoch) -> tuple[Sweep, Array]:
        if self._present is None or self._present[0].epoch is not epoch:
            self._present = (sweep := Sweep.of(scan, epoch)), sweep.at_epoch()
        return self._present

    def _points_as_tracked(self, scan: Scan, epoch: Epoch) -> Array:
        if epoch.timing is None or scan.stamp_ns not in self._paths:
            return self._points(scan, epoch)
        path, direction = self._paths[scan.stamp_ns]
        return Sweep.of(scan, replace(epoch, direction=direction)).at_epoch(path)

    def _cut_frame(self, scan: Scan, epoch: Epoch, points: Array, prior: PosePrior | None) -> CloudFrame | Failure:
        if epoch.timing is None or len(points) < FEWEST_POINTS:
            return super()._cut_frame(scan, epoch, points, prior)
        whole, unturned = self._sweep(scan, epoch)
        rows = rows_of(points, unturned)
        if prior is None or self._young:
            # Until the map is rebuilt it is skewed, and a sweep fits it best if skewed alike.
            self._young.append((whole, rows))
            return self._swept_frame(whole, rows, None)
        assert self._following is not None
        tracker, predictor = self._following.tracker, self._following.predictor
        assert isinstance(tracker, CloudTracker)
        frame = self._followed_frame(whole, rows, prior, path := predictor.path(epoch, tracker.centre))
        if path is None or isinstance(frame, Failure) or (rough := tracker.rough_pose(frame, prior)) is None:
            return frame
        return self._followed_frame(whole, rows, prior, predictor.path(epoch, tracker.centre, rough))

    def _followed_frame(
        self, whole: Sweep, rows: Indices, prior: PosePrior, path: TargetPath | None
    ) -> CloudFrame | Failure:
        frame = self._swept_frame(whole, rows, path)
        if path and not isinstance(frame, Failure):
            frame.skew_covariance = skew_covariance(whole.subset(rows), path)
            # After a gap, only the mean velocity across it is known.
            frame.may_extend_map = math.isfinite(prior.position_sigma)
        return frame

    def _swept_frame(
        self, whole: Sweep, rows: Indices, path: TargetPath | None, time: float = 0.0
    ) -> CloudFrame | Failure:
        scan, target = whole.at_epoch(), whole.subset(rows)
        scan[rows] = points = target.at_epoch(path, time)
        frame = self._frame(whole.epoch.header.stamp_ns, scan, points)
        if not isinstance(frame, Failure):
            frame.sweep = target
        return frame

    def _offer(self, kept: KeptClouds, frame: CloudFrame, registration: Registration) -> None:
        if frame.sweep is None or self._middle is None:
            super()._offer(kept, frame, registration)
            return
        pose, path = self._middle
        self._middles[registration] = replace(
            registration, T_target_sensor=pose.T_target_sensor, covariance=pose.covariance
        )
        self._paths[frame.stamp_ns] = path, frame.sweep.epoch.direction
        cloud = frame.cloud.moved(inverse(self._shifts[frame.stamp_ns]))
        kept.offer(registration, cloud, registration.T_target_sensor, frame.sweep)

    def _forget_target(self) -> None:
        super()._forget_target()
        self._young, self._shifts = [], {}
