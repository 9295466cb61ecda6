"""Navigation alone, on the simulator's IMU and on true poses with known noise."""

from dataclasses import replace

import numpy as np
import pytest

from tumblest_ros.geometry.rotations import angle_between, inverse, rigid, so3_exp, transform
from tumblest_ros.geometry.twists import retract
from tumblest_ros.health import Health
from tumblest_ros.navigation.batch import smooth
from tumblest_ros.navigation.graph import LiveGraph
from tumblest_ros.navigation.navigation_stage import NavigationStage
from tumblest_ros.navigation.navigator import Navigator
from tumblest_ros.records import ChaserPose, ImuSample, Link, Registration, Scan
from tumblest_ros.settings.loading import load_settings
from tumblest_ros.sim.loading import load_scenario
from tumblest_ros.sim.simulation import Simulation
from tumblest_ros.stats.gates import mahalanobis

# The registration's target frame, in which the centre of mass is well off the origin.
T_TARGET_TRUE = rigid(so3_exp([0.4, 0.1, -0.7]), [0.05, -0.08, 0.11])
COM = T_TARGET_TRUE[:3, 3]
SIGMAS = np.repeat([0.001, 0.001], 3)
SCENE = {"duration": 80.0, "chaser.period": 120.0, "target.rate_dps": (5, 8, 9), "camera.width": 2, "camera.height": 2}


def run(scene=None, settings=None, linked=False, alter=lambda record: record):
    simulation = Simulation(load_scenario("astrobee", SCENE | (scene or {})))
    settings, health = load_settings(None, settings), Health(quiet=True)
    stage = NavigationStage(settings, simulation.frames, health, offline=True)
    truth = simulation.truth(simulation.scan_times)
    mount = simulation.frames.lookup("body", "haz_cam")
    poses = iter(T_TARGET_TRUE @ inverse(rigid(truth.R_world_target, np.zeros(3))) @ truth.T_world_chaser @ mount)
    random, before, states = np.random.default_rng(0), None, []
    for record in simulation.records():
        if isinstance(record, Scan):
            pose = retract(next(poses), random.normal(0, SIGMAS))
            centre, noise = transform(inverse(pose), COM), np.diag(SIGMAS**2)
            links = (Link(before.stamp_ns, inverse(before.T_target_sensor) @ pose, noise),) if linked and before else ()
            centroid = centre * (1 - 0.2 / np.linalg.norm(centre))
            before = Registration(record.stamp_ns, "haz_cam", 1, "", pose, noise, links, centroid, 0.3, 1.0, 0.003)
            stage.add_registration(alter(before))
        else:
            (stage.add_imu if isinstance(record, ImuSample) else stage.add_chaser_pose)(alter(record))
        states += stage.process()
    states += stage.process(final=True)
    return states, stage, settings, truth, health.faults


def navigate(*arguments, **named):
    states, stage, settings, truth, faults = run(*arguments, **named)
    return states, [state for state, _ in smooth(stage.histories[-1], {}, settings)], truth, faults


