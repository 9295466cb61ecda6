"""A motion model that is not torque-free, in messages."""

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: pip install '.[ros]'")

import tumblest_ros.msg as msg
from rclpy.serialization import deserialize_message, serialize_message

from tumblest_ros.dynamics.orbit import OrbitState
from tumblest_ros.dynamics.perturbations import NONE, Perturbations
from tumblest_ros.geometry.rotations import so3_exp
from tumblest_ros.geometry.symmetry import UNKNOWN_ANGLE_VARIANCE
from tumblest_ros.inertia.chosen_model import ChosenModel
from tumblest_ros.inertia.estimate import InertiaEstimate
from tumblest_ros.inertia.motion import SIZE, MotionModel
from tumblest_ros.ros.inertia_conversion import inertia_message, motion_message, read_chosen_motion, read_motion
from tumblest_ros.ros.table import Frames

ORBIT = OrbitState(1e3, -7.0, np.array([100.0, 20, -30]), np.array([-0.5, 3, 1]))
TERMS = {"stored_momentum": np.array([0.04, -0.02, 0.1]), "damping": np.arange(6) * 1e-4}


@pytest.mark.parametrize("perturbations", [NONE, Perturbations(orbit=ORBIT), Perturbations(TERMS)])
def test_the_new_message_holds_any_model_and_the_released_one_only_a_torque_free_one(perturbations):
    covariance = np.diag(1e-8 * (1 + np.arange(SIZE + len(perturbations.values))))
    state = so3_exp([0.5, -1.2, 2.0]), np.array([0.05, 0.1, -0.07]), np.diag([1.4, 1.1, 0.5])
    motion = MotionModel(5.0, *state, covariance, perturbations)
    estimate = InertiaEstimate("undetermined", motion=motion, model=ChosenModel(perturbations.names, {}, {}))
    inertia = inertia_message(estimate, 0, msg.TargetAttitude(track_id=3), Frames.under("/"))
    message = deserialize_message(serialize_message(motion_message(estimate, inertia)), msg.TargetMotion)

    assert (read_motion(inertia) is None) == bool(perturbations)
    assert message.track_id == 3
    sent, read = (each.predict(np.array([60.0])) for each in (motion, read_chosen_motion(message)))
    np.testing.assert_allclose(read.attitudes, sent.attitudes, atol=1e-9)
    assert read.sigma == pytest.approx(sent.sigma, rel=1e-3)


def test_the_axis_of_a_body_of_revolution_is_named():
    axis, covariance = np.array([0.6, 0, 0.8]), 1e-8 * np.eye(SIZE)
    covariance[:3, :3] += UNKNOWN_ANGLE_VARIANCE * np.outer(axis, axis)
    estimate = InertiaEstimate("axisymmetric", motion=MotionModel(0.0, np.eye(3), np.ones(3), np.eye(3), covariance))
    sent = motion_message(estimate, msg.TargetInertia()).symmetry_axis
    assert abs(axis @ [sent.x, sent.y, sent.z]) == pytest.approx(1)
