from dataclasses import fields

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: pip install '.[ros]'")

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.serialization import deserialize_message, serialize_message

from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.geometry.rotations import rigid, so3_exp, so3_log, transform
from tumblest_ros.health import Health
from tumblest_ros.io.decoding import decode_attitude, decode_cloud, decode_transforms
from tumblest_ros.records import Attitude, Link, NavigationState, Rate, Registration
from tumblest_ros.ros import conversion, geometry
from tumblest_ros.ros.table import Frames

STAMP = 1_700_000_000_123_456_789
FRAMES = Frames.under("/bumble")
POSE = rigid(so3_exp([0.4, -1.1, 2.0]), [1.0, -2.0, 0.5])


def spread(size, seed=0):
    root = 1e-3 * np.random.default_rng(seed).standard_normal((size, size))
    return root @ root.T


def over_the_wire(message):
    return deserialize_message(serialize_message(message), type(message))


def state():
    target = Attitude(STAMP, so3_exp([1.0, 0.2, -0.3]), spread(3, 1))
    velocity, rate, com = np.array([[0.1, 0.2, 0.3], [0.01, 0.0, 0.02], [0.3, -0.1, 0.2]])
    return NavigationState(
        STAMP, 7, "body", True, POSE, spread(6), velocity, spread(3, 2), rate, target, com, spread(3, 3), spread(3, 4)
    )


def assert_same(first, second):
    for field in fields(first):
        a, b = getattr(first, field.name), getattr(second, field.name)
        if isinstance(a, tuple):
            for pair in zip(a, b, strict=True):
                assert_same(*pair)
        elif isinstance(a, np.ndarray):
            np.testing.assert_allclose(a, b, rtol=1e-10, atol=1e-18 if "cov" in field.name else 1e-14)
        else:
            assert a == b


def test_a_registration_survives_the_wire():
    links = (Link(STAMP - 1, POSE @ POSE, spread(6, 5)),)
    tracked = Registration(STAMP, "cam", STAMP - 5, "", POSE, spread(6), links, np.arange(3.0), 0.4, 0.9, 0.002)
    for seen in (tracked, Registration.failed(STAMP, "cam", 3, "no target is in view")):
        assert_same(seen, conversion.read_registration(over_the_wire(conversion.registration_message(seen))))


def test_a_pose_covariance_is_that_of_sampled_poses_in_ros_convention():
    errors = np.random.default_rng(1).multivariate_normal(np.zeros(6), spread(6), 20_000)
    poses = POSE @ rigid(so3_exp(errors[:, :3]), errors[:, 3:])
    sampled = np.cov(np.hstack([poses[:, :3, 3], so3_log(poses[:, :3, :3] @ POSE[:3, :3].T)]).T)
    stated = geometry.pose_with_covariance(POSE, spread(6)).covariance.reshape(6, 6)
    np.testing.assert_allclose(stated, sampled, atol=0.03 * sampled.max())


def test_the_chasers_twist_is_in_its_own_frame():
    odometry = over_the_wire(conversion.chaser_odometry(state(), 1e-6, FRAMES))
    in_world = POSE[:3, :3] @ geometry.read_xyz(odometry.twist.twist.linear)
    np.testing.assert_allclose(in_world, state().chaser_velocity)
    assert (odometry.header.frame_id, odometry.child_frame_id) == ("bumble/tumblest/world", "body")


def test_the_targets_odometry_counts_the_drift_of_world_and_map():
    target, drift = state().target, state().gyro_drift
    odometry = conversion.target_odometry(target, Rate(STAMP, np.ones(3), spread(3)), drift, None, 0.3, FRAMES)
    expected = target.R_world_body @ target.covariance @ target.R_world_body.T + drift @ drift.T + 0.03 * np.eye(3)
    np.testing.assert_allclose(odometry.pose.covariance.reshape(6, 6)[3:, 3:], expected)
    np.testing.assert_allclose(odometry.twist.covariance.reshape(6, 6)[3:, 3:], spread(3))


def test_tf_puts_the_centre_of_mass_at_the_origin_and_gives_the_robot_no_parent():
    tree = FrameTree()
    for edge in decode_transforms(over_the_wire(conversion.transforms(state(), FRAMES)), Health()):
        tree.add(edge)
    assert tree.root(FRAMES.target) == "body"
    np.testing.assert_allclose(tree.lookup(FRAMES.world, "body"), POSE, atol=1e-12)
    np.testing.assert_allclose(transform(tree.lookup(FRAMES.world, FRAMES.target), state().com), 0, atol=1e-12)


def test_the_model_cloud_decodes():
    points = np.arange(12.0).reshape(4, 3)
    scan = decode_cloud(over_the_wire(geometry.cloud(STAMP, "target", points)), Health())
    np.testing.assert_array_equal(scan.points, points)


def test_a_standard_pose_gives_its_covariance_about_the_targets_axes():
    message = PoseWithCovarianceStamped(pose=geometry.pose_with_covariance(POSE, spread(6)))
    np.testing.assert_allclose(decode_attitude(message, Health()).covariance, spread(6)[:3, :3])
    message.pose.covariance = np.zeros(36)
    assert decode_attitude(message, Health()).covariance is None
    message.pose.pose.orientation.w, health = np.nan, Health()
    assert decode_attitude(message, health) is None
    assert list(health.faults) == ["target_attitude_malformed"]
