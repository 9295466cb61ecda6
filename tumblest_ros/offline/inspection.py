"""A recording, inspected from end to end."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from tumblest_ros.errors import InputError
from tumblest_ros.frontends.camera.camera_front_end import CameraFrontEnd
from tumblest_ros.frontends.camera.camera_tracker import CameraTracker
from tumblest_ros.frontends.cloud.cloud_front_end import CloudFrontEnd
from tumblest_ros.frontends.cloud.cloud_tracker import CloudTracker
from tumblest_ros.health import Health
from tumblest_ros.inertia.estimate import InertiaEstimate
from tumblest_ros.io.recording import Recording
from tumblest_ros.offline.camera_smoothing import CameraSmoother
from tumblest_ros.offline.cloud_smoothing import CloudSmoother
from tumblest_ros.offline.retracking import Retracker
from tumblest_ros.offline.smoothing import Smoothed
from tumblest_ros.offline.trajectory import Trajectory
from tumblest_ros.pipeline import Pipeline
from tumblest_ros.records import Images, Scan
from tumblest_ros.settings import Settings

# Faults that are true of many good runs, and so never the reason for a bad one.
_HARMLESS = ("no_imu", "scan_times_unknown")


@dataclass(frozen=True, eq=False)
class Inspection:
    """`pipeline` holds what the nodes would have published, also after an interruption."""

    settings: Settings
    pipeline: Pipeline
    health: Health
    recording: Recording

    @classmethod
    def of(cls, recording: Recording, settings: Settings, health: Health) -> "Inspection":
        """Settles what the settings leave to the recording: its topics, and whether it has an IMU."""
        if settings.imu.use is True and not recording.has_imu:
            raise InputError("imu.use is true, but the recording has no Imu messages")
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
                on_scan()
        self.pipeline.finish()

    def smooth(self) -> Smoothed:
        """Of the longest unbroken track. Raises InputError, with the main cause, where there is none."""
        histories = self.pipeline.navigation.histories
        history = max(reversed(histories), key=lambda each: each.tracked, default=None)
        if history is None or history.tracked < 2:
            causes = [fault for name, fault in self.health.faults.items() if name not in _HARMLESS]
            cause = max(causes, key=lambda fault: fault.count).detail if causes else "it has fewer than two clouds"
            # It stops every scan, yet may be counted less often than the repeated stamps that come with it.
            cause = self.health.faults["clock_mismatch"].detail if "clock_mismatch" in self.health.faults else cause
            raise InputError(f"nothing could be tracked: {cause}")
        faults = dict(self.health.faults)
        history = Retracker(self.pipeline, history).complete(
            self.recording.records, self.pipeline.settings, self.recording.frames
        )
        # Reading the recording again has counted its faults again.
        self.health.faults = faults
        if len(histories) > 1:
            first, last = (step.registration.time for step in (history.steps[0], history.steps[-1]))
            detail = f"tracking started {len(histories)} times; the results are of {first:.3f} to {last:.3f} s"
            self.health.note("several_tracks", detail)
        misfits = self.health.faults["not_tracked"].count if "not_tracked" in self.health.faults else 0
        if misfits > history.tracked:
            detail = "more scans misfit than were used, so those may fit wrongly too"
            self.health.note("mostly_untracked", detail)
        front_end, track_id = self.pipeline.registration, history.steps[0].registration.track_id
        if isinstance(front_end, CameraFrontEnd):
            tracker = front_end.trackers[track_id]
            assert isinstance(tracker, CameraTracker)
            return CameraSmoother(history, tracker, front_end.observations[track_id], self.settings, self.health).run()
        assert isinstance(front_end, CloudFrontEnd)
        clouds = front_end.clouds[track_id].by_stamp
        tracker = front_end.trackers[track_id]
        assert isinstance(tracker, CloudTracker)
        smoothed = CloudSmoother(history, tracker, clouds, self.settings, self.health).run()
        if "mostly_untracked" in self.health.faults:
            # A camera loses a dark side and no harm is done, but clouds that misfit mean that the model is wrong.
            return replace(smoothed, inertia=InertiaEstimate("undetermined", unobservable="too many clouds misfit"))
        return smoothed

    def live_trajectory(self, smoothed: Smoothed) -> Trajectory:
        """What the nodes would have published of the track that was smoothed."""
        track_id = smoothed.estimates[0].state.track_id
        return Trajectory.of([each for each in self.pipeline.estimates if each.state.track_id == track_id])
