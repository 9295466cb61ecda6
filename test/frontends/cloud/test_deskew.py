"""A scanning lidar, against the simulator's truth."""

import numpy as np
import pytest
from inspections import inspect, tracked, worst_deg
from simulations import CLEAN_CAMERA, records, simulate

import tumblest_ros
from tumblest_ros.errors import InputError
from tumblest_ros.frontends.cloud.view import sees_all_round
from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.geometry.rotations import angle_between, so3_exp
from tumblest_ros.health import Health
from tumblest_ros.records import ImuSample, Scan
from tumblest_ros.sensors.synchronizer import Synchronizer
from tumblest_ros.settings import Settings

# The chaser is well into its first arc by the end.
ROCK = {"duration": 14.0, "target.shape": "asteroid", "target.inertia": "uniform", "camera.width": 100}
ROCK |= {"camera.height": 100, "camera.fov_deg": 30.0}


def test_each_simulated_point_is_on_the_target_at_its_own_time():
    simulation = simulate(ROCK, CLEAN_CAMERA, {"duration": 8.0, "camera.lidar.passes": 3}, base="lidar")
    scan = records(simulation, Scan)[-1]
    T_chaser_sensor = simulation.frames.lookup("body", scan.frame_id)

    def distances(times):
        truth = simulation.truth(scan.time + times)
        world = np.einsum("nij,nj->ni", (truth.T_world_chaser @ T_chaser_sensor)[:, :3], np.c_[scan.points, times**0])
        return simulation._scene._target.distance(np.einsum("nji,nj->ni", truth.R_world_target, world))

    assert distances(scan.times).max() < 1e-4
    assert distances(0 * scan.times).max() > 0.1


def test_a_sweep_waits_for_the_imu_to_reach_its_end():
    inputs, rate = Synchronizer(Settings(), FrameTree(), Health()), np.array([0.1, -0.2, 0.3])
    inputs.add(Scan(10**9, "lidar", np.ones((3, 3)), np.array([-0.3, 0.0, 0.505])))
    for tick in range(200):
        inputs.add_imu(ImuSample(tick * 10**7, "lidar", rate * tick / 100, np.zeros(3)))
        if paired := inputs.take():
            break
    assert tick == 151
    for time in (-0.3, 0.5):
        turned = paired[0].sweep.undo(np.eye(3), np.full(3, time)).T
        assert turned == pytest.approx(so3_exp(rate * (time + time**2 / 2)), abs=1e-6)


@pytest.mark.parametrize("lidar", [{}, {"stamp": "end"}, {"passes": 8}], ids=str)
def test_the_motion_within_a_sweep_is_undone(lidar):
    result = inspect("lidar", ROCK | {"camera.lidar": lidar} if lidar else ROCK, {"navigation.calibrated": True})
    assert not result.faults
    assert [each.tracking for each in result.registrations] == [False] + [True] * 13
    # The first sweep too, which is tracked backwards in time.
    assert len(result.errors.times) == 14
    # Against the true target frame, since a fitted one would hide a pose of the wrong instant. Skew costs 5 degrees.
    first = records(result.simulation, Scan)[0]
    truth = result.simulation.truth(first.time + first.times.mean())
    sensor = truth.T_world_chaser[0] @ result.simulation.frames.lookup("body", first.frame_id)
    for errors in (result.live, result.errors):
        assert worst_deg(errors.attitude) < 0.35
        assert worst_deg(angle_between(errors.target_frames, truth.R_world_target[0].T @ sensor[:3, :3])) < 0.7


@pytest.mark.parametrize("method", ["pairwise", "paper"])
def test_links_join_the_stamps_of_sweeps(method):
    inspection = tracked("lidar", ROCK | {"duration": 8.0}, {"registration.method": method})
    seen = {each.stamp_ns: each for each in inspection.pipeline.registrations if each.tracking}
    # A loop closure moves the pose away from what the odometry alone says.
    measured = {each: [link for link in each.links if link.earlier_stamp_ns != each.stamp_ns] for each in seen.values()}
    odometry = {each: links[0] for each, links in measured.items() if len(links) == 1}
    assert odometry or method == "paper"
    for each, link in odometry.items():
        chained = seen[link.earlier_stamp_ns].T_target_sensor @ link.T_earlier_sensor
        assert chained == pytest.approx(each.T_target_sensor, abs=1e-6)
    assert len(inspection.smooth().estimates) > len(seen)


def test_an_estimator_takes_point_times():
    simulation = simulate(ROCK, {"chaser.path": "stationary", "imu.present": False, "duration": 6.0}, base="lidar")
    estimators = [tumblest_ros.Estimator({"imu": {"use": False}}) for _ in range(2)]
    for scan in records(simulation, Scan):
        points, times = np.vstack([np.full(3, np.nan), scan.points]), np.append(np.nan, scan.times)
        estimators[0].add_cloud(scan.time, points, times)
        estimators[1].add_cloud(scan.time, points, scan.time + times)
    # The target frame is the sensor's at the middle of the first sweep.
    first = records(simulation, Scan)[0]
    start, end = simulation.truth([first.time + first.times.mean(), scan.time]).R_world_target
    for estimator in estimators:
        angle = 2 * np.arccos(abs(estimator.state.target_xyzw[3]))
        assert np.degrees(angle - angle_between(start, end)) == pytest.approx(0, abs=0.3)
    with pytest.raises(InputError, match="seconds after time"):
        estimators[0].add_cloud(scan.time + 1, scan.points, 1000 * scan.times)


@pytest.mark.parametrize(
    ("name", "scene", "settings", "cost"),
    [
        ("lidar", ROCK | {"camera.lidar.point_times": False}, {}, (8, 12)),
        ("turntable", {}, {"registration.sweep_time": 0.25}, (1.8, 2.2)),
        ("room", {}, {}, None),
    ],
)
def test_the_cost_of_missing_times_is_told_of_a_lidar_alone(name, scene, settings, cost):
    fault = tracked(name, scene | {"duration": 4.0}, settings).health.faults.get("point_times_missing")
    assert (fault is None) == (cost is None)
    assert cost is None or cost[0] < float(fault.detail.split("by about ")[1].split()[0]) < cost[1]


def test_no_camera_sees_all_round():
    directions = np.random.default_rng(0).standard_normal((1000, 3))
    assert sees_all_round(directions * [1, 1, 0.2])
    assert not sees_all_round(np.c_[10 * directions[:, :2], np.ones(1000)])
