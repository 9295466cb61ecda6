"""The rate node."""

from collections import deque

from nav_msgs.msg import Odometry

import tumblest_ros.msg as msg
from tumblest_ros.io.decoding import decode_attitude
from tumblest_ros.rates.rate_stage import RateStage
from tumblest_ros.records import Attitude
from tumblest_ros.ros import conversion, geometry, qos, table
from tumblest_ros.ros.calibration import RawAttitudes
from tumblest_ros.ros.cooperative import Tracks
from tumblest_ros.ros.host import Host
from tumblest_ros.ros.sensors import decoded
from tumblest_ros.ros.streams import POSE_TYPES
from tumblest_ros.settings import Settings


class RateNode:
    def __init__(self, host: Host) -> None:
        settings = host.read(Settings)
        self._stage = RateStage(settings.rates, host.health)
        self._frames, self._heartbeat = host.frames, host.heartbeat()
        self._track_id: int | None = None
        self._rates = host.create_publisher(msg.TargetRate, table.TARGET_RATE, qos.reliable(qos.STATE_DEPTH))
        self._odometry = host.create_publisher(Odometry, table.TARGET_ODOMETRY, qos.reliable(qos.STATE_DEPTH))
        self._raw = RawAttitudes(host)
        self._statuses: deque[msg.TrackStatus] = deque(maxlen=qos.STATE_DEPTH)
        if topic := settings.topics.target_attitude:
            tracks = Tracks("attitude", host.health, self._on_attitude)
            host.listen(POSE_TYPES, topic, decoded(decode_attitude, host.health, tracks.add), qos.IMU_DEPTH)
            host.on_reset(tracks.reset)
        else:
            host.listen_latched(msg.TrackStatus, table.TRACK, self._statuses.append, qos.STATE_DEPTH)
            # A reset arrives as a new track id.
            host.listen([msg.NavigationState], table.NAVIGATION, self._on_state, qos.STATE_DEPTH)

    def _on_state(self, state: msg.NavigationState) -> None:
        self._update(conversion.read_attitude(geometry.read_time(state.header.stamp), state.target), state.target)

    def _on_attitude(self, attitude: Attitude, track_id: int) -> None:
        self._update(attitude, conversion.attitude_message(attitude, track_id))

    def _update(self, attitude: Attitude, target: msg.TargetAttitude) -> None:
        if target.track_id != self._track_id:
            self._track_id = target.track_id
            self._stage.reset()
        raw, map_drift = self._raw.at(attitude.stamp_ns), self._drift_sigma(attitude.stamp_ns, target.track_id)
        if rate := self._stage.update(attitude, raw, map_drift):
            drift = geometry.read_matrix(target.gyro_drift)
            self._odometry.publish(conversion.target_odometry(attitude, rate, drift, raw, map_drift, self._frames))
            self._rates.publish(conversion.rate_message(rate, target, self._frames))
            self._heartbeat.beat()

    def _drift_sigma(self, stamp_ns: int, track_id: int) -> float:
        """The map's, at this scan. Should its status be late, that of the tracked scan before serves."""
        for status in reversed(self._statuses):
            if (
                status.track_id == track_id
                and not status.failure
                and geometry.read_time(status.header.stamp) <= stamp_ns
            ):
                return float(status.drift_sigma)
        return 0.0


def run(host: Host) -> None:
    RateNode(host)
    host.spin()
