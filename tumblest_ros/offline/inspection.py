"""A recording, inspected from end to end."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from tumblest_ros.errors import InputError
from tumblest_ros.frontends.camera.camera_front_end import CameraFrontEnd
from tumblest_ros.frontends.camera.camera_tracker import CameraTracker
from tumblest_ros.frontends.cloud.cloud_front_end import CloudFrontEnd
from tumblest_ros.frontends.cloud.cloud_tracker import CloudTracker
from tumblest_ros.frontends.front_end import UNCONFIRMED
from tumblest_ros.frontends.track import AMBIGUOUS, CONTRADICTED, LOOK_ALIKE, UNKNOWN_SIDE
from tumblest_ros.frontends.track_manager import CONFIRMING_HITS
from tumblest_ros.geometry.symmetry import symmetry_axes
from tumblest_ros.health import Health
from tumblest_ros.inertia.estimate import InertiaEstimate
from tumblest_ros.io.recording import Recording
from tumblest_ros.navigation.batch import History
from tumblest_ros.navigation.navigator import replayed
from tumblest_ros.offline.camera_smoothing import CameraSmoother
from tumblest_ros.offline.cloud_smoothing import CloudSmoother, cloud_smoother
from tumblest_ros.offline.retracking import Retracker
from tumblest_ros.offline.smoothing import Smoothed
from tumblest_ros.offline.snapshots import Snapshots
from tumblest_ros.offline.trajectory import Trajectory
from tumblest_ros.pipeline import Pipeline
from tumblest_ros.records import NANOSECONDS, Candidate, Images, Registration, Scan
from tumblest_ros.sensors.imu_buffer import UNITS_REMEDY
from tumblest_ros.settings import Settings

# Faults that are true of many good runs, and so never the reason for a bad one.
_HARMLESS = ("no_imu", "scan_times_unknown", "point_times_missing", "accel_absent", "frame_assumed", "depth_radial")
_MISFITS = tuple(each.reason for each in (AMBIGUOUS, CONTRADICTED, LOOK_ALIKE, UNCONFIRMED, UNKNOWN_SIDE))
# Of a frame. A shorter track that is sure of the roll can often be carried over the frames of one that does not.
_WORTH_WITHOUT_ROLL = 0.2
_DOUBTFUL = "the track is in doubt"


@dataclass(frozen=True, eq=False)
class Inspection:
    """`pipeline` holds what the nodes would have published, also after an interruption."""

    settings: Settings
    pipeline: Pipeline
    health: Health
    recording: Recording
    snapshots: Snapshots = field(default_factory=Snapshots)

    @classmethod
    def of(cls, recording: Recording, settings: Settings, health: Health) -> "Inspection":
        """Settles what the settings leave to the recording: its topics, and whether it has an IMU."""
        if settings.imu.use is True and not recording.has_imu:
            raise InputError("imu.use is true, but the recording has no Imu messages")
        if settings.registration.target and recording.topics.left:
            raise InputError("registration.target chooses among the things in a cloud, and the input is of cameras")
        settings = settings.model_copy(update={"topics": recording.topics})
        # Unlike a node, we need not wait to find out.
        imu = settings.imu.model_copy(update={"use": recording.has_imu and settings.imu.use is not False})
        return cls(
            settings, Pipeline(settings.model_copy(update={"imu": imu}), recording.frames, health), health, recording
        )

    def track(self, on_scan: Callable[[], object] = lambda: None) -> None:
        for record in self.recording.records():
            self.pipeline.add(record)
            if isinstance(record, Scan | Images):
                self.snapshots.offer(record)
                on_scan()
            if wrong_units := self.health.faults.get("imu_unit"):
                raise InputError(f"stopped at {record.time:.3f} s: {wrong_units.detail}")
        self.pipeline.finish()

    def smooth(self) -> Smoothed:
        """Of the main track, carried over all the frames that it can be. Raises InputError where there is none."""
        live = replayed(self._main_track(), self.pipeline.navigation.calibration, self.pipeline.settings)
        self._check_units()
        faults = dict(self.health.faults)
        history = Retracker(self.pipeline, live).complete(
            self.recording.records, self.pipeline.settings, self.recording.frames
        )
        # Reading the recording again has counted its faults again.
        self.health.faults = faults
        self._note_other_tracks(history)
        doubt = self._doubt(history)
        smoothed = self._smoother(history).run()
        if turned := self.health.faults.get("mount_turned"):
            doubt = doubt or turned.detail
        if not doubt:
            return smoothed
        self.health.note("track_doubtful", doubt)
        estimates = [replace(each, confirmed=False) for each in smoothed.estimates]
        unknown = InertiaEstimate("undetermined", unobservable=_DOUBTFUL)
        return replace(smoothed, estimates=estimates, inertia=unknown, doubt=doubt)

    def _check_units(self) -> None:
        """Where IMU and scans still disagree at the end, a unit that was in doubt is the likely cause."""
        faults, topics = self.health.faults, self.settings.topics
        if "imu_inconsistent" not in faults:
            return
        if "gyro_unit" in faults and faults["gyro_unit"].count > len(self.pipeline.registrations) / 2:
            raise InputError(f"the IMU and the scans disagree, and the gyro is too fast or too noisy; {UNITS_REMEDY}")
        if topics.camera_info and not self.settings.depth.unit:
            detail = (
                f"lengths on {topics.points} disagree with the IMU; unless it counts mm, or m as floats, set depth.unit"
            )
            self.health.note("depth_unit", detail)

    def _main_track(self) -> History:
        """The longest. One whose object was later found not to be the target is the last resort."""
        histories, disowned = self.pipeline.navigation.histories, self.pipeline.registration.disowned
        usable = [each for each in histories if each.tracked >= 2]
        if not usable:
            raise InputError(f"nothing could be tracked: {self._cause_of_failure()}")
        has_axis_track = not all(map(_has_roll, usable))

        def worth(history: History) -> float:
            is_whole = _has_roll(history) and not (has_axis_track and self._last_doubt(history))
            return history.tracked * (1.0 if is_whole else _WORTH_WITHOUT_ROLL)

        return max(reversed(usable), key=lambda each: (_track_id(each) not in disowned, worth(each)))

    def _cause_of_failure(self) -> str:
        faults = self.health.faults
        # They stop every scan, yet may be counted less often than the repeated stamps that come with them.
        for name in ("stamps_stuck", "clock_mismatch"):
            if name in faults:
                return faults[name].detail
        # The first such frame, since that is where a user's point is looked for.
        open_choices = [each.failure for each in self.pipeline.registrations if each.status.candidates and each.failure]
        if len(open_choices) > len(self.pipeline.registrations) / 2:
            return open_choices[0]
        causes = [fault for name, fault in faults.items() if name not in _HARMLESS]
        return max(causes, key=lambda fault: fault.count).detail if causes else "it has fewer than two clouds"

    def _note_other_tracks(self, history: History) -> None:
        joined = history.tracked_stamps
        estimates, histories = self.pipeline.estimates, self.pipeline.navigation.histories
        if len(estimates) > len(joined) or any(each.state.stamp_ns not in joined for each in estimates):
            first, last = min(joined) / NANOSECONDS, max(joined) / NANOSECONDS
            detail = f"tracking started {len(histories)} times; the results are of {first:.3f} to {last:.3f} s"
            self.health.note("several_tracks", detail)

    def _doubt(self, history: History) -> str:
        """The doubt with which the track ended live, or one that only the whole recording shows."""
        if doubt := self.pipeline.registration.trackers[_track_id(history)].doubt:
            return doubt
        registrations = self.pipeline.registrations
        joined = history.tracked_stamps
        left_out = sum(each.stamp_ns not in joined and _is_misfit(each) for each in registrations)
        # A camera loses a dark side and no harm is done, but clouds that misfit mean that the map is wrong.
        if left_out > history.tracked and isinstance(self.pipeline.registration, CloudFrontEnd):
            self.health.note("mostly_untracked", "more scans misfit than were used, so those may fit wrongly too")
            return self.health.faults["mostly_untracked"].detail
        if _track_id(history) in self.pipeline.registration.disowned:
            return "what was followed was later found not to be the target, or to be more than the target"
        if history.tracked < CONFIRMING_HITS:
            return "the target was tracked in too few frames to bear the track out"
        return self._last_doubt(history)

    def _last_doubt(self, history: History) -> str:
        own = (each for each in reversed(self.pipeline.registrations) if each.track_id == _track_id(history))
        return next(each.status.doubt for each in own if each.tracking)

    def _smoother(self, history: History) -> CloudSmoother[CloudTracker] | CameraSmoother:
        front_end, track_id = self.pipeline.registration, _track_id(history)
        tracker = front_end.trackers[track_id]
        if isinstance(front_end, CameraFrontEnd) and isinstance(tracker, CameraTracker):
            return CameraSmoother(history, tracker, front_end.observations[track_id], self.settings, self.health)
        assert isinstance(front_end, CloudFrontEnd) and isinstance(tracker, CloudTracker)
        clouds, scans = front_end.clouds[track_id], self.snapshots.scans()
        return cloud_smoother(tracker)(history, tracker, clouds, scans, self.settings, self.health)

    def candidates(self) -> tuple[Candidate, ...]:
        """Those of the first frame in which the choice was open, which is where a user's point is looked for."""
        return next((each.status.candidates for each in self.pipeline.registrations if each.status.candidates), ())

    def track_numbers(self) -> dict[int, int]:
        """Tracks count from 1 in files, since a spreadsheet would round their ids."""
        ids = dict.fromkeys(each.state.track_id for each in self.pipeline.estimates)
        return {track_id: number for number, track_id in enumerate(ids, 1)}

    def live_trajectory(self, smoothed: Smoothed) -> Trajectory:
        """What the nodes would have published of the track that was smoothed."""
        track_id = smoothed.estimates[0].state.track_id
        return Trajectory.of([each for each in self.pipeline.estimates if each.state.track_id == track_id])


def _track_id(history: History) -> int:
    return history.steps[0].registration.track_id


def _has_roll(history: History) -> bool:
    return not symmetry_axes(history.steps[0].registration.covariance).size


def _is_misfit(registration: Registration) -> bool:
    """Whether the target was in view, if the frame is not of the main track."""
    return registration.tracking or registration.failure in _MISFITS
