"""The choice of motion model, and what is made of it."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from commands import tumblest
from scipy.signal import lfilter
from tumbles import FRAME, pulse, tumble

from tumblest_ros import InputError, estimate_inertia, load_results
from tumblest_ros.calibration import Calibration
from tumblest_ros.dynamics.perturbations import NONE, Perturbations
from tumblest_ros.geometry.rotations import angle_between, from_xyzw, so3_exp, to_xyzw
from tumblest_ros.health import Health
from tumblest_ros.inertia import inertia_stage
from tumblest_ros.inertia.analysis import analyse, analyse_fits
from tumblest_ros.inertia.fitting import fit_motion
from tumblest_ros.inertia.inertia_stage import InertiaStage
from tumblest_ros.inertia.mimicry import has_faint_wheel, is_mimicry
from tumblest_ros.inertia.model_odds import covering
from tumblest_ros.inertia.motion import MotionModel
from tumblest_ros.inertia.series import Attitudes, Log
from tumblest_ros.inertia.verdict import verdict
from tumblest_ros.io.output import format_csv
from tumblest_ros.io.summary import summary
from tumblest_ros.records import Attitude, RawAttitude
from tumblest_ros.settings import Settings

TIMES, AHEAD, RATIOS = np.arange(0, 240.0, 2), 400.0, np.array([1.9, 1.5])
MEAN_MOMENT, NOISE = (1 + RATIOS.sum()) / 3, 0.001
WHEEL, DAMPING = np.array([0.05, -0.08, 0.04]), np.array([1.0, 1.5, 0.8, 0, 0, 0]) * 1e-3
# A small body's orbit, fast enough to show within minutes.
ORBIT_SETTINGS = {"mu": 25.0, "semi_major_axis": 100.0, "eccentricity": 0.1, "attitude_xyzw": (0.5, -0.5, 0.5, 0.5)}
ORBIT = Settings(orbit=ORBIT_SETTINGS).orbit.in_chaser_frame(0.0)
MODELS = {
    "torque_free": NONE,
    "stored_momentum": Perturbations({"stored_momentum": WHEEL}),
    "damping": Perturbations({"damping": DAMPING}),
    "gravity_gradient": Perturbations(orbit=ORBIT),
    "stored_momentum+gravity_gradient": Perturbations({"stored_momentum": WHEEL}, ORBIT),
}


def seen(attitudes, seed=0):
    """With white errors and as much of lasting ones."""
    white, lasting = np.random.default_rng(seed).normal(0, NOISE, (2, len(attitudes), 3))
    return attitudes @ so3_exp(white + lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], lasting, axis=0))


def analysed(attitudes, orbit=None, seed=0):
    health = Health(quiet=True)
    log = Log(Attitudes.of(TIMES, seen(attitudes[: len(TIMES)], seed)), orbit=orbit)
    return analyse(log, Settings().inertia, health).estimate, health


@cache
def truth(name):
    return tumble(np.append(TIMES, AHEAD), perturbations=MODELS[name])[0]


@cache
def estimate_of(name):
    return analysed(truth(name), MODELS[name].orbit)[0]


def sigmas_off(estimate, attitudes):
    """Of the ratios and of the prediction."""
    ahead, ratios = estimate.motion.predict(np.array([AHEAD])), estimate.ratios
    by_ratios = np.abs(ratios.values - RATIOS) / np.sqrt(ratios.covariance.diagonal())
    return max(*by_ratios, angle_between(ahead.attitudes[0], attitudes[-1]) / ahead.sigma[0])


@pytest.mark.parametrize("name", MODELS)
def test_the_true_model_is_chosen_and_its_intervals_hold(name):
    estimate = estimate_of(name)
    assert (estimate.model.name, estimate.kind, len(estimate.stretches)) == (name, "triaxial", 1)
    assert sigmas_off(estimate, truth(name)) < 3.5
    assert np.degrees(estimate.motion.predict(np.array([AHEAD])).sigma[0]) < (5 if name == "damping" else 0.6)
    for term, (values, covariance) in estimate.model.terms.items():
        assert (np.abs(values - MODELS[name].terms[term] / MEAN_MOMENT) < 4 * np.sqrt(covariance.diagonal())).all()


def test_the_verdict_names_the_model_its_reason_and_its_values():
    text = "\n".join(verdict(estimate_of("stored_momentum")))
    assert "Model: with stored momentum; the chance of stored momentum is over 99.9 %" in text
    assert "moment of inertia: 0.034" in text


def test_a_wheel_too_small_to_be_sure_of_is_in_the_intervals():
    """Along the axis that the rate circles, a wheel is much like another tensor."""
    times, small = np.append(TIMES, AHEAD), Perturbations({"stored_momentum": FRAME @ [2.5e-3, 7.5e-4, 7.5e-4]})
    attitudes = tumble(times, rate=(0.1, 0.012, 0.012), perturbations=small)[0]
    log = Log(Attitudes.of(TIMES, seen(attitudes[:-1])))
    analysis = analyse(log, Settings().inertia, Health())
    assert analysis.estimate.model.name == "torque_free"
    assert sigmas_off(analysis.estimate, attitudes) < 3.5
    fit = replace(analysis.stretches[0].fit, rivals=None)
    assert sigmas_off(analyse_fits([fit], log, Settings().inertia, Health()).estimate, attitudes) > 4


def test_a_wheel_that_the_motion_could_hide_is_warned_of():
    """Right along the circled axis, with 4 % of the momentum."""
    axial = Perturbations({"stored_momentum": FRAME @ [8e-3, 0, 0]})
    estimate, _ = analysed(tumble(TIMES, rate=(0.1, 0.012, 0.012), perturbations=axial)[0])
    assert (estimate.model.name, estimate.model.unseen_wheel > 0.04) == ("torque_free", True)
    assert any(line.startswith("Mind that a wheel") for line in verdict(estimate))
    assert not estimate_of("torque_free").model.warning


def test_a_wheel_that_could_be_the_maps_error_in_roll_is_covered_and_not_taken():
    across = Perturbations({"stored_momentum": FRAME @ [1.4e-3, 0, 0]})
    attitudes = tumble(np.append(TIMES, AHEAD), rate=(0.025, 0.02, 0.12), perturbations=across)[0]
    stated = np.tile(FRAME @ np.diag(np.radians([0.04, 0.04, 0.3]) ** 2) @ FRAME.T, (len(TIMES), 1, 1))
    log = Log(Attitudes.of(TIMES, seen(attitudes[:-1]), stated, systematic=np.radians(0.35)))
    estimate = analyse(log, Settings().inertia, Health()).estimate
    assert (estimate.model.name, estimate.model.chances["stored_momentum"] > 0.99) == ("torque_free", True)
    assert sigmas_off(estimate, attitudes) < 3.5


def test_a_faint_wheel_is_known_even_where_its_body_is_unlike_the_rigid_one():
    inertia = np.array([[0.257, -0.189, 0.168], [-0.189, 1.352, 0.024], [0.168, 0.024, 1.391]])
    wheel, rate = Perturbations({"stored_momentum": np.array([0.0842, 0.0132, -0.0123])}), [0.057, -0.0401, -0.0161]
    body = MotionModel(119.5, np.eye(3), np.array(rate), inertia, np.zeros((14, 14)), wheel)

    def is_faint(roll_sigma):
        stated = np.tile(np.diag(np.square([roll_sigma, 0.3 * roll_sigma, 0.3 * roll_sigma])), (len(TIMES), 1, 1))
        series = Attitudes.of(TIMES, seen(body.states(TIMES)[0]), stated, systematic=0.8 * roll_sigma)
        return has_faint_wheel(fit_motion(Log(series), body))

    assert (is_faint(0.03), is_faint(0.003)) == (True, False)


def test_the_intervals_cover_a_faint_wheel_whose_body_is_unlike_the_rigid_one():
    """A near-sphere's wobble is all the wheel's, and a rigid body must be far from a sphere to wobble alike."""
    ratios, wheel = np.array([1.073, 1.065]), Perturbations({"stored_momentum": FRAME @ [-0.032, -0.034, -0.026]})
    attitudes = tumble(TIMES, ratios, (-0.031, -0.07, -0.027), perturbations=wheel)[0]
    stated = np.tile(0.007**2 * np.eye(3), (len(TIMES), 1, 1))
    log = Log(Attitudes.of(TIMES, seen(attitudes), stated, systematic=0.01))
    analysis = analyse(log, Settings().inertia, Health())
    estimate, later = analysis.estimate, TIMES[-1:] + 300
    assert estimate.motion.predict(later).sigma > 1.03 * analysis.stretches[-1].motion.predict(later).sigma
    assert (estimate.model.name, estimate.ratios.values[0] > 1.4) == ("torque_free", True)
    # Nor may another stretch, which does not show the wheel, take that doubt away.
    fits = [replace(analysis.stretches[-1].fit, rivals=None), analysis.stretches[-1].fit]
    for found in (estimate.ratios, analyse_fits(fits, log, Settings().inertia, Health(quiet=True)).estimate.ratios):
        assert (np.abs(found.values - ratios) < 3 * np.sqrt(found.covariance.diagonal())).all()


def test_a_prediction_grows_unsure_as_fast_as_a_refused_rival_draws_away():
    ours = MotionModel(100.0, np.eye(3), np.array([0, 0, 0.1]), np.diag([0.7, 1.0, 1.3]), 1e-16 * np.eye(11))
    rival = MotionModel(100.0, np.eye(3), np.array([0, 0, 0.102]), ours.inertia, ours.covariance)
    sigmas = covering(ours, rival, (0.0, 100.0)).predict(np.array([100.0, 200.0])).sigma
    assert sigmas == pytest.approx([0, 0.2], abs=0.005)


def test_a_gyros_bias_is_not_taken_for_a_wheel():
    rates = tumble(TIMES)[1] + np.random.default_rng(0).normal([0.008, -0.01, 0.006], 3e-4, (len(TIMES), 3))
    found = estimate_inertia(TIMES, rates=rates)
    assert found.model["name"] == "torque_free"
    assert pytest.approx(RATIOS, rel=0.03) == [found.J1, found.J2]


def test_a_spin_that_grows_is_not_taken_for_damping():
    estimate, _ = analysed(tumble(TIMES, torque=lambda _, rate: 3e-4 * rate)[0])
    assert "damping" not in estimate.model.name


@pytest.mark.parametrize(("across", "is_refused"), [(0.01, False), (-0.02, True)])
def test_a_damping_that_would_feed_a_wobble_after_the_log_is_refused(across, is_refused):
    damping = Perturbations({"damping": np.array([across, across, 0.002, 0, 0, 0])})
    body = MotionModel(0.0, np.eye(3), np.array([1e-5, 0, 0.1]), np.diag([0.8, 0.9, 1.3]), np.eye(17), damping)
    fit = fit_motion(Log(Attitudes.of(TIMES, seen(body.states(TIMES)[0]))), body)
    assert is_mimicry(replace(fit, model=body)) == is_refused


def test_a_weak_impulse_is_not_taken_for_a_wheel():
    attitudes = tumble(TIMES, rate=(0.07, 0.01, 0.01), torque=pulse(70, 2, FRAME @ [0, 4e-4, 0]))[0]
    assert analysed(attitudes)[0].model.name == "torque_free"


def test_an_orbit_that_the_motion_contradicts_is_left_out():
    estimate, health = analysed(truth("torque_free"), ORBIT)
    assert (estimate.model.name, list(health.faults)) == ("torque_free", ["orbit_contradicted"])


def test_the_stage_keeps_the_orbits_place_through_a_restart_and_a_full_history(monkeypatch):
    monkeypatch.setattr(inertia_stage, "_CAPACITY", 90)
    stage = InertiaStage(Settings(orbit=ORBIT_SETTINGS, topics={"chaser_pose": "stars"}), Health(quiet=True))
    rate, attitudes = np.array([0.01, 0.02, -0.015]), truth("gravity_gradient")
    chaser, measured = so3_exp(np.outer(TIMES, rate)), seen(attitudes[:-1])
    for time, own, target in zip(TIMES, chaser, measured, strict=True):
        raw = RawAttitude(round(time * 1e9), own, np.zeros((3, 3)), rate, own.T @ target, own, Calibration.exact())
        stage.add(Attitude(raw.stamp_ns, target, NOISE**2 * np.eye(3)), None, raw=raw)
        if time == 20:
            stage.reset()
    motion = stage.fit().motion
    np.testing.assert_allclose(motion.perturbations.orbit.at(0.0).position, ORBIT.position, atol=0.1)
    assert np.degrees(angle_between(motion.states(np.array([AHEAD]))[0][0], attitudes[-1])) < 1


def stored(name, folder):
    (folder / "summary.json").write_text(json.dumps(summary(estimate_of(name), Health())))
    return load_results(folder)


@pytest.mark.parametrize(("name", "version"), [("torque_free", 1), ("gravity_gradient", 2), ("damping", 2)])
def test_a_file_has_the_format_that_its_model_needs_and_predicts_the_same(name, version, tmp_path):
    results = stored(name, tmp_path)
    ahead, wanted = results.predict(after=[AHEAD - TIMES[-1]]), estimate_of(name).motion.predict(np.array([AHEAD]))
    assert (results.summary["format"], results.inertia.model["name"], ahead.times[0]) == (version, name, AHEAD)
    assert angle_between(from_xyzw(ahead.attitudes_xyzw), wanted.attitudes)[0] < 1e-9
    assert ahead.sigma == pytest.approx(wanted.sigma, rel=1e-3)


def test_the_commands_take_an_orbit_and_predict_after_the_last_sample(tmp_path):
    attitudes, log, params = truth("gravity_gradient"), tmp_path / "log.csv", tmp_path / "orbit.yaml"
    rows = np.column_stack([1000 + TIMES, to_xyzw(seen(attitudes[:-1]))])
    log.write_text(format_csv(["time", "qx", "qy", "qz", "qw"], rows))
    params.write_text(json.dumps({"orbit": ORBIT_SETTINGS}))
    assert "with gravity gradient" in tumblest("inertia", log, "--params", params, "--out", tmp_path / "out").stdout
    printed = tumblest("predict", tmp_path / "out", "--after", 5, AHEAD - TIMES[-1]).stdout
    table = np.loadtxt(printed.splitlines(), delimiter=",", skiprows=1)
    assert table[:, 0].tolist() == [1005 + TIMES[-1], 1000 + AHEAD]
    assert np.degrees(angle_between(from_xyzw(table[1, 1:5]), attitudes[-1])) < 1
    called = estimate_inertia(rows[:, 0], attitudes_xyzw=rows[:, 1:], settings=params)
    assert called.model["name"] == "gravity_gradient"


def test_times_and_after_exclude_each_other(tmp_path):
    with pytest.raises(InputError, match="either"):
        stored("torque_free", tmp_path).predict([1.0], after=[1.0])


def test_a_time_too_far_off_to_integrate_to_is_unknown():
    assert np.degrees(estimate_of("stored_momentum").motion.predict(np.array([1.7e9])).sigma[0]) > 130
