"""What every node has, tried on nodes in the test's own process."""

import logging
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: pip install '.[ros]'")

from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from sensor_msgs.msg import Imu, PointCloud2
from tf2_msgs.msg import TFMessage

from tumblest_ros import InputError
from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.geometry.rotations import rigid
from tumblest_ros.health import Health
from tumblest_ros.io.message_types import LIVOX_CLOUDS, Connection, Message, typestore
from tumblest_ros.records import NANOSECONDS, Registration, TrackState, TrackStatus
from tumblest_ros.ros import diagnostics, imaging, qos, sensors, table
from tumblest_ros.ros import geometry as ros
from tumblest_ros.ros.host import hosted
from tumblest_ros.ros.interruption import Interruption
from tumblest_ros.ros.navigation import NavigationNode
from tumblest_ros.ros.playback import Playback
from tumblest_ros.ros.track_log import TrackLog
from tumblest_ros.settings import Settings
from tumblest_ros.settings.parameter_files import ParameterFile


@contextmanager
def running(graph, *arguments, name="rates", executor=SingleThreadedExecutor):
    """A host, and a function that spins it until a condition holds."""
    with hosted(name, Interruption(), ["--ros-args", *arguments]) as host:
        executor = executor()
        executor.add_node(host)

        def spun():
            for _ in range(100):
                executor.spin_once(timeout_sec=0)
            return True

        yield host, lambda condition: graph.until(lambda: spun() and condition())
        executor.shutdown()


SECTIONS = """
/bumble/tumblest_rates: {ros__parameters: {imu.wait: 1.0, imu.delay: 0.1}}
/**: {ros__parameters: {imu: {wait: 2.0, gyro_noise: 2.0}}}
/*: {ros__parameters: {imu.gyro_bias: 3.0}}
/*/*: {ros__parameters: {imu.accel_bias: 4.0}}
/**/tumblest_rates: {ros__parameters: {imu.gyro_noise: 5.0}}
tumblest_rates: {ros__parameters: {imu.accel_noise: 6.0}}
bumble:
  tumblest_torque: {ros__parameters: {imu.wait: 7.0}}
  driver: {ros__parameters: {fps: 30}}
/bumble/**: {ros__parameters: {world.gravity: 8.0}}
"""


