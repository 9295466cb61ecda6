import csv
import io
import json
import math
from dataclasses import replace

import numpy as np
import pytest
from commands import tumblest
from scipy.stats import norm
from tumbles import FRAME

import tumblest_ros
from tumblest_ros.dynamics.perturbations import NONE, Perturbations
from tumblest_ros.dynamics.propagator import integrate
from tumblest_ros.errors import InputError
from tumblest_ros.geometry.rotations import so3_exp
from tumblest_ros.health import Health
from tumblest_ros.inertia.estimate import InertiaEstimate
from tumblest_ros.inertia.motion import SIZE, MotionModel
from tumblest_ros.io.summary import summary
from tumblest_ros.planning.grasp import Grasp, Limits
from tumblest_ros.planning.probability import cone_probability
from tumblest_ros.planning.windows import find_windows

NOW = 1.7e9
X, Y, Z = np.eye(3)
COM = np.array([0.1, 0, 0]), 1e-8 * np.eye(3)
WHEELS = Perturbations({"stored_momentum": np.array([0.3, -0.2, 0.5])})


def spin(speed=0.1, speed_sigma=1e-6):
    """About z, so that x faces y after a quarter of each turn."""
    sigmas = [1e-6, 1e-6, 1e-6, 1e-9, 1e-9, speed_sigma, *[0] * 5]
    return MotionModel(NOW, np.eye(3), speed * Z, np.diag([0.7, 0.9, 1.4]), np.diag(sigmas) ** 2)


def tumbling(perturbations=NONE):
    covariance = 1e-8 * np.eye(SIZE + len(perturbations.values))
    inertia = FRAME @ np.diag([1.4, 1.1, 0.5]) @ FRAME.T
    return MotionModel(NOW, so3_exp([0.2, 0.3, -1]), np.array([0.1, 0.2, -0.15]), inertia, covariance, perturbations)


def grasp(normal=X, towards=Y, cone_deg=10.0, horizon=200.0):
    return Grasp(np.array([0.6, 0, 0]), normal, towards, math.radians(cone_deg), horizon)


def times(plan):
    return np.array([[each.start, each.best, each.end] for each in plan.windows]) - NOW


@pytest.mark.parametrize(("speed", "cone_deg"), [(0.1, 10), (0.1, 0.01), (30.0, 0.5)])
def test_no_window_is_too_short_and_its_edges_are_exact(speed, cone_deg):
    plan = find_windows(spin(speed), NOW, grasp(cone_deg=cone_deg))
    turned = np.arange(np.pi / 2, 200 * speed, 2 * np.pi)[:, None] + np.radians([-cone_deg, 0, cone_deg])
    np.testing.assert_allclose(times(plan)[:, ::2], turned[:, ::2] / speed, rtol=0, atol=1e-6)
    np.testing.assert_allclose(times(plan)[:, 1], turned[:, 1] / speed, rtol=0, atol=1e-4 / speed)


def test_a_path_that_grazes_the_cone_has_a_window_and_one_just_outside_has_none():
    towards = so3_exp(np.radians(10) * X) @ Y
    grazing, outside = (find_windows(spin(), NOW, grasp(towards=towards, cone_deg=10 + more)) for more in (1e-5, -1e-5))
    assert len(grazing.windows) == 3
    assert not outside.windows
    assert "does not come into the cone" in outside.notes[0]


def test_windows_are_cut_at_both_ends_of_the_horizon():
    plan = find_windows(spin(), NOW, grasp(towards=X, horizon=62.0))
    edge = math.radians(10) / 0.1
    np.testing.assert_allclose(times(plan), [[0, 0, edge], [20 * np.pi - edge, 62, 62]], atol=1e-4)
    assert math.isnan(plan.windows[1].best_sigma)


@pytest.mark.parametrize(("speed", "towards", "cone_deg"), [(0.1, Z, 5), (0.0, Z, 5), (0.1, Y, 90), (0.1, -Z, 180)])
def test_a_normal_that_stays_in_the_cone_has_one_window(speed, towards, cone_deg):
    assert times(find_windows(spin(speed), NOW, grasp(Z, towards, cone_deg))).tolist() == [[0, 0, 200]]


@pytest.mark.parametrize("perturbations", [NONE, WHEELS])
def test_the_windows_are_those_of_the_integrated_motion(perturbations):
    motion, seconds = tumbling(perturbations), np.linspace(0, 200, 20_001)
    attitudes = integrate(motion.inertia, motion.R_world_target, motion.rate, seconds, None, perturbations)[0]
    inside = attitudes[:, 1, 0] > math.cos(math.radians(70))
    edges = 0.01 * np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2)
    assert len(edges) > 2
    np.testing.assert_allclose(times(find_windows(motion, NOW, grasp(cone_deg=70)))[:, ::2], edges, atol=0.011)


