import numpy as np
import pytest
from scipy.linalg import expm
from tumbles import noisy, pulse, tumble

from tumblest_ros import estimate_rates
from tumblest_ros.evaluation.papers.almeida import CASES, measure
from tumblest_ros.geometry.rotations import so3_exp, so3_log, to_xyzw
from tumblest_ros.health import Health
from tumblest_ros.rates import logs, small_matrices
from tumblest_ros.rates.euler_term import euler_basis
from tumblest_ros.rates.forecast import forecast
from tumblest_ros.rates.logs import filter_log
from tumblest_ros.rates.rate_stage import RateStage, smooth_rates
from tumblest_ros.records import Attitude
from tumblest_ros.settings.loading import load_settings

METHODS = pytest.mark.parametrize("method", ["adaptive", "daave"])
TIMES = np.arange(600) / 10
ATTITUDES, RATES = tumble(TIMES, rate=(0.02, 0.03, 0.02))
NOISY = noisy(ATTITUDES, 0.001)
# rad/s, after the first seconds.
LIMITS = {"adaptive": 4e-4, "daave": 4e-3}


def misses(times, attitudes, truth, method="adaptive"):
    return np.linalg.norm(estimate_rates(times, to_xyzw(attitudes), method=method).rates - truth, axis=1)


def test_daave_matches_the_papers_axis_error_and_the_default_is_far_better():
    case = CASES["Itokawa"]
    assert measure(case, "daave", duration=300)[0] == pytest.approx(case.paper[0], rel=0.05)
    axis, _, _, magnitude = measure(case, "adaptive", duration=300)
    assert axis < case.paper[0] / 6
    assert magnitude < case.paper[3] / 2


@METHODS
def test_uneven_steps_and_a_gap(method):
    kept = np.flatnonzero((np.random.default_rng(1).random(600) < 0.6) & ((TIMES < 20) | (TIMES > 26)))
    assert np.median(misses(TIMES[kept], NOISY[kept], RATES[kept], method)[-150:]) < LIMITS[method]


@METHODS
def test_sign_flips_and_later_samples_change_nothing(method):
    xyzw = to_xyzw(NOISY[:200])
    flipped = xyzw * np.random.default_rng(0).choice([-1, 1], (200, 1))
    whole, part = (estimate_rates(TIMES[: len(each)], each, method=method).rates for each in (xyzw, flipped[:120]))
    np.testing.assert_allclose(part, whole[:120], atol=1e-9)
    assert np.isnan(whole[0]).all()


@METHODS
@pytest.mark.parametrize("place", [3, 300])
def test_an_outlier_is_counted_and_passed_over(method, place):
    spoilt, health = NOISY.copy(), Health(quiet=True)
    spoilt[place] = spoilt[place] @ so3_exp([2.0, 0, 1.0])
    rates, _ = filter_log(TIMES, to_xyzw(spoilt), load_settings(None, {"rates.method": method}).rates, health)
    assert np.linalg.norm(rates - RATES, axis=1)[290:].max() < 3 * LIMITS[method]
    assert "attitude_outlier" in health.faults


def test_an_outlier_says_how_far_off_it_may_be():
    attitudes = [Attitude(round(1e9 * time), each) for time, each in zip(TIMES[:60], NOISY[:60], strict=True)]
    attitudes[40] = Attitude(attitudes[40].stamp_ns, NOISY[40] @ so3_exp([0.1, 0, 0]))
    stage = RateStage(load_settings(None).rates, Health(quiet=True))
    for rates in ([stage.update(each) for each in attitudes], smooth_rates(attitudes)):
        assert [each.outlier_angle for each in rates] == pytest.approx(0.1 * np.eye(60)[40], abs=0.005)


@METHODS
@pytest.mark.parametrize("sigma", [0, 0.001])
def test_a_body_at_rest(method, sigma):
    still = noisy(np.tile(ATTITUDES[0], (300, 1, 1)), sigma)
    assert misses(TIMES[:300], still, np.zeros(3), method)[100:].max() < 1e-9 + 3 * sigma


