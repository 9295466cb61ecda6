"""The nodes on images: a pair over real DDS, and a single camera's messages."""

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: pip install '.[ros]'")

from camera_scenes import attitude_errors_deg, register, simulate
from diagnostic_msgs.msg import DiagnosticArray
from tumblest_ros.msg import FeatureTracks, Registration

from tumblest_ros.health import Health
from tumblest_ros.navigation.navigation_stage import NavigationStage
from tumblest_ros.ros import conversion
from tumblest_ros.ros import geometry as ros
from tumblest_ros.ros.table import Frames
from tumblest_ros.settings.loading import load_settings


def test_a_pair_gives_registrations_and_tracks(graph):
    simulation = simulate({"duration": 8.0})
    feed, diagnostics = graph.feed(simulation), graph.hear(DiagnosticArray, "/diagnostics")
    heard, tracks = (
        graph.hear(Registration, "/tumblest/registration"),
        graph.hear(FeatureTracks, "/tumblest/stereo/tracks"),
    )
    graph.run_node("registration", *(f"topics.{side}:=stereo/{side}/image_raw" for side in ("left", "right")))
    graph.until(lambda: diagnostics)
    feed.await_listeners(of_imu=1)
    # Never so far ahead that the images could outrun the IMU.
    for sent in range(9):
        feed.send()
        graph.until(lambda sent=sent: len(heard) >= sent)
    end = simulation.scan_times[-1] - 0.1
    graph.until(lambda: all(each and ros.read_time(each[-1].header.stamp) / 1e9 > end for each in (heard, tracks)))
    registrations = [conversion.read_registration(message) for message in heard]
    assert len(registrations) == 8
    assert all(each.tracking and each.metric for each in registrations)
    assert attitude_errors_deg(simulation, registrations).max() < 1
    assert len(tracks[-1].positions) == 4 * len(tracks[-1].ids) > 200


def test_a_single_cameras_messages_hold_attitudes_and_no_lengths():
    simulation = simulate({"duration": 10.0, "imu.present": False}, "mono")
    seen = register(simulation)[1][-1]
    message = conversion.registration_message(seen)
    assert np.isnan([*ros.read_xyz(message.pose.pose.position), message.target_radius]).all()
    received = conversion.read_registration(message)
    assert received.T_target_sensor[:3, :3] == pytest.approx(seen.T_target_sensor[:3, :3])
    assert received.covariance[:3, :3] == pytest.approx(seen.covariance[:3, :3])

    navigation = NavigationStage(load_settings(None, {"imu.use": False}), simulation.frames, Health())
    navigation.add_registration(received)
    (state,) = navigation.process(final=True)
    published = conversion.navigation_message(conversion.without_lengths(state), Frames.under(""))
    assert not state.metric
    assert np.isnan([ros.read_xyz(each) for each in (published.chaser_pose.pose.position, published.target.com)]).all()
    assert ros.read_rotation(published.target.orientation) == pytest.approx(state.target.R_world_body)
