"""The registration node."""

from typing import TYPE_CHECKING, cast

import numpy as np
from rclpy.publisher import Publisher
from sensor_msgs.msg import PointCloud2

import tumblest_ros.msg as msg
from tumblest_ros.frontends.selection import front_end
from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.process import collector_paused
from tumblest_ros.records import Images, ImuSample, Scan
from tumblest_ros.ros import geometry, imaging, qos, sensors, table
from tumblest_ros.ros.conversion import registration_message, status_message
from tumblest_ros.ros.host import Host
from tumblest_ros.ros.inertia_conversion import read_chosen_motion
from tumblest_ros.ros.track_log import TrackLog
from tumblest_ros.settings import Settings

if TYPE_CHECKING:
    from tumblest_ros.frontends.camera.camera_front_end import CameraFrontEnd

_MODEL_PERIOD = 3.0


class RegistrationNode:
    def __init__(self, host: Host) -> None:
        settings, mounts = host.read(Settings), FrameTree()
        with collector_paused():
            self._stage = front_end(settings, mounts, host.health)
        self._target_frame = host.frames.target
        self._newest_ns = self._model_ns = 0
        self._track_log, self._heartbeat = TrackLog(), host.heartbeat()
        self._registrations = host.create_publisher(msg.Registration, table.REGISTRATION, qos.reliable(qos.STATE_DEPTH))
        self._statuses = host.create_publisher(msg.TrackStatus, table.TRACK, qos.latched(qos.STATE_DEPTH))
        self._models = host.create_publisher(PointCloud2, table.TARGET_MODEL, qos.latched())
        sensors.listen_to_mounts(host, mounts)
        sensors.listen_to_imu(host, settings, mounts, self._on_imu)
        self._tracks = None
        if settings.topics.left and settings.topics.right:
            self._tracks = host.create_publisher(msg.FeatureTracks, table.FEATURE_TRACKS, qos.reliable(qos.STATE_DEPTH))
        if settings.topics.left:
            imaging.listen_to_cameras(host, settings, mounts, self._on_scan)
        else:
            imaging.listen_to_scans(host, settings, self._on_scan)
        host.listen_latched(msg.TargetMotion, table.TARGET_MOTION, self._on_motion)
        host.on_reset(self._reset)
        host.on_lull(settings.imu.wait, lambda: self._publish(final=True))
        host.every(_MODEL_PERIOD, self._publish_model)

    def _on_imu(self, sample: ImuSample) -> None:
        self._stage.add_imu(sample)
        self._publish()

    def _on_scan(self, scan: Scan | Images) -> None:
        self._stage.add_scan(scan)
        self._publish()

    def _on_motion(self, message: msg.TargetMotion) -> None:
        self._stage.set_motion(message.track_id, read_chosen_motion(message))

    def _publish(self, final: bool = False) -> None:
        for registration in self._stage.process_in_turn(final):
            self._newest_ns = registration.stamp_ns
            self._statuses.publish(status_message(registration))
            self._registrations.publish(registration_message(registration))
            self._track_log.add(registration)
            if registration.tracking:
                self._heartbeat.beat()
        if self._tracks:
            self._publish_features(self._tracks)

    def _publish_features(self, publisher: Publisher) -> None:
        for observation in cast("CameraFrontEnd", self._stage).latest_observations:
            if (seen := observation.registration).metric:
                ids, positions = observation.stereo()
                header = geometry.header(seen.stamp_ns, seen.frame_id)
                tracks = msg.FeatureTracks(header=header, ids=ids.tolist(), positions=positions.ravel().tolist())
                publisher.publish(tracks)

    def _publish_model(self) -> None:
        if self._model_ns != self._newest_ns:
            self._model_ns = self._newest_ns
            self._models.publish(geometry.cloud(self._model_ns, self._target_frame, self._stage.surface()))

    def _reset(self) -> None:
        self._stage.reset()
        self._models.publish(geometry.cloud(self._newest_ns, self._target_frame, np.empty((0, 3))))


def run(host: Host) -> None:
    RegistrationNode(host)
    host.spin()
