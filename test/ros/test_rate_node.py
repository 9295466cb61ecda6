"""The rate node behind a stand-in for navigation, over real DDS."""

import itertools

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: pip install '.[ros]'")

from nav_msgs.msg import Odometry
from tumblest_ros.msg import NavigationState, TrackStatus

from tumblest_ros.records import NANOSECONDS, Attitude
from tumblest_ros.ros import conversion, qos, table
from tumblest_ros.ros import geometry as ros


def test_the_odometry_holds_the_maps_drift(graph):
    statuses = graph.node.create_publisher(TrackStatus, table.TRACK, qos.latched(qos.STATE_DEPTH))
    states = graph.node.create_publisher(NavigationState, table.NAVIGATION, qos.reliable(qos.STATE_DEPTH))
    heard = graph.hear(Odometry, table.TARGET_ODOMETRY)
    statuses.publish(TrackStatus(header=ros.header(0, "camera"), track_id=7, drift_sigma=0.03))
    statuses.publish(TrackStatus(header=ros.header(1, "camera"), track_id=7, failure="no target is in view"))
    graph.run_node("rates")
    target, stamps = conversion.attitude_message(Attitude(0, np.eye(3), 1e-4 * np.eye(3)), 7), itertools.count(1)

    def variances():
        states.publish(NavigationState(header=ros.header(next(stamps) * NANOSECONDS, "world"), target=target))
        return heard[-1].pose.covariance[21::7] if heard else np.zeros(3)

    graph.until(lambda: np.allclose(variances(), 1e-4 + 0.03**2 / 3))
