"""The campaign's judge, on answers whose errors are known."""

from dataclasses import replace

import numpy as np
import pytest
from simulations import simulate

from tumblest_ros.evaluation.campaign.judging import Judge, Misses
from tumblest_ros.evaluation.campaign.statistics import coverage_table, window_table
from tumblest_ros.evaluation.campaign.windows import judge_windows
from tumblest_ros.geometry.rotations import inverse, rigid, so3_exp
from tumblest_ros.inertia.estimate import InertiaEstimate
from tumblest_ros.inertia.motion import MotionModel
from tumblest_ros.offline.smoothing import Smoothed
from tumblest_ros.records import Attitude, Estimate, NavigationState, Rate, Registration

SIGMAS = np.array([0.01, 0.002, 0.001])
COVARIANCE = np.diag(SIGMAS**2)


@pytest.fixture(scope="module")
def simulation():
    return simulate({"duration": 600.0, "imu.present": False})


def track(simulation, frames, seed, scale=1.0):
    """In a world and a target frame of its own, with errors of `scale` times the stated sigmas."""
    rng, truth = np.random.default_rng(seed), simulation.truth(simulation.scan_times[frames])
    world, axes, com = so3_exp(rng.normal(size=3)), so3_exp(rng.normal(size=3)), rng.normal(size=3)
    estimates, registrations = [], []
    for row, frame in enumerate(frames):
        stamp, noise = round(truth.times[row] * 1e9), scale * SIGMAS * rng.normal(size=(4, 3))
        pose = rigid(world, np.zeros(3)) @ truth.T_world_chaser[row] @ rigid(np.eye(3), noise[0])
        target = Attitude(stamp, world @ truth.R_world_target[row] @ axes @ so3_exp(noise[1]), COVARIANCE)
        chaser = pose, np.kron(np.eye(2), COVARIANCE), np.zeros(3), np.eye(3), np.zeros(3)
        state = NavigationState(stamp, seed, "body", True, *chaser, target, com + noise[2], COVARIANCE, np.eye(3))
        estimates.append(Estimate(state, Rate(stamp, truth.target_rate[row] @ axes + noise[3], COVARIANCE)))
        seen = rigid(axes.T, com) @ inverse(simulation.T_sensor_target(frame))
        registrations.append(replace(Registration.failed(stamp, "", seed, ""), T_target_sensor=seen))
    inertia = axes.T @ truth.inertia @ axes * 3 / truth.inertia.trace()
    last = truth.times[-1], world @ truth.R_world_target[-1] @ axes, truth.target_rate[-1] @ axes
    return estimates, registrations, InertiaEstimate("triaxial", motion=MotionModel(*last, inertia, 1e-6 * np.eye(11)))


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 0.01, 0.01), (1, 1, 0)])
def test_the_region_holds_95_percent_whatever_its_shape(shape):
    root = so3_exp((0.3, 0.5, -1.0)) * shape
    errors = np.random.default_rng(0).normal(size=(10_000, 3)) @ root.T
    assert Misses.of(errors, np.tile(root @ root.T, (10_000, 1, 1))).held.mean() == pytest.approx(0.95, abs=0.007)


@pytest.mark.parametrize(("scale", "held", "sigmas"), [(1.0, 0.95, 0.7), (2.0, 0.42, 1.4)])
def test_two_tracks_are_each_judged_in_their_own_frames(simulation, scale, held, sigmas):
    judge = Judge(simulation)
    judge.add_track(*track(simulation, range(400), 1, scale))
    judge.add_track(*track(simulation, range(400, 600), 2, scale))
    figures = judge.figures()
    for quantity in ("attitude", "rate", "position", "com"):
        assert len(judge.misses(quantity).held) == 600
        assert figures[f"{quantity}_held"] == pytest.approx(held, abs=0.04 * scale)
        assert figures[f"{quantity}_sigmas"] == pytest.approx(sigmas, rel=0.15)
    assert judge.misses("predict").sizes.max() < 0.005


@pytest.mark.parametrize("confirmed", [True, False])
def test_a_flip_on_a_short_track_is_silent_unless_the_track_is_in_doubt(simulation, confirmed):
    estimates, registrations, _ = track(simulation, range(10), 3)
    state = estimates[-1].state
    flipped = replace(state.target, R_world_body=state.target.R_world_body @ so3_exp((0, 0, 1.6)))
    estimates[-1] = replace(estimates[-1], state=state.with_target(flipped))
    judge = Judge(simulation)
    judge.add_track([replace(each, confirmed=confirmed) for each in estimates], registrations, None)
    assert judge.wrong == ({"attitude"} if confirmed else set())


def test_each_run_counts_once_in_the_table():
    rows = [
        {"live_rate_held": held, "live_rate_sigmas": ratio} for held, ratio in (("1", "0.5"), ("0.8", "0.9"), ("", ""))
    ]
    assert coverage_table(rows)[1:] == [["rate, live", "90.0", "0.70", "2"]]


@pytest.mark.parametrize(("error", "least", "most"), [(0.0, 99, 100), (0.5, 0, 50)])
def test_sure_windows_are_true_unless_the_motion_is_wrong(simulation, error, least, most):
    estimates, registrations, inertia = track(simulation, range(20), 4, scale=0)
    turned = so3_exp((error, 0, 0)) @ inertia.motion.R_world_target
    motion = replace(inertia.motion, R_world_target=turned, covariance=1e-12 * np.eye(11))
    smoothed = Smoothed(estimates, replace(inertia, motion=motion), registrations, None, None, None)
    row = {name: str(value) for name, value in judge_windows(smoothed, simulation, 0).items()}
    name, count, stated, true = window_table([row])[-1]
    assert (name, float(stated)) == ("95 to 100", pytest.approx(100, abs=1))
    assert int(count) >= 5
    assert least <= float(true) <= most
