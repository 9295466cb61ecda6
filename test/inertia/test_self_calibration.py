"""The chaser's own flaws are found on the target's motion, and what is not found is in the sigmas."""

from dataclasses import replace

import numpy as np
import pytest
from inspections import inspect, median_deg
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from tumblest_ros.calibration import GYRO_BIAS, MOUNT, WIDEST, Calibration
from tumblest_ros.dynamics.perturbations import Perturbations
from tumblest_ros.geometry.rotations import (
    angle_between,
    from_xyzw,
    running_product,
    so3_exp,
    so3_log,
    to_xyzw,
    transposed,
)
from tumblest_ros.geometry.symmetry import UNKNOWN_ANGLE_VARIANCE
from tumblest_ros.health import Health
from tumblest_ros.inertia.motion import MotionModel
from tumblest_ros.inertia.raw_track import RawTrack
from tumblest_ros.inertia.self_calibration import SelfCalibration
from tumblest_ros.inertia.stretches import fit_whole
from tumblest_ros.offline.corrected_settings import corrected_settings
from tumblest_ros.records import ImuSample
from tumblest_ros.sensors.chaser_path import ChaserPath
from tumblest_ros.sensors.flaw_prior import Evidence, is_plausible, prior_calibration, prior_parts
from tumblest_ros.settings import Settings
from tumblest_ros.sim.scenario.chaser import Mounts
from tumblest_ros.stats.gates import chi_square_gate

SCENE = {"duration": 60.0, "chaser.period": 54.0, "target.rate_dps": (4.0, 7.0, 8.0)}
R_CHASER_SENSOR, R_CHASER_IMU = (from_xyzw(each.xyzw) for each in (Mounts().sensor, Mounts().imu))


def flawed(bias_dps=(0, 0, 0), mount_deg=(0, 0, 0), delay=0.0, scene=None, settings=None):
    def alter(records):
        offset = R_CHASER_IMU.T @ np.radians(bias_dps)
        return [
            replace(each, stamp_ns=each.stamp_ns + round(1e9 * delay), angular_velocity=each.angular_velocity + offset)
            if isinstance(each, ImuSample)
            else each
            for each in records
        ]

    stated = {"xyz": Mounts().sensor.xyz, "xyzw": to_xyzw(so3_exp(-np.radians(mount_deg)) @ R_CHASER_SENSOR).tolist()}
    return inspect("astrobee", SCENE | (scene or {}), settings or {"mounts.sensor": stated}, alter)


def share_outside_3_sigma(errors, path):
    pairs = (
        (errors.attitude, path.attitude_sigma),
        (errors.rate, path.rate_sigma),
        (errors.position, path.position_sigma),
    )
    return max(np.mean(error > 3 * sigma) for error, sigma in pairs)


class TestLargestFlaws:
    FLAWS = {"bias_dps": (0.5, -0.6, 0.6), "mount_deg": (-5.0, 6.0, 6.0), "delay": 0.2}  # noqa: RUF012

    @pytest.fixture(scope="class")
    @classmethod
    def run(cls):
        return flawed(**cls.FLAWS)

    def test_all_three_are_found_within_their_sigmas(self, run):
        found, flaws = run.smoothed.calibration, self.FLAWS
        error = found.values - [*np.radians(flaws["bias_dps"]), *np.radians(flaws["mount_deg"]), flaws["delay"]]
        assert (np.abs(error) < 4 * found.sigmas).all()
        assert (found.sigmas < 0.08 * WIDEST).all()
        assert found.flaws() == ["gyro bias", "mount rotation", "IMU delay"]

    def test_the_target_is_not_blamed(self, run):
        assert list(run.faults) == ["miscalibrated"]
        assert run.smoothed.inertia.motion is not None
        assert median_deg(run.errors.attitude) < 0.7
        assert share_outside_3_sigma(run.errors, run.paths[1]) == 0

    def test_the_corrected_settings_leave_nothing_to_correct(self, run):
        settings = corrected_settings(run.settings, run.smoothed.calibration, run.smoothed.mounts)
        again = flawed(**self.FLAWS, settings=settings.model_dump(include={"imu", "mounts"}))
        assert not again.faults
        assert median_deg(again.live.attitude) < 0.8


