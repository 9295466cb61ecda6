import numpy as np
import pytest
from tumbles import FRAME, noisy, pulse, tumble

from tumblest_ros import InputError, estimate_inertia
from tumblest_ros.evaluation.papers.setterfield import CASES, trials
from tumblest_ros.geometry.rotations import angle_between, from_xyzw, so3_exp, to_xyzw
from tumblest_ros.health import Health
from tumblest_ros.inertia.analysis import Stretch, analyse
from tumblest_ros.inertia.consensus import pool
from tumblest_ros.inertia.inertia_stage import InertiaStage
from tumblest_ros.inertia.logs import analyse_arrays
from tumblest_ros.inertia.polhode import analyse_polhode, is_single_axis, without_jumps
from tumblest_ros.inertia.series import Attitudes, Log
from tumblest_ros.inertia.stretches import fit_as_one
from tumblest_ros.inertia.uncertainty import with_drift
from tumblest_ros.records import Attitude
from tumblest_ros.settings.loading import load_settings

TIMES = np.arange(240.0)
BODIES = {
    "low energy": ((1.9, 1.5), (0.12, 0.05, 0.06), "triaxial"),
    "high energy": ((1.9, 1.5), (0.03, 0.05, 0.12), "triaxial"),
    "separatrix": ((1.9, 1.5), (0.006, 0.2, 0.007), "triaxial"),
    "flat plate": ((3.5, 2.5), (0.08, 0.05, 0.06), "triaxial"),
    "oblate": ((1.6, 1.0), (0.1, 0.05, 0.03), "axisymmetric"),
    "prolate": ((4.0, 4.0), (0.03, 0.05, 0.1), "axisymmetric"),
}


def gyro(rates, sigma=0.001, seed=0):
    return rates + np.random.default_rng(seed).normal(0, sigma, rates.shape)


def assert_ratios(found, ratios, rel):
    assert pytest.approx(ratios, rel=rel) == [found.J1, found.J2]
    assert np.less(
        np.abs(np.subtract([found.J1, found.J2], ratios)), 4 * np.array([found.J1_sigma, found.J2_sigma])
    ).all()


@pytest.mark.parametrize("source", ["rates", "attitudes", "both"])
@pytest.mark.parametrize("body", BODIES)
def test_class_ratios_and_axes(body, source):
    ratios, rate, kind = BODIES[body]
    attitudes, rates = tumble(TIMES, ratios, rate)
    found = estimate_inertia(
        TIMES,
        rates=None if source == "attitudes" else gyro(rates) + 0.002 * (source == "both"),
        attitudes_xyzw=None if source == "rates" else to_xyzw(noisy(attitudes, 0.003)),
    )
    assert (found.kind, found.stretches) == (kind, [[0, 239]])
    assert_ratios(found, ratios, 0.03)
    assert found.J1 <= found.J2 + 1 + 1e-9
    distinct = {"oblate": [0], "prolate": [2]}.get(body, [0, 1, 2])
    assert np.abs(np.diag(FRAME.T @ from_xyzw(found.axes_xyzw)))[distinct].min() > np.cos(np.radians(1.5))


@pytest.mark.parametrize("body", ["low energy", "high energy", "oblate", "prolate"])
def test_the_papers_polhode_method_on_its_own(body):
    ratios, rate, kind = BODIES[body]
    rates = gyro(tumble(TIMES, ratios, rate)[1])
    polhode = analyse_polhode(TIMES, rates, 0.001)
    assert (polhode.kind, polhode.ratios.tolist()) == (kind, pytest.approx(ratios, rel=0.03))
    reported = analyse_arrays(TIMES, rates, None, load_settings(None, {"inertia.method": "polhode"}).inertia, Health())
    np.testing.assert_allclose(reported.estimate.ratios.values, polhode.ratios)


def test_the_jump_filter_and_the_single_axis_test():
    rates = tumble(TIMES)[1]
    assert not is_single_axis(gyro(rates), 0.001)
    assert is_single_axis(gyro(np.tile(rates[0], (240, 1))), 0.001)
    steady = np.tile(rates[0], (20, 1))
    steady[[7, 12]] *= [[1.3], [-1]]
    assert np.flatnonzero(~without_jumps(steady)).tolist() == [7, 12]