def test_the_gauss_markov_option_pulls_the_spin_towards_zero():
    def spin(constant):
        settings = load_settings(None, {"rates.method": "daave", "rates.daave.time_constant": constant}).rates
        return np.linalg.norm(filter_log(TIMES, to_xyzw(NOISY), settings, Health())[0][300:], axis=1).mean()

    assert spin(5.0) < spin(500.0) < spin(0.0) == pytest.approx(np.linalg.norm(RATES[300:], axis=1).mean(), rel=0.02)


@pytest.mark.parametrize(("interval", "speed", "sigma"), [(1.0, 1, 0.003), (0.01, 100, 0.01), (5.0, 0.02, 1e-4)])
def test_the_covariance_holds_at_any_scale_without_tuning(interval, speed, sigma):
    times = np.arange(300) * interval
    attitudes, truth = tumble(times, rate=speed * np.array([0.05, 0.1, 0.06]))
    distances = []
    for seed in range(4):
        found = estimate_rates(times, to_xyzw(noisy(attitudes, sigma, seed)))
        miss = (found.rates - truth)[20:, :, None]
        distances.append((miss * np.linalg.solve(found.covariances[20:], miss)).sum(axis=(1, 2)))
    assert np.mean(np.less(distances, 7.81)) > 0.88
    assert np.median(distances) > 0.7


def test_a_collision_is_followed_within_two_seconds():
    attitudes, truth = tumble(TIMES, torque=pulse(30.02, 0.1, [1.0, -2.0, 0.5]))
    assert misses(TIMES, noisy(attitudes, 0.001), truth)[TIMES > 32].max() < 0.005


def test_smoothing_beats_filtering():
    smoothed = smooth_rates([Attitude(round(time * 1e9), each) for time, each in zip(TIMES, NOISY, strict=True)])
    errors = np.linalg.norm([each.angular_velocity for each in smoothed] - RATES, axis=1)
    assert errors.mean() < 0.7 * np.nanmean(misses(TIMES, NOISY, RATES))


def test_unusable_samples_are_named():
    health = Health(quiet=True)
    stage = RateStage(load_settings(None).rates, health)
    samples = [Attitude(5, np.eye(3)), Attitude(5, np.eye(3)), Attitude(6, np.full((3, 3), np.nan))]
    assert [stage.update(each) is None for each in samples] == [False, True, True]
    assert np.isfinite(stage.update(Attitude(10**9, np.eye(3), -np.eye(3))).covariance).all()
    assert list(health.faults) == ["attitude_out_of_order", "attitude_not_finite", "attitude_covariance"]


def rates_of(attitudes, covariance):
    stage = RateStage(load_settings(None).rates, Health(quiet=True))
    found = [stage.update(Attitude(index * 10**9, each, covariance)) for index, each in enumerate(attitudes)]
    return np.array([each.angular_velocity for each in found]), np.array([each.covariance for each in found])


def test_the_lasting_error_follows_its_differential_equation():
    slope = np.kron([[0, 1], [-1, -2]], np.eye(3)) / np.radians(20)
    mean, view, fading = np.zeros(30), slice(9, 15), expm(0.3 * slope)
    mean[3], mean[view] = 0.1, np.arange(6)
    ahead = forecast(np.eye(3), mean, euler_basis(), 3.0)
    np.testing.assert_allclose(ahead.transition[view, view], fading, atol=1e-12)
    np.testing.assert_allclose(ahead.mean[view], fading @ mean[view], atol=1e-12)
    np.testing.assert_allclose(ahead.view_noise[view, view], np.eye(6) - fading @ fading.T, atol=1e-12)


def test_the_transition_is_the_slope_of_the_forecast():
    mean = np.random.default_rng(0).normal(0, 0.2, 24) * (np.arange(24) >= 3)
    ahead, columns = forecast(np.eye(3), mean, euler_basis(), 0.2), []
    for nudge in 1e-6 * np.eye(24):
        other = forecast(so3_exp(nudge[:3]), mean + nudge, euler_basis(), 0.2)
        columns.append([*so3_log(ahead.attitude.T @ other.attitude), *(other.mean - ahead.mean)[3:9]])
    np.testing.assert_allclose(ahead.transition, np.transpose(columns) / 1e-6, atol=2e-4)


