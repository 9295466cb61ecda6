import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

from tumblest_ros.dynamics.propagator import integrate
from tumblest_ros.geometry import rotations, twists
from tumblest_ros.geometry.frames import FrameTree, StaticTransform

seeded = settings(max_examples=100, deadline=None, derandomize=True)
# Up to 3.12 rad: at half a turn the logarithm has two values.
vectors = st.tuples(*[st.floats(-1.8, 1.8)] * 3).map(np.array)
poses = st.builds(lambda turn, shift: rotations.rigid(rotations.so3_exp(turn), shift), vectors, vectors)


@seeded
@given(vectors)
def test_exponentials_match_the_matrix_exponential(vector):
    expected = expm(rotations.skew(vector))
    np.testing.assert_allclose(rotations.so3_exp(vector), expected, atol=1e-12)
    np.testing.assert_allclose(twists.so3_exp_one(vector), expected, atol=1e-12)


@seeded
@given(vectors, vectors)
def test_logarithms_undo_the_exponential(first, vector):
    start = rotations.so3_exp(first)
    end = start @ rotations.so3_exp(vector)
    for found in (
        rotations.so3_log(start.T @ end),
        rotations.rotation_vectors_between(start, end),
        twists.rotation_vector_between(start, end),
    ):
        np.testing.assert_allclose(found, vector, atol=1e-6)
    assert rotations.angle_between(start, end) == pytest.approx(np.linalg.norm(vector), abs=1e-9)


@seeded
@given(vectors, vectors)
def test_quaternions_are_hamilton_and_sign_free(vector, point):
    rotation = rotations.so3_exp(vector)
    xyzw = rotations.to_xyzw(rotation)
    twice = 2 * np.cross(xyzw[:3], point)
    np.testing.assert_allclose(rotation @ point, point + xyzw[3] * twice + np.cross(xyzw[:3], twice), atol=1e-12)
    np.testing.assert_allclose(rotations.from_xyzw(-xyzw), rotation, atol=1e-12)


@seeded
@given(poses, vectors, vectors)
def test_twists_move_between_frames_by_the_adjoint(pose, turn, shift):
    twist = np.concatenate([turn, shift]) / 2
    moved = twists.retract(pose, twist)
    np.testing.assert_allclose(twists.twist_between(pose, moved), twist, atol=1e-6)
    np.testing.assert_allclose(twists.retract(np.eye(4), rotations.adjoint(pose) @ twist) @ pose, moved, atol=1e-6)
    np.testing.assert_allclose(rotations.inverse(pose), np.linalg.inv(pose), atol=1e-12)


@seeded
@given(poses, poses, poses)
def test_the_frame_tree_joins_cousins(first, second, third):
    tree = FrameTree()
    for parent, child, pose in (("/body", "arm", first), ("arm", "/camera", second), ("body", "imu", third)):
        tree.add(StaticTransform(parent, child, pose))
    np.testing.assert_allclose(tree.lookup("imu", "camera"), np.linalg.inv(third) @ first @ second, atol=1e-9)
    assert (tree.root("camera"), tree.lookup("imu", "elsewhere")) == ("body", None)


def test_a_torque_changes_the_angular_momentum_by_its_impulse():
    inertia, times = np.diag([3.0, 2.0, 1.5]), np.linspace(0, 5, 501)
    attitudes, rates = integrate(inertia, np.eye(3), np.array([0.1, 0.5, 0.2]), times, lambda *_: np.eye(3)[0])
    impulse = (attitudes[1:, :, 0] + attitudes[:-1, :, 0]).sum(axis=0) * 0.005
    np.testing.assert_allclose(attitudes[-1] @ inertia @ rates[-1] - inertia @ rates[0], impulse, atol=1e-3)
