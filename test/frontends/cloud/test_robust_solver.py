import logging
import os

import numpy as np
import pytest

from tumblest_ros import InputError
from tumblest_ros.frontends.cloud.robust_solver import RobustSolver, obstacle
from tumblest_ros.geometry.rotations import angle_between, rigid, so3_exp, transform


@pytest.fixture(params=["teaser", "kiss", "fgr"])
def solver(request):
    required = request.param == "teaser" and os.environ.get("TUMBLEST_REQUIRE_TEASER")
    if (reason := obstacle(request.param)) and not required:
        pytest.skip(reason)
    return RobustSolver(request.param)


@pytest.mark.parametrize("size", [0.2, 10.0])
@pytest.mark.parametrize("wrong", [0, 160])
def test_finds_the_pose_among_wrong_matches(solver, size, wrong, capfd):
    random = np.random.default_rng(1)
    truth = rigid(so3_exp([0.4, -1.1, 2.0]), [size, 0, 5 * size])
    source = random.uniform(-size, size, (200, 3))
    target = transform(truth, source) + random.normal(0, 0.003 * size, source.shape)
    target[:wrong] = random.permutation(target[:wrong])

    pose = solver.solve(source, target, noise_bound=0.02 * size)

    assert np.degrees(angle_between(pose[:3, :3], truth[:3, :3])) < 0.5
    assert pose[:3, 3] == pytest.approx(truth[:3, 3], abs=0.02 * size)
    # TEASER++ prints its progress, which only the commands and the nodes may hide.
    assert capfd.readouterr().out == "" or solver.name == "TEASER++"


@pytest.mark.parametrize("count", [0, 1, 3, 8, 60])
def test_matches_without_a_common_pose_give_none(solver, count):
    random = np.random.default_rng(count)
    assert solver.solve(random.normal(size=(count, 3)), random.normal(size=(count, 3)), 0.005) is None


def test_one_point_many_times_gives_none(solver):
    assert solver.solve(np.ones((30, 3)), np.zeros((30, 3)), 0.01) is None


@pytest.mark.parametrize("target", [np.zeros((9, 3)), np.zeros((10, 2)), np.full((10, 3), np.nan)])
def test_malformed_matches_never_reach_native_code(solver, target):
    with pytest.raises(ValueError, match="matches must be"):
        solver.solve(np.zeros((10, 3)), target, 0.01)


def test_auto_prefers_teaser_and_logs_its_choice(caplog):
    with caplog.at_level(logging.INFO):
        RobustSolver("auto")
    expected = "Open3D" if obstacle("kiss") else "KISS-Matcher"
    assert f"robust solver: {expected if obstacle('teaser') else 'TEASER++'}" in caplog.text


def test_teaser_is_refused_under_numpy_2(monkeypatch):
    monkeypatch.setattr(np, "__version__", "2.1.0")
    with pytest.raises(InputError, match=r"registration\.solver is teaser, but teaserpp_python"):
        RobustSolver("teaser")
