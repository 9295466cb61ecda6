import numpy as np
import pytest
from scipy.signal import lfilter

from tumblest_ros import InputError
from tumblest_ros.dynamics.propagator import integrate
from tumblest_ros.evaluation.papers import magnis
from tumblest_ros.geometry.rotations import so3_exp
from tumblest_ros.health import Health
from tumblest_ros.inertia.estimate import Ratios
from tumblest_ros.rates.noise import VIEW_ANGLE
from tumblest_ros.records import Attitude
from tumblest_ros.settings.torque import TorqueSettings
from tumblest_ros.torque.directions import observe_directions
from tumblest_ros.torque.torque_stage import TorqueStage

AXES = so3_exp([0.4, -0.7, 0.2])
TENSOR = AXES @ magnis.SATELLITE @ AXES.T
TORQUE = np.array([0.3, -0.2, 0.1])
TIMES = np.arange(0, 60, 0.1)


@pytest.fixture(scope="module")
def pushed():
    return magnis.simulate(TENSOR, 0.8, TIMES, lambda *_: TORQUE, 1e-4)


def observe(directions, times=TIMES):
    health = Health(quiet=True)
    return observe_directions(times, *directions, TENSOR, TorqueSettings(), health), health.faults


def torque_error(history):
    return np.linalg.norm(history.torques[history.settled] - TORQUE, axis=1).max() / np.linalg.norm(TORQUE)


def test_the_papers_satellite_keeps_its_rate_error_under_five_degrees_a_second():
    assert magnis.step_errors(spin_deg=250, noise=0)[0] < 5


def test_default_gains_settle_on_step_torques():
    _, rate_error, percent = magnis.step_errors(spin_deg=50, noise=1e-4)
    assert rate_error < 0.2
    assert percent < 1.3


def test_the_ramp_model_removes_most_of_the_lag():
    assert magnis.ramp_error(TorqueSettings(model="ramp")) < magnis.ramp_error(TorqueSettings()) / 3


def test_the_damping_matrix_is_found():
    assert magnis.damping_error(1e-6 * np.array([[-40, 3, 0], [-2, -5, 1], [0, 1, -8]]), 600) < 0.15


def test_a_pure_spin_cannot_show_the_whole_damping_matrix():
    attitudes, health = so3_exp(TIMES[:, None] * [0.5, 0, 0]), Health(quiet=True)
    observe_directions(
        TIMES, attitudes[:, 1], attitudes[:, 2], magnis.SATELLITE, TorqueSettings(model="damping"), health
    )
    assert list(health.faults) == ["damping_unseen"]


def test_a_full_tensor_and_directions_of_any_length_give_the_torque_and_its_noise(pushed):
    history, faults = observe(pushed[0] * np.array([9.8, 4e-5])[:, None, None])
    assert not faults
    assert torque_error(history) < 0.05
    scores = ((history.torques - TORQUE) / history.torque_sigmas)[history.settled]
    assert 0.5 < np.sqrt(np.mean(scores**2)) < 1.5


@pytest.mark.parametrize("lost", [10, 200])
def test_a_gap_is_reported_and_survived(pushed, lost):
    kept = np.r_[:200, 200 + lost : len(TIMES)]
    history, faults = observe(pushed[0][:, kept], TIMES[kept])
    assert faults["sample_gap"].count == 1
    assert history.settled[-1]
    assert torque_error(history) < 0.05


def test_wild_and_missing_samples_are_left_out(pushed):
    directions = pushed[0].copy()
    directions[:, 300] = directions[:, 300] @ so3_exp([0.5, 0, 0])
    directions[0, 400] = 0
    history, faults = observe(directions)
    assert set(faults) == {"sample_outlier", "direction_missing"}
    assert np.flatnonzero(np.isnan(history.rates[:, 0])).tolist() == [300, 400]
    assert torque_error(history) < 0.05


def test_nearly_parallel_directions_are_reported_and_parallel_ones_refused(pushed):
    first, second = pushed[0]
    history, faults = observe([first, first + 0.08 * second])
    assert "directions_parallel" in faults
    assert torque_error(history) < 0.1
    with pytest.raises(InputError, match="parallel"):
        observe([first, -2 * first])


def test_a_direction_that_moves_in_space_is_not_trusted(pushed):
    first, second = pushed[0]
    history, faults = observe([first, second + first * np.clip(TIMES - 40, 0, 2)[:, None]])
    assert "directions_not_fixed" in faults
    assert not history.settled[TIMES > 42].any()


@pytest.mark.parametrize(("minor", "ratio_error"), [(0.0, 0.0), (20.0, 0.0), (0.0, 0.05)])
def test_the_stage_shows_a_leak_covers_a_wrong_ratio_and_ignores_a_worse_fit(minor, ratio_error):
    times, leak = np.arange(0, 200, 0.2), np.array([2e-3, 0, -1e-3])
    tensor = AXES @ np.diag([1.8, 1.4, 1]) @ AXES.T
    attitudes, _ = integrate(tensor, np.eye(3), np.array([0.2, 0.1, 0.1]), times, lambda t, _: leak * (t > 120))
    attitudes = attitudes @ so3_exp(np.random.default_rng(1).normal(0, 1e-3, (len(times), 3)))
    stage = TorqueStage(TorqueSettings(minor_inertia=minor), Health(quiet=True))
    samples = [Attitude(round(time * 1e9), attitude) for time, attitude in zip(times, attitudes, strict=True)]
    assert not any(map(stage.update, samples[:100]))
    stage.set_ratios(Ratios(np.array([1.8 + ratio_error, 1.4]), ratio_error**2 * np.eye(2), AXES, np.zeros((3, 3))))
    stage.set_ratios(Ratios(np.array([1.5, 1.2]), 0.2**2 * np.eye(2), AXES, np.zeros((3, 3))))
    estimates = list(map(stage.update, samples[100:]))
    assert not estimates[0].settled
    quiet = [each for each in estimates if each.settled and each.time < 120]
    assert max(np.linalg.norm(each.torque) / np.linalg.norm(each.torque_sigma) for each in quiet) < 4
    mean = np.mean([each.torque for each in estimates[-200:]], axis=0)
    assert mean / (minor or 1) == pytest.approx(leak, abs=6e-4 if ratio_error else 1e-4)


@pytest.mark.parametrize("interval", [0.1, 1.0])
def test_the_stages_sigma_holds_errors_that_follow_the_view_at_any_frame_rate(interval):
    times, tensor = np.arange(0, 400, interval), AXES @ np.diag([1.8, 1.4, 1]) @ AXES.T
    attitudes, _ = integrate(tensor, np.eye(3), np.array([0.06, 0.04, 0.04]), times)
    white, lasting = np.random.default_rng(2).normal(size=(2, len(times), 3))
    decay = np.exp(-0.082 * interval / VIEW_ANGLE)
    lasting = lfilter([1], [1, -2 * decay, decay**2], lasting, axis=0)
    attitudes = attitudes @ so3_exp(1e-3 * white + 2e-3 * lasting / lasting.std())
    stage = TorqueStage(TorqueSettings(), Health(quiet=True))
    stage.set_ratios(Ratios(np.array([1.8, 1.4]), np.zeros((2, 2)), AXES, np.zeros((3, 3))))
    samples = [Attitude(round(time * 1e9), each, 5e-6 * np.eye(3)) for time, each in zip(times, attitudes, strict=True)]
    sigmas_off = [each.torque / each.torque_sigma for each in map(stage.update, samples) if each and each.settled]
    assert 0.6 < np.std(sigmas_off) < 1.4