def test_an_unsure_rate_makes_later_windows_less_sure():
    plan = find_windows(spin(speed_sigma=1e-3), NOW, grasp(), COM)
    for window in plan.windows:
        phase_sigma = 1e-3 * (window.best - NOW)
        assert window.probability == pytest.approx(2 * norm.cdf(math.radians(10) / phase_sigma) - 1, abs=0.01)
        assert window.best_sigma == pytest.approx(phase_sigma / 0.1, rel=0.02)
        assert (window.normal_sigma, window.position_sigma) == pytest.approx((phase_sigma, phase_sigma / 2), rel=0.02)
        assert window.speed == pytest.approx(0.05)
        assert 5e-4 < window.speed_sigma < 6e-4
        np.testing.assert_allclose([window.position, window.velocity], [0.5 * Y, -0.05 * X], atol=1e-4)
    assert plan.supported == pytest.approx(math.radians(5) / 1e-3, rel=0.05)
    assert "beyond what the fit supports" in plan.notes[0]
    assert find_windows(spin(speed_sigma=1e-3), NOW, grasp(horizon=60), COM).notes == []


def test_an_unknown_phase_leaves_the_share_of_the_circle_that_is_in_the_cone():
    assert cone_probability(X, X, math.radians(18), np.diag([0, 0, 25.0])) == pytest.approx(0.1, abs=0.01)
    assert cone_probability(Z, Z, math.radians(18), np.diag([1e-4, 1e-4, 25.0])) == 1


@pytest.mark.parametrize(
    ("limits", "kept"),
    [({"max_speed": 0.04}, 0), ({"max_speed": 0.06}, 3), ({"max_sigma": 0.02}, 1), ({"min_probability": 0.9}, 2)],
)
def test_limits_drop_windows_and_say_so(limits, kept):
    plan = find_windows(spin(speed_sigma=1e-3), NOW, grasp(), COM, Limits(**limits))
    assert len(plan.windows) == kept
    assert (f"the limits dropped {3 - kept} of 3 windows" in plan.notes) == (kept < 3)


def test_a_body_of_revolution_has_windows_for_its_axis_alone():
    roll = np.concatenate([X, np.cross(spin().rate, X), np.zeros(5)])
    covariance = spin().covariance + np.pi**2 / 3 * np.outer(roll, roll)
    motion = replace(spin(), inertia=np.eye(3), covariance=covariance)
    plan = find_windows(motion, NOW, grasp(-X + 0.01 * Z, -Y), COM)
    np.testing.assert_allclose(times(plan), times(find_windows(spin(), NOW, grasp())), atol=1e-4)
    assert (plan.windows[0].probability, plan.windows[0].normal_sigma) == pytest.approx((1, 0.01), rel=0.01)
    with pytest.raises(InputError, match=r"only a normal along its axis.*45\.0 deg"):
        find_windows(motion, NOW, grasp(X + Z))


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda: grasp(normal=0 * X), "normal must be a direction"),
        (lambda: grasp(towards=np.nan * X), "towards must be a direction"),
        (lambda: grasp(cone_deg=200), "at most 180"),
        (lambda: grasp(horizon=math.inf), "positive number of seconds"),
        (lambda: Limits(max_speed=math.nan), "must be positive"),
        (lambda: Limits(min_probability=95), "from 0 to 1"),
        (lambda: find_windows(spin(), NOW, grasp(horizon=NOW)), "turns of the target"),
        (lambda: find_windows(spin(), NOW, grasp(), None, Limits(max_speed=1)), "needs the centre of mass"),
    ],
)
def test_a_bad_request_is_refused_with_its_cause(ask, cause):
    with pytest.raises(InputError, match=cause):
        ask()


def test_the_command_prints_what_the_api_gives(tmp_path):
    estimate = InertiaEstimate("undetermined", stretches=((NOW - 60, NOW),), motion=spin(speed_sigma=1e-3))
    stored = summary(estimate, Health()) | {"com_xyz": COM[0].tolist(), "com_covariance": COM[1].tolist()}
    (tmp_path / "summary.json").write_text(json.dumps(stored))
    flags = "--point 0.6,0,0 --normal -2,0,0 --towards=0,-1,0 --cone-deg 10 --horizon 200 --min-probability 0.9"
    printed = tumblest("windows", tmp_path, *flags.split())
    plan = tumblest_ros.load_results(tmp_path).windows([0.6, 0, 0], X, Y, 10, 200, min_probability=0.9)

    assert printed.stdout.startswith("start,end,")
    assert printed.stderr.splitlines() == [f"warning: {note}" for note in plan.notes]
    assert len(plan.windows) == 2
    for row, window in zip(csv.DictReader(io.StringIO(printed.stdout)), plan.windows, strict=True):
        for name in ("start", "end", "best", "best_sigma", "probability", "position_sigma", "speed", "speed_sigma"):
            assert float(row[name]) == pytest.approx(getattr(window, name), rel=0, abs=2e-6)
        assert float(row["y"]) == pytest.approx(0.5)