@pytest.mark.parametrize(("case", "limit"), [("Figure 8", 0.005), ("Figure 9", 0.0073)])
def test_the_papers_figures(case, limit):
    errors = [np.abs(each.ratios.values - CASES[case].ratios).max() for each, _ in trials(CASES[case], 20)]
    assert np.median(errors) < limit


@pytest.mark.parametrize(
    ("count", "rate", "kind"), [(240, (0.1, 0, 0), "single_axis"), (8, (0.05, 0.1, 0.06), "undetermined")]
)
def test_what_cannot_be_known_is_not_given(count, rate, kind):
    attitudes = tumble(np.arange(count + 60.0), rate=rate)[0]
    found = estimate_inertia(TIMES[:count], attitudes_xyzw=to_xyzw(noisy(attitudes[:count], 0.003)))
    assert (found.kind, found.J1, found.axes_xyzw) == (kind, None, None)
    assert found.unobservable
    ahead = found.predict([count + 59])
    assert angle_between(from_xyzw(ahead.attitudes_xyzw[0]), attitudes[-1]) < 3 * ahead.sigma[0]


@pytest.mark.parametrize("memory", [0.0, 0.9])
def test_predictions_lie_within_their_sigma_also_when_errors_last(memory):
    attitudes = tumble(np.append(TIMES, 539))[0]
    ratios = []
    for seed in range(15):
        errors = np.random.default_rng(seed).normal(0, 0.003, (240, 3))
        for row in range(1, 240):
            errors[row] = memory * errors[row - 1] + np.sqrt(1 - memory**2) * errors[row]
        ahead = estimate_inertia(TIMES, attitudes_xyzw=to_xyzw(attitudes[:-1] @ so3_exp(errors))).predict([539])
        ratios.append(angle_between(from_xyzw(ahead.attitudes_xyzw[0]), attitudes[-1]) / ahead.sigma[0])
    assert 0.5 < np.sqrt(np.mean(np.square(ratios))) < 1.5


def test_outliers_do_not_move_the_answer():
    attitudes = noisy(tumble(TIMES)[0], 0.003)
    attitudes[5::23] = attitudes[5::23] @ so3_exp([0, np.pi / 2, 0])
    found = estimate_inertia(TIMES, attitudes_xyzw=to_xyzw(attitudes))
    assert_ratios(found, (1.9, 1.5), 0.005)
    assert len(found.stretches) == 1


def test_a_collision_splits_the_log_and_the_prediction_follows_the_end():
    attitudes = tumble(np.arange(300.0), torque=pulse(150.2, 1, [0.05, -0.03, 0.02]))[0]
    found = estimate_inertia(TIMES, attitudes_xyzw=to_xyzw(noisy(attitudes[:240], 0.003)))
    assert np.ravel(found.stretches) == pytest.approx([0, 147, 154, 239], abs=8)
    assert_ratios(found, (1.9, 1.5), 0.01)
    assert np.degrees(angle_between(from_xyzw(found.predict([299]).attitudes_xyzw[0]), attitudes[-1])) < 0.2


def test_tosses_with_drag_are_found_among_handling():
    random, flight = np.random.default_rng(2), np.arange(110) / 100
    pieces = []
    for _ in range(6):
        pieces.append(np.sin(np.outer(np.arange(250) / 100, random.uniform(3, 12, 3)) + random.normal(size=3)) * 2)
        pieces.append(tumble(flight, (4.6, 3.8), random.normal([0, 18, 0], 2.5), lambda _, rate: -0.1 * rate)[1])
    rates = gyro(np.concatenate(pieces), 0.005)
    found = estimate_inertia(np.arange(len(rates)) / 100, rates=rates)
    assert pytest.approx([4.6, 3.8], rel=0.03) == [found.J1, found.J2]
    assert all(2.4 < start % 3.6 < end - start + start % 3.6 < 3.7 for start, end in found.stretches)


def test_stretches_that_disagree_widen_the_consensus():
    shapes = np.array([np.zeros(5), [0.05, 0, 0, 0, 0]])
    mean, covariance = pool(shapes, np.tile(1e-6 * np.eye(5), (2, 1, 1)))
    assert mean[0] == pytest.approx(0.025, abs=0.005)
    assert np.sqrt(covariance[0, 0]) > 0.01