def test_a_sound_rig_keeps_its_settings():
    run = flawed()
    of_one_run = Settings(
        orbit={"semi_major_axis": 7e6, "attitude_xyzw": [0, 0, 0, 1]}, registration={"target": [0, 0, 1]}
    )
    carried = corrected_settings(of_one_run, run.smoothed.calibration, run.smoothed.mounts)
    assert (carried.orbit, carried.registration.target) == (None, None)
    assert not run.faults
    assert (np.abs(run.smoothed.calibration.values) < 0.01 * WIDEST).all()
    assert np.degrees(run.paths[0].attitude_sigma[-1]) < 0.5


def test_a_mount_that_a_still_chaser_cannot_show_is_in_the_sigmas():
    run = flawed(mount_deg=(0, 3, 3), scene={"chaser.path": "stationary", "duration": 30.0})
    assert np.median(run.errors.position) > 0.05
    assert share_outside_3_sigma(run.errors, run.paths[1]) == share_outside_3_sigma(run.live, run.paths[0]) == 0


def test_a_mount_that_is_quarter_turns_off_is_named():
    run = flawed(mount_deg=Rotation.from_matrix(R_CHASER_SENSOR).as_rotvec(degrees=True))
    assert "wrong by quarter turns" in run.smoothed.doubt
    assert "x, y, z is its -y, -z, x" in run.smoothed.doubt
    assert run.smoothed.inertia.motion is None


@pytest.mark.parametrize("bias", [np.zeros(3), np.array([0.01, -0.012, 0.008])])
def test_the_bias_is_taken_out_as_a_new_integration_would_and_its_derivatives_are_right(bias):
    times = np.linspace(0, 60, 6001)
    rates = 0.05 * np.column_stack([np.sin(times / 7), np.cos(times / 5), np.sin(times / 11)])

    def integrated(rates):
        attitudes = [np.eye(3)]
        for step in so3_exp((rates[1:] + rates[:-1]) / 2 * 0.01):
            attitudes.append(attitudes[-1] @ step)
        return np.array(attitudes)

    true, raw, rows = integrated(rates), integrated(rates + bias), slice(None, None, 100)
    integral, relative = cumulative_trapezoid(raw, times, axis=0, initial=0), so3_exp(np.outer(times, [0.1, 0, 0.05]))
    noise = np.tile(1e-6 * np.eye(3), (61, 1, 1))
    chaser = ChaserPath(raw[rows], integral[rows], (rates + bias)[rows], true[-1])
    track = RawTrack(times[rows], chaser, relative[rows], noise)
    calibration = Calibration(np.concatenate([bias, np.zeros(4)]), np.zeros((7, 7)))
    assert angle_between(chaser.attitudes(calibration), true[rows]).max() < 1e-4

    series = track.free_log(calibration, Settings()).attitudes
    for column, step in enumerate(1e-5 * np.diag(WIDEST)[:6]):
        moved = track.target_attitudes(replace(calibration, values=calibration.values + step))
        numerical = so3_log(transposed(moved) @ series.values) / 1e-5
        np.testing.assert_allclose(series.bias_effect[:, :, column], numerical, atol=0.01)


def hidden_sigma(flaw, seen):
    """As a share of the largest flaw, about z, once x and y have shown this."""
    information = np.zeros(7)
    information[flaw][:2] = 1e4
    posterior = Evidence(np.diag(information), information * seen).posterior(Settings())
    return (posterior.sigmas / WIDEST)[flaw][2] / np.sqrt(3)


def test_a_gyros_axes_that_show_vouch_for_one_that_does_not():
    assert hidden_sigma(GYRO_BIAS, 0.0) < 0.02
    assert hidden_sigma(GYRO_BIAS, 1.0) > 1 / 3


def test_a_mount_stays_in_doubt_about_an_axis_that_does_not_show():
    assert hidden_sigma(MOUNT, 0.0) > 1 / 4
    assert hidden_sigma(MOUNT, 1.0) > 1 / 3


