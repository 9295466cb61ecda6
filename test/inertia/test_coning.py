"""The fits of an axis, against the full motion of a body whose roll is then hidden."""

import numpy as np
import pytest

from tumblest_ros.dynamics.perturbations import NONE, Perturbations
from tumblest_ros.dynamics.propagator import propagate
from tumblest_ros.geometry.rotations import so3_exp
from tumblest_ros.geometry.symmetry import UNKNOWN_ANGLE_VARIANCE, given_roll, nearest_roll, symmetry_axes
from tumblest_ros.health import Health
from tumblest_ros.inertia.analysis import analyse
from tumblest_ros.inertia.coning import with_free_roll
from tumblest_ros.inertia.fitting import ANY_BODY, Fit
from tumblest_ros.inertia.motion import MotionModel
from tumblest_ros.inertia.raw_track import registered_attitudes
from tumblest_ros.inertia.series import Log
from tumblest_ros.settings import Settings

INERTIA, START, NOISE = np.diag([5.0, 5.0, 1.0]), so3_exp([0.3, -0.8, 0.5]), 1e-3
UNEVEN = so3_exp([0.2, 0.3, 0.0]) @ np.diag([5.0, 3.0, 2.5]) @ so3_exp([-0.2, -0.3, 0.0])
# A small body's, fast enough to show within minutes.
ORBIT = Settings(orbit={"mu": 100.0, "semi_major_axis": 100.0, "attitude_xyzw": (0, 0, 0, 1)}).orbit.in_chaser_frame(
    0.0
)
AXIS, TIMES, LATER = np.array([0.0, 0.0, 1.0]), np.arange(200.0), np.array([500.0])
COVARIANCE = NOISE**2 * np.eye(3) + UNKNOWN_ANGLE_VARIANCE * np.outer(AXIS, AXIS)


def fitted(attitudes, orbit=None):
    random = np.random.default_rng(0)
    rolls = so3_exp(np.outer(random.uniform(-np.pi, np.pi, len(TIMES)), AXIS))
    seen = attitudes @ so3_exp(random.normal(0, NOISE, (len(TIMES), 3))) @ rolls
    series = registered_attitudes(TIMES, seen, np.tile(COVARIANCE, (len(TIMES), 1, 1)), Settings(), walks=False)
    return analyse(Log(series, orbit=orbit), Settings().inertia, Health(quiet=True)).estimate


@pytest.mark.parametrize(
    "rate",
    [(0.06, 0.02, 0.1), (0.1, 0.0, 0.0), (0.004, 0.0, 0.3), (0.5, 0.3, 0.4)],
    ids=["wide", "flat", "thin", "fast"],
)
def test_the_cone_is_the_momentums(rate):
    estimate, momentum = fitted(propagate(INERTIA, START, np.array(rate), TIMES)[0]), INERTIA @ rate
    cone, size = estimate.cone, np.linalg.norm(momentum)
    assert cone.rate == pytest.approx(size / 5, rel=2e-3)
    assert abs(cone.rate - size / 5) < 3 * cone.rate_sigma
    assert cone.half_angle == pytest.approx(np.arccos(momentum[2] / size), abs=5e-4)
    assert cone.momentum_direction_xyz == pytest.approx(START @ momentum / size, abs=5e-4)
    predicted = MotionModel.from_dict(estimate.motion.to_dict()).predict(LATER)
    miss = np.linalg.norm((predicted.attitudes - propagate(INERTIA, START, np.array(rate), LATER)[0]) @ AXIS)
    assert miss < 3 * predicted.axis_sigma < 0.03


def test_an_axis_at_a_slant_in_its_frame_is_named_exactly_however_unsure_the_motion():
    """As a mesh's is, under a gyro that may be a quarter of a degree a second off."""
    frame = so3_exp([0.7, -0.4, 1.1])
    attitudes = propagate(INERTIA, START, np.array([0.06, 0.02, 0.1]), TIMES)[0] @ frame.T
    seen = attitudes @ so3_exp(np.random.default_rng(0).normal(0, NOISE, (len(TIMES), 3)))
    stated = np.tile(frame @ COVARIANCE @ frame.T, (len(TIMES), 1, 1))
    by_bias = 0.005 * (TIMES - TIMES[-1])[:, None, None] * seen.swapaxes(1, 2)
    series = registered_attitudes(TIMES, seen, stated, Settings(), walks=False).with_effects(held=by_bias)
    motion = analyse(Log(series), Settings().inertia, Health(quiet=True)).estimate.motion
    assert np.linalg.norm(np.cross(motion.symmetry_axes[:, 0], frame @ AXIS)) < 1e-6
    assert np.linalg.eigvalsh(motion.covariance)[0] > -1e-9


