"""The inertia node. It runs whatever the inputs are, so it also serves the reset."""

import sys
from collections import deque
from threading import Event, Lock, Thread
from typing import NamedTuple

from sensor_msgs.msg import Imu
from std_msgs.msg import Empty
from std_srvs.srv import Trigger

import tumblest_ros.msg as msg
from tumblest_ros.errors import InputError
from tumblest_ros.inertia.estimate import InertiaEstimate
from tumblest_ros.inertia.inertia_stage import InertiaStage
from tumblest_ros.inertia.outlook import Outlook
from tumblest_ros.io.decoding import decode_gyro
from tumblest_ros.records import Attitude, Rate, RawAttitude
from tumblest_ros.ros import conversion, geometry, qos, table
from tumblest_ros.ros.calibration import RawAttitudes, calibration_message
from tumblest_ros.ros.cooperative import Tracks
from tumblest_ros.ros.host import Host
from tumblest_ros.ros.inertia_conversion import inertia_message, motion_message, prediction, void_message
from tumblest_ros.ros.sensors import decoded
from tumblest_ros.settings import Settings
from tumblest_ros.srv import Predict, Windows

# Samples that may gather during one fit: a minute at 1 kHz.
_BACKLOG = 60_000
_MOST_PREDICTIONS = 10_000
# Seconds. During a fit a callback waits this long for Python's lock, several times a frame.
_SWITCH_INTERVAL = 0.001
# The advice on /diagnostics costs more than a fit, so it is renewed only so often, s.
_OUTLOOK, _ADVICE_INTERVAL = "outlook", 15.0


class _Sample(NamedTuple):
    attitude: Attitude | None
    rate: Rate
    target: msg.TargetAttitude
    raw: RawAttitude | None = None


class _Fitted(NamedTuple):
    estimate: InertiaEstimate
    message: msg.TargetInertia