def errors(states, truth):
    """Median position, velocity and attitude errors over the last half, in the chaser's frame."""
    late = slice(-len(states) // 2, None)
    ours, theirs = np.array([state.T_world_chaser for state in states])[late], truth.T_world_chaser[late]
    worlds = theirs[:, :3, :3] @ inverse(ours)[:, :3, :3]
    velocity = np.einsum("nij,nj->ni", worlds, [state.chaser_velocity for state in states[late]])
    attitude = worlds @ [state.target.R_world_body for state in states[late]] @ T_TARGET_TRUE[:3, :3]
    return (
        np.median(np.linalg.norm(inverse(ours)[:, :3, 3] - inverse(theirs)[:, :3, 3], axis=1)),
        np.median(np.linalg.norm(velocity - truth.chaser_velocity[late], axis=1)),
        np.degrees(np.median(angle_between(attitude, truth.R_world_target[late]))),
    )


def assert_accurate(states, truth, position=0.01, velocity=0.002):
    assert np.less(errors(states, truth), [position, velocity, 0.2]).all()


@pytest.mark.parametrize("linked", [False, True])
def test_the_centre_of_mass_comes_from_the_motion(linked):
    live, smoothed, truth, faults = navigate(linked=linked)
    assert np.linalg.norm(live[0].com - COM) > 0.05
    innovation = smoothed[-1].com - COM
    assert innovation @ np.linalg.solve(smoothed[-1].com_covariance, innovation) < 14
    assert_accurate(live, truth, velocity=0.003)
    assert_accurate(smoothed, truth)
    assert not faults


@pytest.mark.parametrize(("settings", "noted"), [({"world.gravity": 9.81}, []), ({}, ["gravity"])])
def test_gravity_on_a_testbed(settings, noted):
    _, smoothed, truth, faults = navigate({"world.gravity": 9.81}, settings)
    assert_accurate(smoothed, truth, position=0.015, velocity=0.003)
    assert smoothed[-1].T_world_chaser[2, :3] == pytest.approx(truth.T_world_chaser[-1, 2, :3], abs=0.0012)
    assert list(faults) == noted


def test_an_accelerometer_in_g_is_named_and_left_out():
    def in_g(record):
        if isinstance(record, ImuSample):
            return replace(record, linear_acceleration=record.linear_acceleration / 9.81)
        return record

    _, smoothed, truth, faults = navigate({"world.gravity": 9.81}, {"world.gravity": 9.81}, alter=in_g)
    assert "imu.accel_unit: g" in faults["accel_unit"].detail
    assert errors(smoothed, truth)[2] < 0.2


def test_a_fixed_sensor_needs_no_imu_and_says_so():
    live, smoothed, truth, faults = navigate({"imu.present": False, "chaser.path": "stationary"})
    assert_accurate(smoothed, truth, position=0.005)
    assert not live[-1].inertial
    assert "relative to the sensor" in faults["no_imu"].detail


def test_a_moving_sensor_without_an_imu_claims_no_more_than_it_knows():
    _, smoothed, _, _ = navigate({"imu.present": False})
    innovation = smoothed[-1].com - COM
    assert innovation @ np.linalg.solve(smoothed[-1].com_covariance, innovation) < 14


@pytest.mark.parametrize("has_imu", [False, True])
def test_an_outside_pose_gives_the_world_its_axes(has_imu):
    _, smoothed, truth, _ = navigate({"imu.present": has_imu, "chaser_pose.present": True})
    assert errors(smoothed, truth)[0] < 0.006
    assert np.degrees(angle_between(smoothed[-1].T_world_chaser[:3, :3], truth.T_world_chaser[-1, :3, :3])) < 0.17
    assert smoothed[-1].inertial


@pytest.mark.parametrize(("has_imu", "limit"), [(False, 0.02), (True, 0.05)], ids=["outside pose", "gyro"])
def test_without_an_accelerometer_a_manoeuvre_does_not_move_the_centre(has_imu, limit):
    def unmeasured(record):
        return replace(record, linear_acceleration=np.zeros(3)) if isinstance(record, ImuSample) else record

    scene = {"duration": 30.0, "chaser.period": 60.0, "imu.present": has_imu, "chaser_pose.present": not has_imu}
    live, _, _, faults = navigate(scene, {"world.gravity": 9.81}, alter=unmeasured)
    assert np.linalg.norm(live[-1].com - COM) < limit
    assert set(faults) <= {"accel_absent"}


def test_a_pure_spin_hides_the_centre_along_its_axis():
    live, smoothed, _, _ = navigate(
        {"target.inertia": (2, 3, 4), "target.rate_dps": (0, 0, 12)}, {"navigation.calibrated": True}
    )
    for state in (live[-1], smoothed[-1]):
        sigmas = np.sqrt(np.diag(T_TARGET_TRUE[:3, :3].T @ state.com_covariance @ T_TARGET_TRUE[:3, :3]))
        assert sigmas[2] > 0.15 > 0.01 > sigmas[:2].max()


def test_a_slide_that_weak_views_allowed_is_no_push_when_a_sure_one_ends_it():
    def slid(record):
        if not (isinstance(record, Registration) and 30 < (time := record.time % 1000) < 70):
            return record
        along = record.T_target_sensor[0, :3]
        covariance = record.covariance + 0.045**2 * np.outer(*[np.append(np.zeros(3), along)] * 2)
        pose = rigid(np.eye(3), [min((time - 30) / 60, 0.15), 0, 0]) @ record.T_target_sensor
        return replace(record, T_target_sensor=pose, covariance=covariance)

    assert "target_pushed" not in navigate({"target.inertia": (2, 3, 4), "target.rate_dps": (0.1, 0, 0)}, alter=slid)[3]


def test_a_push_is_named_and_does_not_move_the_centre():
    def pushed(record):
        if isinstance(record, ImuSample) and 40 <= record.time % 1000 < 40.1:
            return replace(record, linear_acceleration=record.linear_acceleration + 0.3)
        return record

    _, smoothed, _, faults = navigate(alter=pushed)
    assert "target_pushed" in faults
    assert np.linalg.norm(smoothed[-1].com - COM) < 0.0035


def test_a_bug_is_not_passed_off_as_a_failure_of_the_graph(monkeypatch):
    def broken(graph, step):
        raise RuntimeError("a bug")

    monkeypatch.setattr(LiveGraph, "add", broken)
    with pytest.raises(RuntimeError, match="a bug"):
        navigate()


def test_a_failure_in_gtsam_costs_one_scan(monkeypatch):
    add, calls = LiveGraph.add, iter(range(1000))

    def failing_once(graph, step):
        if next(calls) == 10:
            raise RuntimeError("Indeterminant linear system")
        add(graph, step)

    monkeypatch.setattr(LiveGraph, "add", failing_once)
    live, smoothed, truth, faults = navigate()
    assert len(live) == len(truth.times) - 1
    assert live[0].track_id != live[-1].track_id
    assert faults["graph_failed"].count == 1
    assert_accurate(smoothed, truth)


def test_an_imu_that_does_not_describe_the_motion_leaves_the_centre_unknown():
    def in_g(record):
        if isinstance(record, ImuSample):
            return replace(record, linear_acceleration=record.linear_acceleration / 9.81)
        return record

    _, smoothed, _, faults = navigate(alter=in_g)
    innovation = smoothed[-1].com - COM
    assert innovation @ np.linalg.solve(smoothed[-1].com_covariance, innovation) < 14
    assert "units and mounts" in faults["imu_inconsistent"].detail


@pytest.mark.parametrize("start", [0.0, 0.49, 30.2], ids=["the first sample", "at the first scan", "in mid-run"])
def test_a_spike_of_the_accelerometer_is_neither_gravity_nor_a_push(start):
    def spiked(record):
        if isinstance(record, ImuSample) and start <= record.time % 1000 < start + 0.016:
            return replace(record, linear_acceleration=record.linear_acceleration + 20)
        return record

    _, smoothed, truth, faults = navigate(alter=spiked)
    assert set(faults) <= {"imu_spike"}
    assert_accurate(smoothed, truth)


@pytest.mark.parametrize("linked", [False, True])
def test_a_replay_finds_the_push_and_the_spike_and_ends_where_the_run_did(linked):
    def jolted(record):
        time = record.time % 1000
        if isinstance(record, ImuSample) and (15 <= time < 15.1 or 25.2 <= time < 25.216):
            return replace(record, linear_acceleration=record.linear_acceleration + (1 if time < 20 else 20))
        return record

    live, stage, settings, _, faults = run({"duration": 45.0}, None, linked, jolted)
    *past, last = stage.histories[-1].inputs
    health = Health(quiet=True)
    navigator = Navigator(past[0], 1, settings, health, stage.calibration, keep_history=False)
    navigator.replay(past)
    state = navigator.advance(last)
    assert set(health.faults) == set(faults) == {"target_pushed", "imu_spike"}
    assert mahalanobis(state.com - live[-1].com, state.com_covariance) < 0.1**2
    assert state.com_covariance.trace() == pytest.approx(live[-1].com_covariance.trace(), rel=0.02)


def test_a_new_calibration_keeps_the_bias_that_gravity_has_shown():
    world = {"world.gravity": 9.81}
    live, first, settings, _, _ = run(world | {"duration": 50.0, "flaws.gyro_bias_dps": (0.6, 0.5, 0)}, world)
    stage = NavigationStage(settings, None, Health(quiet=True))
    *past, last = first.inputs
    for inputs in past:
        stage.advance(inputs)
    stage.set_calibration(replace(stage.calibration, values=stage.calibration.values + 1e-9))
    state = stage.advance(last)
    assert mahalanobis(state.chaser_velocity - live[-1].chaser_velocity, state.chaser_velocity_covariance) < 3**2


def test_one_bad_scan_is_no_push():
    def displaced(record):
        if isinstance(record, Registration) and 40 < record.time % 1000 < 41:
            return replace(record, T_target_sensor=retract(record.T_target_sensor, np.array([0, 0, 0, 0.05, 0, 0])))
        return record

    assert not navigate(alter=displaced)[3]


@pytest.mark.parametrize("has_imu", [False, True])
def test_a_jump_of_the_localisers_map_is_no_motion(has_imu):
    jump = rigid(so3_exp([0, 0, 0.2]), [0.8, -0.3, 0])

    def relocalised(record):
        if isinstance(record, ChaserPose) and record.time % 1000 > 40:
            return ChaserPose(
                record.stamp_ns, jump[:3, :3] @ record.R_reference_chaser, transform(jump, record.position)
            )
        return record

    live, smoothed, truth, faults = navigate({"imu.present": has_imu, "chaser_pose.present": True}, alter=relocalised)
    assert {name: fault.count for name, fault in faults.items()} == {"chaser_pose_jump": 1}
    assert np.degrees(angle_between(live[-1].T_world_chaser[:3, :3], truth.T_world_chaser[-1, :3, :3])) < 0.7
    assert errors(smoothed, truth)[0] < 0.02
    if has_imu:
        # The gyro ties the frames before and after it, so not even the noise of one pose is left as a step.
        worlds = truth.T_world_chaser @ inverse(np.array([each.T_world_chaser for each in smoothed]))
        assert np.degrees(angle_between(worlds[30, :3, :3], worlds[50, :3, :3])) < 0.06


def test_a_jump_that_no_single_pose_shows_is_found_in_those_after_it():
    def relocalised(record):
        is_after = isinstance(record, ChaserPose) and record.time % 1000 > 40
        return replace(record, position=np.add(record.position, [0.07, -0.03, 0.09])) if is_after else record

    _, smoothed, truth, faults = navigate({"chaser_pose.present": True}, alter=relocalised)
    assert {name: fault.count for name, fault in faults.items()} == {"chaser_pose_jump": 1}
    assert errors(smoothed, truth)[0] < 0.02