def test_an_axis_that_stands_still_is_predicted_to_stay_and_has_no_cone():
    estimate = fitted(np.tile(START, (len(TIMES), 1, 1)))
    predicted = estimate.motion.predict(LATER)
    assert (estimate.kind, estimate.cone) == ("undetermined", None)
    assert np.linalg.norm((predicted.attitudes - START) @ AXIS) < 3 * predicted.axis_sigma < 0.03


def test_after_a_push_only_the_new_cone_is_fitted():
    before, rates = propagate(INERTIA, START, np.array([0.06, 0.02, 0.1]), TIMES[:101])
    after = propagate(INERTIA, before[-1], rates[-1] + [0.02, 0, 0], TIMES[:100])[0]
    estimate = fitted(np.concatenate([before[:-1], after]))
    assert estimate.stretches[0][0] >= 100
    assert estimate.cone.rate == pytest.approx(np.linalg.norm(INERTIA @ (rates[-1] + [0.02, 0, 0])) / 5, rel=2e-3)


def test_half_a_turn_of_a_cone_predicts_nothing_after_other_motion():
    before, rates = propagate(INERTIA, START, np.array([0.06, 0.02, 0.1]), TIMES[:151])
    after = propagate(INERTIA, before[-1], rates[-1] + [0.02, 0, 0], TIMES[:50])[0]
    assert fitted(np.concatenate([before[:-1], after])).motion is None


def test_an_uneven_body_is_not_predicted_from_less_than_a_turn():
    attitudes = propagate(UNEVEN, START, np.array([0.01, 0.025, 0.015]), TIMES)[0]
    assert fitted(attitudes).motion is None


@pytest.mark.parametrize(
    ("inertia", "perturbations", "name"),
    [
        (UNEVEN, NONE, "torque_free"),
        (INERTIA, Perturbations(orbit=ORBIT), "gravity_gradient"),
        (UNEVEN, Perturbations({"stored_momentum": np.array([0.002, -0.003, 0.001])}), "stored_momentum"),
    ],
)
def test_an_axis_that_does_not_cone_is_predicted_with_its_roll_and_ratios_unknown(inertia, perturbations, name):
    attitudes = propagate(inertia, START, np.array([0.04, 0.07, 0.05]), np.append(TIMES, LATER), perturbations)[0]
    estimate = fitted(attitudes[:-1], perturbations.orbit)
    assert (estimate.model.name, estimate.cone, estimate.ratios) == (name, None, None)
    predicted = MotionModel.from_dict(estimate.motion.to_dict()).predict(LATER)
    assert np.linalg.norm((predicted.attitudes[0] - attitudes[-1]) @ AXIS) < 3 * predicted.axis_sigma < 0.2
    assert AXIS @ predicted.covariances[0, :3, :3] @ AXIS == pytest.approx(UNKNOWN_ANGLE_VARIANCE, rel=0.01)


def test_an_unknown_roll_leaves_the_axis_as_sure_as_it_was_under_every_term():
    terms = {"stored_momentum": np.array([0.02, -0.03, 0.01]), "damping": 1e-3 * np.array([3, 1, 2, 0.5, -0.4, 0.3])}
    rate, exact = np.array([0.04, 0.07, 0.05]), np.zeros((20, 20))
    model = MotionModel(0.0, START, rate, 3 * UNEVEN / UNEVEN.trace(), exact, Perturbations(terms))
    series = registered_attitudes(TIMES, model.states(TIMES)[0], np.tile(COVARIANCE, (200, 1, 1)), Settings(), False)
    free = with_free_roll(Fit(Log(series), model, np.empty(0), [], ANY_BODY), exact)
    assert free.predict(TIMES[-1:]).axis_sigma < 1e-3


def test_a_covariance_names_its_axis_and_gives_back_what_was_measured():
    turned = START @ COVARIANCE @ START.T
    assert abs(symmetry_axes(turned)[:, 0] @ START @ AXIS) == pytest.approx(1)
    assert given_roll(turned) == pytest.approx(NOISE**2 * np.eye(3), abs=1e-12)
    assert symmetry_axes(0.1 * np.eye(3)).size == 0


def test_the_nearest_roll_undoes_a_roll_and_keeps_a_tilt():
    tilted = START @ so3_exp([0.1, 0, 0])
    assert nearest_roll(tilted @ so3_exp(2.5 * AXIS), START, AXIS[:, None]) == pytest.approx(tilted)