def test_exactly_half_a_turn_is_not_taken_for_none():
    turn = small_matrices.rotation_vector_between(np.eye(3), np.diag([-1.0, 1.0, -1.0]))
    assert np.linalg.norm(turn) == pytest.approx(np.pi)


def test_a_log_in_blocks_gives_what_the_stage_gives_sample_by_sample(monkeypatch):
    monkeypatch.setattr(logs, "_BLOCK", 50)
    times, attitudes = np.append(TIMES[:130], TIMES[130:200] + 900), NOISY[:200].copy()
    attitudes[50] = attitudes[50] @ so3_exp([0, 1.0, 0])
    attitudes[100:] = so3_exp([0.5, 0, 0]) @ attitudes[100:]
    settings, in_blocks, by_stage = load_settings(None).rates, Health(quiet=True), Health(quiet=True)
    rates, covariances = filter_log(times, to_xyzw(attitudes), settings, in_blocks)
    stage = RateStage(settings, by_stage)
    each = [stage.update(Attitude(round(time * 1e9), one)) for time, one in zip(times, attitudes, strict=True)][1:]
    np.testing.assert_allclose(rates[1:], [one.angular_velocity for one in each], atol=1e-7)
    np.testing.assert_allclose(covariances[1:], [one.covariance for one in each], rtol=1e-4, atol=1e-12)
    assert in_blocks.faults == by_stage.faults != {}


def test_errors_that_follow_the_view_are_not_taken_for_motion():
    attitudes, truth = tumble(np.arange(300.0), rate=(0.04, 0.07, 0.04))
    misses, ratios = {}, {}
    for name, covariance in (("stated", (0.004**2 + 0.001**2) * np.eye(3)), ("white", None)):
        errors, sigmas = [], []
        for seed in range(3):
            random = np.random.default_rng(seed)
            waves = np.cos(attitudes.reshape(-1, 9) @ random.normal(0, 1.5, (9, 30)) + random.uniform(0, 6.3, 30))
            lasting = 0.004 * waves @ random.normal(size=(30, 3)) / np.sqrt(15)
            rates, covariances = rates_of(noisy(attitudes @ so3_exp(lasting), 0.001, seed), covariance)
            errors.append(np.linalg.norm(rates - truth, axis=1)[100:])
            sigmas.append(np.sqrt(np.einsum("nii->n", covariances))[100:])
        misses[name], ratios[name] = np.median(errors), np.divide(errors, sigmas)
    assert misses["stated"] < 0.8 * misses["white"]
    assert 0.6 < np.median(ratios["stated"]) < 1.3
    assert np.mean(ratios["stated"] > 3) < 0.01


def test_white_noise_that_is_stated_costs_no_accuracy():
    attitudes, truth = tumble(np.arange(300.0), rate=(0.04, 0.07, 0.04))
    stated, unstated = (
        np.linalg.norm(rates_of(noisy(attitudes, 0.002), covariance)[0] - truth, axis=1)[50:].mean()
        for covariance in (0.002**2 * np.eye(3), None)
    )
    assert stated < 1.1 * unstated


def test_a_drift_of_the_map_is_in_the_covariance_across_the_rate():
    rate, drift = np.array([0.0, 0.0, 0.1]), np.radians(6)
    stages = [RateStage(load_settings(None).rates, Health(quiet=True)) for _ in range(2)]
    for time in range(20):
        attitude = Attitude(time * 10**9, so3_exp(rate * time), 1e-8 * np.eye(3))
        sound, drifted = (stage.update(attitude, None, sigma) for stage, sigma in zip(stages, (0, drift), strict=True))
    turns = so3_exp(np.random.default_rng(0).normal(0, drift / np.sqrt(3), (20000, 3)))
    assert drifted.covariance - sound.covariance == pytest.approx(np.cov((turns @ rate).T), abs=1e-6)