class InertiaNode:
    """A thread of its own feeds and fits the stage, so that the services answer during a fit."""

    def __init__(self, host: Host) -> None:
        settings = host.read(Settings)
        self._stage = InertiaStage(settings, host.health)
        self._health, self._frames = host.health, host.frames
        self._samples: deque[_Sample] = deque(maxlen=_BACKLOG)
        self._arrival, self._heartbeat = Event(), host.heartbeat()
        # Keeps a fit of the old track from being published after the track has changed.
        self._lock = Lock()
        self._track_id: int | None = None
        self._void_track_id: int | None = None
        self._latest = self._void(0)
        self._doubt, self._advised_at = "", 0.0
        self._outside_attitudes = bool(settings.topics.target_attitude)
        self._estimates = host.create_publisher(msg.TargetInertia, table.TARGET_INERTIA, qos.latched())
        self._motions = host.create_publisher(msg.TargetMotion, table.TARGET_MOTION, qos.latched())
        self._resets = host.create_publisher(Empty, table.RESET_EVENT, qos.reliable(1))
        self._calibrations = host.create_publisher(msg.Calibration, table.CALIBRATION, qos.latched())
        self._raw = RawAttitudes(host)
        self._gyro_tracks = Tracks("gyro", host.health, self._on_gyro)
        if topic := settings.topics.target_imu:
            host.listen([Imu], topic, decoded(decode_gyro, host.health, self._gyro_tracks.add), qos.IMU_DEPTH)
        if settings.topics.target_attitude or not settings.topics.target_imu:
            host.listen([msg.TargetRate], table.TARGET_RATE, self._on_rate, qos.STATE_DEPTH)
        host.listen_latched(msg.TrackStatus, table.TRACK, self._on_status)
        host.serve(Predict, table.PREDICT, self._predict)
        host.serve(Windows, table.WINDOWS, self._windows)
        host.serve(Trigger, table.RESET, self._reset)
        Thread(target=self._keep_fitting, daemon=True).start()

    def _on_rate(self, message: msg.TargetRate) -> None:
        rate = conversion.read_rate(message)
        attitude = conversion.read_attitude(rate.stamp_ns, message.target)
        self._queue(_Sample(attitude, rate, message.target, self._raw.at(rate.stamp_ns)))

    def _on_status(self, status: msg.TrackStatus) -> None:
        if self._doubt and status.track_id != self._track_id:
            # A fit that was in doubt to its end is not released when the next track is sound.
            self._change_track(None)
        with self._lock:
            changed, self._doubt = bool(status.doubt) != bool(self._doubt), status.doubt
            if changed and self._latest.message.track_id:
                self._publish(self._latest)

    def _on_gyro(self, rate: Rate, track_id: int) -> None:
        # Beside attitudes, the gyro joins their track.
        track = self._track_id if self._outside_attitudes else track_id
        if track is not None:
            self._queue(_Sample(None, rate, msg.TargetAttitude(track_id=track, inertial=True)))

    def _queue(self, sample: _Sample) -> None:
        if sample.target.track_id == self._void_track_id:
            return
        self._void_track_id = None
        if sample.target.track_id != self._track_id:
            self._change_track(sample.target.track_id)
        self._samples.append(sample)
        self._arrival.set()
        self._heartbeat.beat()

    def _change_track(self, track_id: int | None) -> None:
        with self._lock:
            self._track_id = track_id
            if self._latest.message.track_id:
                self._publish(self._withdrawn())

    def _void(self, stamp_ns: int) -> _Fitted:
        return _Fitted(InertiaEstimate("undetermined"), void_message(stamp_ns, self._frames))

    def _withdrawn(self) -> _Fitted:
        return self._void(geometry.read_time(self._latest.message.header.stamp))

    def _keep_fitting(self) -> None:
        fed_track_id = None
        while self._arrival.wait():
            self._arrival.clear()
            try:
                sample = None
                while self._samples:
                    sample = self._samples.popleft()
                    if sample.target.track_id != fed_track_id:
                        fed_track_id = sample.target.track_id
                        self._stage.reset()
                        self._health.readings.pop(_OUTLOOK, None)
                    drift = None if self._outside_attitudes else geometry.read_matrix(sample.target.gyro_drift)
                    self._stage.add(sample.attitude, sample.rate, drift, sample.raw)
                if sample and self._stage.fit_due():
                    self._fit(sample)
            except InputError as error:
                self._health.note("orbit_unused", str(error))
            except Exception as error:
                self._health.note_bug("fit_failed", "the inertia fit failed", error)

    def _fit(self, newest: _Sample) -> None:
        estimate = self._stage.fit()
        if newest.raw and self._stage.calibration:
            self._calibrations.publish(calibration_message(self._stage.calibration, newest.rate.stamp_ns))
        with self._lock:
            if estimate and newest.target.track_id == self._track_id:
                message = inertia_message(estimate, newest.rate.stamp_ns, newest.target, self._frames)
                self._publish(_Fitted(estimate, message))
        self._advise(estimate.outlook if estimate else None, newest.rate.time)

    def _advise(self, outlook: Outlook | None, time: float) -> None:
        if outlook is None:
            self._health.readings.pop(_OUTLOOK, None)
        elif _OUTLOOK not in self._health.readings or time - self._advised_at > _ADVICE_INTERVAL:
            self._health.readings[_OUTLOOK], self._advised_at = outlook.advice, time

    def _publish(self, fitted: _Fitted) -> None:
        """While the track is in doubt, the fit is held back."""
        self._latest = fitted
        estimate, message = self._withdrawn() if self._doubt else fitted
        self._motions.publish(motion_message(estimate, message))
        self._estimates.publish(message)

    def _predict(self, request: Predict.Request) -> Predict.Response:
        if not 0 < len(request.times) * (1 + len(request.points)) <= _MOST_PREDICTIONS:
            return Predict.Response(message=f"times x (1 + points) must be from 1 to {_MOST_PREDICTIONS}")
        if self._doubt:
            return Predict.Response(message=f"the track is in doubt: {self._doubt}")
        estimate, message = self._latest
        return prediction(message, request, self._frames, estimate.motion)

    def _windows(self, request: Windows.Request) -> Windows.Response:
        # Here, since the parts of SciPy that it needs would delay every start.
        from tumblest_ros.ros.planning import windows

        if self._doubt:
            return Windows.Response(message=f"the track is in doubt: {self._doubt}")
        estimate, message = self._latest
        return windows(message, request, self._frames, estimate.motion)

    def _reset(self, request: Trigger.Request) -> Trigger.Response:
        if self._track_id is not None:
            # Samples of this track may still be on their way.
            self._void_track_id = self._track_id
        self._change_track(None)
        self._gyro_tracks.reset()
        self._resets.publish(Empty())
        return Trigger.Response(success=True, message="the target is forgotten")


def run(host: Host) -> None:
    sys.setswitchinterval(_SWITCH_INTERVAL)
    InertiaNode(host)
    host.spin()
