"""The torque node behind the rate and inertia nodes, over real DDS."""

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: pip install '.[ros]'")

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from tumblest_ros.msg import TargetInertia, TargetTorque

from tumblest_ros.dynamics.propagator import integrate
from tumblest_ros.geometry.rotations import so3_exp
from tumblest_ros.records import NANOSECONDS
from tumblest_ros.ros import geometry as ros
from tumblest_ros.ros import qos


def test_a_leak_shows_in_newton_metres(graph):
    times, leak, axes = np.arange(0, 140, 0.4), np.array([0.01, -0.02, 0.0]), so3_exp([0.3, 0.5, -0.2])
    inertia = axes @ np.diag([20.0, 15, 10]) @ axes.T
    attitudes, _ = integrate(inertia, np.eye(3), np.array([0.2, 0.1, 0.15]), times, lambda t, _: leak * (t > 100))
    attitudes = attitudes @ so3_exp(np.random.default_rng(0).normal(0, 2e-4, (len(times), 3)))
    poses = [PoseStamped(header=ros.header(round((1000 + time) * NANOSECONDS), "map")) for time in times]
    for pose, attitude in zip(poses, attitudes, strict=True):
        pose.pose.orientation = ros.quaternion(attitude)

    (graph.folder / "params.yaml").write_text("{topics: {target_attitude: pose}, torque: {minor_inertia: 10}}")
    publisher = graph.node.create_publisher(PoseStamped, "pose", 1000)
    fits = graph.hear(TargetInertia, "tumblest/target/inertia", qos.latched())
    torques = graph.hear(TargetTorque, "tumblest/target/torque")
    diagnostics = graph.hear(DiagnosticArray, "/diagnostics")
    graph.tumblest("live", "--params", graph.folder / "params.yaml")
    graph.until(lambda: len({status.name for message in diagnostics for status in message.status}) == 4)
    graph.until(publisher.get_subscription_count)
    for pose in poses[:175]:
        publisher.publish(pose)
        graph.executor.spin_once(timeout_sec=0.01)
    graph.until(lambda: fits and fits[-1].has_ratios)
    for pose in poses[175:]:
        publisher.publish(pose)
    graph.until(lambda: torques and torques[-1].header.stamp == poses[-1].header.stamp)

    before = [each for each in torques if each.header.stamp.sec < 1100][-1]
    assert ros.read_xyz(before.torque) == pytest.approx(np.zeros(3), abs=2e-3)
    assert ros.read_xyz(torques[-1].torque) == pytest.approx(leak, abs=2e-3)
    assert torques[-1].scaled
    assert torques[-1].settled