def test_the_stated_region_holds_95_percent_of_the_flaws_that_the_prior_draws():
    random, (sigmas, chances) = np.random.default_rng(0), prior_parts(Settings())
    flaws = WIDEST * sigmas[random.choice(len(chances), 4000, p=chances)] * random.normal(size=(4000, 7))
    squares = np.sum((flaws / prior_calibration(Settings()).sigmas)[:, MOUNT] ** 2, axis=1)
    assert 0.94 < np.mean(squares < chi_square_gate(3, false_alarm=0.05)) < 0.97


def turning_about_z(view_errors, stated_sigmas):
    """A track of a tumble, seen from a chaser that turns about one axis alone."""
    times = np.arange(float(len(view_errors)))
    body = MotionModel(0.0, np.eye(3), np.array([0.04, 0.07, 0.08]), np.diag([0.7, 1.0, 1.3]), np.eye(11))
    chaser = so3_exp(np.outer(0.4 * np.sin(times / 15), [0, 0, 1]))
    rates = np.outer(0.4 / 15 * np.cos(times / 15), [0, 0, 1])
    path = ChaserPath(chaser, np.zeros_like(chaser), rates, chaser[-1])
    stated = np.tile(np.diag(np.square(stated_sigmas)), (len(times), 1, 1))
    track = RawTrack(times, path, transposed(chaser) @ body.states(times)[0] @ so3_exp(view_errors), stated)
    return track, SelfCalibration(track, Settings(), Evidence.none(), slice(None)).run(Calibration.exact(), body)


def test_errors_of_a_faint_roll_do_not_show_the_mount_about_the_axis_of_the_chasers_turn():
    sigmas = [0.015, 0.0005, 0.0005]
    found = turning_about_z(np.random.default_rng(0).normal(0, sigmas, (80, 3)), sigmas)[1]
    x, y, z = found.evidence.information.diagonal()[MOUNT]
    assert min(x, y) > 10
    assert abs(z) < 0.01


def test_what_the_fit_leaves_beyond_the_stated_noise_is_the_view_error():
    errors = np.random.default_rng(0).normal(0, 0.002, (120, 3))
    errors[:, 0] += 0.01 * np.sin(np.arange(120) / 2)
    track, found = turning_about_z(errors, [0.002] * 3)
    assert np.sqrt(track.view_error(found.fits).diagonal()) == pytest.approx([0.01 / np.sqrt(2), 0, 0], abs=0.0015)


def circling(body, times, bias, stated):
    """A track from a chaser that circles the target and nods, with a gyro of this bias."""
    every = np.arange(times[-1] + 1)
    chaser = so3_exp(np.outer(every / 38, [0, 0, 1])) @ so3_exp(np.outer(0.3 * np.sin(every / 19), [0, 1, 0]))
    steps = so3_log(transposed(chaser[:-1]) @ chaser[1:]) + bias
    rates, rows = np.vstack([steps, steps[-1]]), times.astype(int)
    raw = running_product(so3_exp(np.vstack([np.zeros(3), steps])))
    path = ChaserPath(raw[rows], cumulative_trapezoid(raw, axis=0, initial=0)[rows], rates[rows], raw[-1])
    noise = so3_exp(np.random.default_rng(0).normal(0, np.sqrt(stated.diagonal().min()) / 2, (len(times), 3)))
    seen = transposed(chaser[rows]) @ body.states(times)[0] @ noise
    return RawTrack(times, path, seen, np.tile(stated, (len(times), 1, 1)))


def test_a_large_bias_on_a_steady_spin_is_found_without_a_search_even_across_a_gap():
    body = MotionModel(0.0, np.eye(3), np.radians([4.2, -2.2, -0.8]), np.diag([0.99, 1.0, 1.01]), np.eye(11))
    bias_dps = [0.87, 0.27, 0.28]
    track = circling(body, np.r_[0:110:2.0, 155:240:2.0], np.radians(bias_dps), np.radians(1.5) ** 2 * np.eye(3))
    start = track.steadying(Calibration.exact())
    assert np.degrees(start.gyro_bias) == pytest.approx(bias_dps, abs=0.1)
    assert fit_whole(track.free_log(start, Settings()))


