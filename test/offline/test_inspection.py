"""The whole pipeline on simulated scenes, against their truth."""

import numpy as np
import pytest
from inspections import inspect, median_deg
from scipy.spatial import KDTree

from tumblest_ros.offline.comparison import prediction_error


@pytest.mark.parametrize(
    ("name", "kind"), [("astrobee", "triaxial"), ("winged_box", "triaxial"), ("rocket_stage", "axisymmetric")]
)
def test_a_whole_inspection(name, kind):
    run = inspect(name)
    inertia, size = run.smoothed.inertia, run.simulation.scenario.target.size
    truth = run.simulation.truth(run.errors.times[:1])
    moments = truth.principal()[0]
    assert len(run.live.times) >= 0.98 * run.simulation.scan_count
    assert median_deg(run.live.attitude) < 0.7
    assert median_deg(run.live.rate[80:]) < 0.1
    assert median_deg(run.errors.attitude) < 0.3
    assert median_deg(run.errors.rate) < 0.012
    assert np.median(run.errors.position) < 0.02
    assert inertia.kind == kind
    assert inertia.ratios.values == pytest.approx(moments[:2] / moments[2], rel=0.02)
    miss, sigma = prediction_error(inertia.motion, run.errors, run.simulation, 300)
    assert miss < min(np.radians(1), 3 * sigma)
    model = (run.smoothed.surface_points - run.smoothed.estimates[-1].state.com) @ run.errors.R_true_target.T
    assert np.median(KDTree(truth.surface).query(model)[0]) < 0.015 * size


def test_the_papers_pairwise_method_closes_loops():
    run = inspect("astrobee", {"duration": 30.0, "target.rate_dps": (0, 9, 9)}, {"registration.method": "pairwise"})
    assert len(run.live.times) == 30
    links = [sum(link.earlier_stamp_ns != each.stamp_ns for link in each.links) for each in run.registrations]
    assert links.count(2) > 10
    assert median_deg(run.errors.attitude) < 0.5
    assert median_deg(run.errors.rate) < 0.62


def test_among_walls_and_back_in_the_same_frame_after_a_blackout():
    scene = {"duration": 90.0, "camera.blackout": {"start": 55.0, "duration": 20.0}, "chaser_pose.present": False}
    run = inspect("room", scene)
    assert len(run.live.times) == 70
    assert np.degrees(run.live.attitude.max()) < 0.7
    assert run.faults["no_target"].count == 20


def test_a_target_that_stands_on_a_floor():
    run = inspect("astrobee", {"duration": 15.0, "chaser.path": "stationary", "world.room": (0.7 + 3, 3.0, 0.62)})
    assert len(run.live.times) == 15
    assert np.degrees(run.live.attitude.max()) < 1.5


def test_a_turntable_without_an_imu():
    run = inspect("turntable")
    assert (run.smoothed.inertia.kind, run.smoothed.estimates[-1].state.inertial) == ("single_axis", False)
    assert median_deg(run.errors.rate) < 0.05


def test_a_thruster_is_noticed_and_the_motion_refitted():
    run = inspect("thruster", {"duration": 180.0})
    assert len(run.smoothed.inertia.stretches) == 2
    assert "torque" in run.faults
    assert np.degrees(prediction_error(run.smoothed.inertia.motion, run.errors, run.simulation, 60)[0]) < 1


def test_a_looped_recording_starts_again():
    run = inspect("astrobee", {"duration": 12.0}, alter=lambda records: records + records)
    assert len(run.smoothed.estimates) == 12
    assert len({each.track_id for each in run.registrations}) == 2
    assert {"time_jump", "several_tracks"} <= set(run.faults)