class TestHost:
    @pytest.mark.parametrize(("namespace", "name"), [("/", "rates"), ("/bumble", "rates"), ("/bumble", "torque")])
    def test_we_take_the_sections_that_ros_takes(self, graph, namespace, name):
        (file := graph.folder / "sections.yaml").write_text(SECTIONS)
        with running(graph, "--params-file", str(file), "-r", f"__ns:={namespace}", name=name) as (host, _):
            by_ros = {key: each.value for key, each in host.get_parameters_by_prefix("").items() if "." in key}
        assert ParameterFile(file).for_node(namespace, table.node_name(name)) == by_ros

    def test_parameters_are_described_and_fixed(self, graph):
        with running(graph, "-p", "imu.wait:=3", "-p", "imu.gyro_offset:=[0.1, 0.0, 0.0]") as (host, _):
            host.read(Settings)
            assert [host.get_parameter(name).value for name in ("imu.wait", "imu.gyro_unit")] == [3, "rad/s"]
            assert "How long a cloud waits" in host.describe_parameter("imu.wait").description
            assert "angular_velocity" in host.describe_parameter("imu.gyro_unit").description
            assert not host.set_parameters([Parameter("imu.wait", value=4)])[0].successful

    @pytest.mark.parametrize("publishes", [True, False])
    def test_tf_has_a_switch(self, graph, publishes):
        with running(graph, "-p", f"publish_tf:={publishes}", name="navigation") as (host, _):
            NavigationNode(host)
            assert ("/tf" in {publisher.topic_name for publisher in host.publishers}) == publishes

    def test_input_that_a_stage_refuses_is_a_fault_and_no_bug(self, graph):
        def refuse():
            raise InputError("the orbit is too old")

        with running(graph) as (host, until):
            host.every(0.01, refuse)
            assert until(lambda: host.health.faults)["input_refused"].detail == "the orbit is too old"
            assert not host.health.bugs

    def test_no_estimate_is_an_error(self, graph, monkeypatch):
        with running(graph) as (host, _):
            heartbeat, now = host.heartbeat(), diagnostics.time.monotonic
            reporter = diagnostics.Reporter(host, host.health, [], heartbeat)
            monkeypatch.setattr(diagnostics.time, "monotonic", lambda: now() + 1000)
            (status,) = reporter.report().status
            assert (status.level, status.message[:15]) == (DiagnosticStatus.ERROR, "no estimate for")
            heartbeat.beat()
            assert reporter.report().status[0].level == DiagnosticStatus.OK

    def test_clouds_that_overflow_the_queue_are_counted(self, graph):
        with running(graph) as (host, until):
            publisher, scans = host.create_publisher(PointCloud2, table.POINTS, 1000), []
            imaging.listen_to_scans(host, host.read(Settings), scans.append)
            until(publisher.get_subscription_count)
            for burst in ([0], range(1, qos.CLOUD_DEPTH + 8)):
                for stamp_ns in burst:
                    publisher.publish(ros.cloud(stamp_ns, "camera", np.ones((1, 3))))
                until(lambda burst=burst: scans and scans[-1].stamp_ns == burst[-1])
            assert host.health.faults["clouds_lost"].count == qos.CLOUD_DEPTH + 8 - len(scans) > 0

    def test_clouds_that_wait_hold_up_no_imu_sample(self, graph):
        events = pytest.importorskip("rclpy.experimental").EventsExecutor
        with running(graph, executor=events) as (host, until):
            clouds, imu = host.create_publisher(PointCloud2, table.POINTS, 10), host.create_publisher(Imu, table.IMU, 1)
            settings, used = host.read(Settings), []

            def use_slowly(scan):
                used.append(scan.stamp_ns)
                if scan.stamp_ns == 1:
                    for stamp_ns in (2, 3):
                        clouds.publish(ros.cloud(stamp_ns, "camera", np.ones((1, 3))))
                    imu.publish(Imu(linear_acceleration=ros.vector([0, 0, 1])))
                    # Both are in this process, so this is at once. An acknowledgement that is lost must not hang it.
                    for publisher in (clouds, imu):
                        publisher.wait_for_all_acked(Duration(seconds=2))

            imaging.listen_to_scans(host, settings, use_slowly)
            sensors.listen_to_imu(host, settings, FrameTree(), lambda _: used.append("imu"))
            until(lambda: clouds.get_subscription_count() and imu.get_subscription_count())
            clouds.publish(ros.cloud(1, "camera", np.ones((1, 3))))
            until(lambda: len(used) == 4)
        assert used == [1, "imu", 2, 3]

    def test_a_gyro_and_an_accelerometer_apart_are_timed_by_arrival_and_joined(self, graph):
        with running(graph, "-p", "topics.accel:=accel", "-p", "topics.receipt_time:=imu") as (host, until):
            gyro, accel = (host.create_publisher(Imu, topic, 10) for topic in (table.IMU, "accel"))
            samples = []
            sensors.listen_to_imu(host, host.read(Settings), FrameTree(), samples.append)
            until(lambda: gyro.get_subscription_count() and accel.get_subscription_count())
            start_ns = host.get_clock().now().nanoseconds

            def joined():
                gyro.publish(Imu(angular_velocity=ros.vector([1, 2, 3])))
                accel.publish(Imu(linear_acceleration=ros.vector([4, 5, 6])))
                return samples

            sample = until(joined)[0]
            assert [*sample.angular_velocity, *sample.linear_acceleration] == [1, 2, 3, 4, 5, 6]
            assert start_ns <= sample.stamp_ns <= host.get_clock().now().nanoseconds

    def test_a_mount_may_come_on_tf(self, graph):
        with running(graph) as (host, until):
            tf, frames = host.create_publisher(TFMessage, "/tf", 10), FrameTree()
            sensors.listen_to_mounts(host, frames)
            until(tf.get_subscription_count)
            tf.publish(TFMessage(transforms=[ros.transform(1, "body", "camera", rigid(np.eye(3), [1, 2, 3]))]))
            until(lambda: frames.lookup("body", "camera") is not None)
            assert list(frames.lookup("body", "camera")[:3, 3]) == [1, 2, 3]

    def test_a_livox_cloud_is_read_as_bytes_and_when_played(self, graph):
        kind, types = LIVOX_CLOUDS[0], typestore().types
        header = types["std_msgs/msg/Header"](types["builtin_interfaces/msg/Time"](5, 0), "livox")
        points = [types[kind.replace("Msg", "Point")](n * 10_000_000, n + 1.0, 2.0, 3.0, 0, 0, 0) for n in range(3)]
        cloud = types[kind](header, 5 * NANOSECONDS, len(points), 0, np.zeros(3, np.uint8), points)
        cdr = bytes(typestore().serialize_cdr(cloud, kind))
        scans = [imaging.decode_any_cloud(cdr, Health())]
        with running(graph) as (host, until):
            playback = Playback(host, [Connection(f"/{table.POINTS}", kind, 1)])
            imaging.listen_to_scans(host, host.read(Settings), scans.append)
            playback.play([Message(f"/{table.POINTS}", kind, 0, cdr)], rate=1)
            until(lambda: len(scans) == 2)
        for scan in scans:
            assert (scan.time, scan.frame_id, list(scan.points[:, 0])) == (5, "livox", [1, 2, 3])
            assert scan.times == pytest.approx([0, 0.01, 0.02])


def test_the_console_is_told_of_each_lock_and_loss(caplog):
    caplog.set_level(logging.INFO, "tumblest_ros")
    log, missed = TrackLog(), Registration.failed(0, "camera", 1, "no target is in view")
    states = ["TENTATIVE", "CONFIRMED", "COASTING", "CONFIRMED", "COASTING", "LOST", "LOST", "CONFIRMED"]
    for second, state in enumerate(states):
        log.add(replace(missed, stamp_ns=second * NANOSECONDS, status=TrackStatus(TrackState[state])))
    assert [message.partition(",")[0] for message in caplog.messages[1:]] == [
        "locked on to the target at 1.000 s",
        "lost the target at 5.000 s: no target is in view",
        "locked on to the target at 7.000 s",
    ]