@pytest.mark.parametrize(("turns", "is_corrected"), [(1.5, False), (2.5, True)])
def test_an_axis_alone_shows_a_flaw_only_after_two_turns(turns, is_corrected):
    cone = MotionModel(0.0, np.eye(3), np.radians([4.0, 0.0, 3.0]), np.eye(3), np.eye(11))
    stated, bias = np.diag([2e-5, 2e-5, UNKNOWN_ANGLE_VARIANCE]), np.radians([0.1, -0.1, 0.05])
    track = circling(cone, np.arange(0, 72 * turns, 2), bias, stated)
    found = SelfCalibration(track, Settings(), Evidence.none(), slice(None)).run(prior_calibration(Settings()), None)
    assert found.calibration.gyro_bias == pytest.approx(bias * is_corrected, abs=np.radians(0.03))


def test_a_wheel_is_found_even_after_it_has_passed_for_flaws():
    wheel = Perturbations({"stored_momentum": np.array([-0.021, -0.058, 0.042])})
    body = MotionModel(0.0, np.eye(3), np.array([0.02, 0.037, -0.035]), np.diag([1.38, 0.73, 0.89]), np.eye(14), wheel)
    track = circling(body, np.arange(0, 240.0, 2), np.zeros(3), np.radians(0.12) ** 2 * np.eye(3))
    false = replace(prior_calibration(Settings()), values=np.radians([-0.45, -0.51, 0.09, -4.8, 0.7, 0.6, -9.5]))
    found = SelfCalibration(track, Settings(), Evidence.none(), slice(None)).run(false, None)
    assert found.whole.model.terms == {"stored_momentum"}
    assert found.calibration.flaws() == []


def test_live_a_bias_is_applied_only_once_the_target_has_turned_far_enough_to_prove_it():
    """Sooner, a wheel passes for one too. A false correction would turn the world for good."""
    bias_dps = (0.5, -0.6, 0.6)
    run = flawed(bias_dps, scene={"duration": 40.0})
    raw = [each.state.raw for each in run.estimates]
    turned = np.linalg.norm(SCENE["target.rate_dps"]) * np.array([each.time - raw[0].time for each in raw])
    applied, sigmas = np.degrees([(each.applied.gyro_bias, each.applied.sigmas[GYRO_BIAS]) for each in raw]).swapaxes(
        0, 1
    )
    assert np.abs(applied[turned < 150]).max() < 0.01
    assert (np.abs(applied - bias_dps) < 3 * sigmas).all()
    assert applied[-1] == pytest.approx(bias_dps, abs=0.15)


def test_a_correction_that_is_withheld_widens_the_prediction():
    body = MotionModel(0.0, np.eye(3), np.radians([4.0, 2.0, 3.0]), np.diag([0.7, 1.0, 1.3]), np.eye(11))
    track = circling(body, np.arange(0, 120, 2.0), np.radians([0.3, -0.3, 0.2]), 1e-6 * np.eye(3))
    search, applied = SelfCalibration(track, Settings(), Evidence.none(), slice(None)), prior_calibration(Settings())
    found = search.run(applied, None)
    withheld = search.withholding(found, applied)
    assert withheld.calibration.values == pytest.approx(applied.values)
    sure, unsure = (
        each.analyse(Settings(), Health(quiet=True)).estimate.motion.predict(np.array([400.0])).sigma
        for each in (found, withheld)
    )
    assert unsure > 10 * sure


def test_flaws_that_no_rig_has_are_implausible_and_the_largest_allowed_are_not():
    def calibration(bias_dps, mount_deg, delay):
        return Calibration(np.append(np.radians([bias_dps, 0, 0, 0, mount_deg, 0]), delay), np.zeros((7, 7)))

    assert is_plausible(calibration(1.0, 10.0, 0.2))
    assert not any(is_plausible(calibration(*each)) for each in [(2.0, 0, 0), (0, 20.0, 0), (0, 0, 1.0)])