def test_a_points_path_and_covariance_match_differences_and_sampling():
    log = Log(Attitudes.of(TIMES, noisy(tumble(TIMES)[0], 0.003)))
    motion = analyse(log, load_settings(None).inertia, Health()).estimate.motion
    point, com, com_covariance = np.array([0.5, -0.2, 0.3]), np.array([0.1, 0, 0]), 1e-7 * np.eye(3)
    path = motion.predict(np.array([400, 400.001])).of_point(point, com, com_covariance)
    np.testing.assert_allclose(np.diff(path.positions, axis=0)[0] / 0.001, path.velocities[0], atol=1e-5)
    random, samples = np.random.default_rng(0), []
    for step in random.multivariate_normal(np.zeros(11), motion.covariance, 400):
        (attitude,), (rate,) = motion.retract(step).states(np.array([400.0]))
        arm = point - random.multivariate_normal(com, com_covariance)
        samples.append([*attitude @ arm, *attitude @ np.cross(rate, arm)])
    np.testing.assert_allclose(np.std(samples, axis=0), np.sqrt(path.covariances[0].diagonal()), rtol=0.15)


def test_the_stage_notices_a_stale_model_and_fits_again():
    health = Health(quiet=True)
    stage = InertiaStage(load_settings(None), health)
    attitudes, rates = tumble(TIMES[:200], torque=pulse(150.2, 1, [0.05, -0.03, 0.02]))
    estimates = {}
    for time, attitude in zip(TIMES, noisy(attitudes, 0.002), strict=False):
        stage.add(Attitude(round(time * 1e9), attitude), None)
        if stage.fit_due():
            estimates[time] = stage.fit()
    assert "at 15" in health.faults["motion_stale"].detail
    for time, estimate in estimates.items():
        if time > 152 and estimate.motion:
            assert np.linalg.norm(estimate.motion.rates(np.array([time])) - rates[int(time)]) < 0.005
    assert estimates[max(estimates)].motion
    assert estimates[max(estimates)].ratios.values == pytest.approx([1.9, 1.5], rel=0.003)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"times": [0, 1]}, "give rates"),
        ({"times": [0, 0], "rates": np.zeros((2, 3))}, r"times\[1\]"),
        ({"times": [0, 1], "rates": np.zeros((3, 3))}, r"rates must have the shape \(2, 3\)"),
        ({"times": [0, 1], "attitudes_xyzw": np.zeros((2, 4))}, "unit length"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        estimate_inertia(**arguments)


def test_a_logger_that_repeats_its_sensor_does_not_read_as_rest():
    held = np.repeat(to_xyzw(noisy(tumble(TIMES)[0], 0.003)), 10, axis=0)
    assert_ratios(estimate_inertia(np.arange(2400) / 10, attitudes_xyzw=held), (1.9, 1.5), 0.005)


def test_a_fast_gyro_with_slow_attitudes_is_one_stretch():
    times = np.arange(1200) / 10
    attitudes, rates = tumble(times)
    xyzw = np.where(np.arange(1200)[:, None] % 10, np.nan, to_xyzw(noisy(attitudes, 0.003)))
    assert estimate_inertia(times, rates=gyro(rates), attitudes_xyzw=xyzw).stretches == [[0, times[-1]]]


def test_a_steady_drift_of_the_map_stays_within_the_predictions_sigma():
    times = np.arange(0, 60.0)
    attitudes, _ = tumble(np.append(times, 120))
    drift = np.outer(times - times.mean(), [4e-4, -2e-4, 3e-4])
    fit = fit_as_one(Log(Attitudes.of(times, noisy(attitudes[:-1] @ so3_exp(drift), 0.003))))
    ratios = []
    for each in (fit, with_drift(fit, times, np.linalg.norm(drift, axis=1))):
        predicted = Stretch.of(each).motion.predict(np.array([120.0]))
        ratios.append(angle_between(predicted.attitudes[0], attitudes[-1]) / predicted.sigma[0])
    assert ratios[0] > 3
    assert 0.4 < ratios[1] < 2


def test_a_stretch_at_one_end_of_a_drifting_track_is_unsure_of_its_frame():
    attitudes, drift = tumble(TIMES)[0], np.outer(TIMES - TIMES.mean(), [4e-4, -2e-4, 3e-4])
    fit = fit_as_one(Log(Attitudes.of(TIMES[-60:], noisy(attitudes @ so3_exp(drift), 0.003)[-60:])))
    middle = Stretch.of(with_drift(fit, TIMES, np.linalg.norm(drift, axis=1))).motion.predict(TIMES[[-30]])
    assert 0.5 < angle_between(middle.attitudes[0], attitudes[-30]) / middle.sigma[0] < 2
