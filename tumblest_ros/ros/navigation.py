"""The navigation node."""

from nav_msgs.msg import Odometry
from tf2_msgs.msg import TFMessage

import tumblest_ros.msg as msg
from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.navigation.navigation_stage import NavigationStage
from tumblest_ros.records import ChaserPose, ImuSample
from tumblest_ros.ros import conversion, qos, sensors, table
from tumblest_ros.ros.calibration import raw_attitude_message, read_calibration
from tumblest_ros.ros.host import Host
from tumblest_ros.settings import Settings


class NavigationNode:
    def __init__(self, host: Host) -> None:
        settings, mounts = host.read(Settings), FrameTree()
        self._stage = NavigationStage(settings, mounts, host.health)
        self._frames, self._imu = host.frames, settings.imu
        self._imu_time: float | None = None
        # Zero, which ROS reads as unknown, until there is an IMU.
        self._rate_variance = 0.0
        profile = qos.reliable(qos.STATE_DEPTH)
        self._states = host.create_publisher(msg.NavigationState, table.NAVIGATION, profile)
        self._raw = host.create_publisher(msg.RawAttitude, table.RAW_ATTITUDE, profile)
        self._odometry = host.create_publisher(Odometry, table.CHASER_ODOMETRY, profile)
        self._tf = host.create_publisher(TFMessage, "/tf", profile) if host.options.publish_tf else None
        self._heartbeat = host.heartbeat()
        sensors.listen_to_mounts(host, mounts)
        sensors.listen_to_imu(host, settings, mounts, self._on_imu)
        sensors.listen_to_chaser_pose(host, settings, self._on_chaser_pose)
        host.listen([msg.Registration], table.REGISTRATION, self._on_registration, qos.STATE_DEPTH)
        host.listen_latched(msg.Calibration, table.CALIBRATION, self._on_calibration)
        host.on_reset(self._stage.reset)
        host.on_lull(settings.imu.wait, lambda: self._publish(final=True))

    def _on_imu(self, sample: ImuSample) -> None:
        if self._imu_time is not None and sample.time > self._imu_time:
            self._rate_variance = self._imu.gyro_noise**2 / (sample.time - self._imu_time)
        self._imu_time = sample.time
        self._stage.add_imu(sample)
        self._publish()

    def _on_chaser_pose(self, pose: ChaserPose) -> None:
        self._stage.add_chaser_pose(pose)
        self._publish()

    def _on_registration(self, message: msg.Registration) -> None:
        self._stage.add_registration(conversion.read_registration(message))
        self._publish()

    def _on_calibration(self, message: msg.Calibration) -> None:
        self._stage.set_calibration(read_calibration(message))

    def _publish(self, final: bool = False) -> None:
        for solved in self._stage.process(final):
            state = solved if solved.metric else conversion.without_lengths(solved)
            if state.raw:
                self._raw.publish(raw_attitude_message(state.raw, state.chaser_frame_id))
            self._states.publish(conversion.navigation_message(state, self._frames))
            self._odometry.publish(conversion.chaser_odometry(state, self._rate_variance, self._frames))
            self._heartbeat.beat()
            if self._tf and state.metric:
                self._tf.publish(conversion.transforms(state, self._frames))


def run(host: Host) -> None:
    NavigationNode(host)
    host.spin()
