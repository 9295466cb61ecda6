"""Live, a bug of ours is an ERROR with a traceback, and the node goes on. Ctrl-C is no bug."""

import sys

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: pip install '.[ros]'")

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from sensor_msgs.msg import Imu
from tumblest_ros.msg import TargetInertia, TrackStatus
from tumblest_ros.srv import Predict

from tumblest_ros.records import NANOSECONDS
from tumblest_ros.ros import geometry as ros
from tumblest_ros.ros import qos

# The real inertia node, in which a callback, the fitting thread and a service each fail once.
# A track's status brings Ctrl-C, in the midst of its callback.
NODE = """
import signal
from tumblest_ros.ros import __main__, inertia

def slip_once(owner, name):
    sound = getattr(owner, name)
    def slip(*arguments):
        setattr(owner, name, sound)
        raise ValueError(f"a slip in {name}")
    setattr(owner, name, slip)

slip_once(inertia.InertiaNode, "_queue")
slip_once(inertia.InertiaStage, "fit")
slip_once(inertia, "prediction")
inertia.InertiaNode._on_status = lambda *_: signal.raise_signal(signal.SIGINT)
__main__.main()
"""


def test_a_node_reports_its_bugs_and_goes_on(graph):
    gyro = graph.node.create_publisher(Imu, "gyro", 1000)
    fits = graph.hear(TargetInertia, "tumblest/target/inertia", qos.latched())
    diagnostics = graph.hear(DiagnosticArray, "/diagnostics")
    node = graph.start(sys.executable, "-c", NODE, "inertia", "--ros-args", "-p", "topics.target_imu:=gyro")
    graph.until(lambda: gyro.get_subscription_count() and diagnostics)
    assert diagnostics[0].status[0].level != DiagnosticStatus.ERROR

    seconds = iter(range(1000, 100_000))

    def fed_and_fitted():
        header = ros.header(next(seconds) * NANOSECONDS, "gyro")
        gyro.publish(Imu(header=header, angular_velocity=ros.vector([0.0, 0.0, 0.1])))
        return fits

    graph.until(fed_and_fitted)
    failed, answered = (graph.call(Predict, "tumblest/predict", times=[Time(sec=1000)]) for _ in range(2))
    assert not failed.success
    assert "after a bug: ValueError" in failed.message
    assert "bug" not in answered.message
    graph.until(lambda: any(each.status[0].level == DiagnosticStatus.ERROR for each in diagnostics))
    statuses = graph.node.create_publisher(TrackStatus, "tumblest/track", qos.latched())
    statuses.publish(TrackStatus())
    graph.until(lambda: node.poll() == 0)
    log = node.log.read_text()
    assert log.count("[ERROR]") == log.count("Traceback") == 3
    assert all(f"ValueError: a slip in {name}" in log for name in ("_queue", "fit", "prediction"))
