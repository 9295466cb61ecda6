"""The whole pipeline on simulated scenes, against their truth."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial import KDTree

from tumblest_ros import InputError
from tumblest_ros.frontends.cloud import tracker
from tumblest_ros.health import Health
from tumblest_ros.offline.inspection import Inspection
from tumblest_ros.offline.trajectory import Trajectory
from tumblest_ros.records import Scan
from tumblest_ros.settings.loading import load_settings
from tumblest_ros.sim.comparison import compare, prediction_error
from tumblest_ros.sim.loading import load_scenario
from tumblest_ros.sim.simulation import Simulation


def inspect(name, scene=None, settings=None, alter=None):
    simulation = Simulation(load_scenario(name, scene))
    if alter:
        records = list(simulation.records())
        simulation.records = lambda: alter(records)
    inspection = Inspection.of(simulation, load_settings(None, settings), Health(quiet=True))
    inspection.track()
    smoothed = inspection.smooth()
    live, whole = inspection.live_trajectory(smoothed), Trajectory.of(smoothed.estimates)
    return SimpleNamespace(
        simulation=simulation,
        smoothed=smoothed,
        faults=inspection.health.faults,
        registrations=inspection.pipeline.registrations,
        live=compare(live, simulation.truth(live.times)),
        errors=compare(whole, simulation.truth(whole.times)),
    )


def median_deg(errors):
    return np.degrees(np.nanmedian(errors))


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
    assert median_deg(run.errors.rate) < 0.03
    assert np.median(run.errors.position) < 0.02
    assert inertia.kind == kind
    assert inertia.ratios.values == pytest.approx(moments[:2] / moments[2], rel=0.02)
    miss, sigma = prediction_error(inertia.motion, run.errors, run.simulation, 300)
    assert miss < min(np.radians(2.5), 3 * sigma)
    model = (run.smoothed.surface_points - run.smoothed.estimates[-1].state.com) @ run.errors.R_true_target.T
    assert np.median(KDTree(truth.surface).query(model)[0]) < 0.015 * size


def test_the_papers_pairwise_method_closes_loops():
    run = inspect("astrobee", {"duration": 30.0, "target.rate_dps": (0, 9, 9)}, {"registration.method": "pairwise"})
    assert len(run.live.times) == 30
    assert sum(len(each.links) == 2 for each in run.registrations) > 10
    assert median_deg(run.errors.attitude) < 0.5
    assert median_deg(run.errors.rate) < 0.62


def test_among_walls_and_back_in_the_same_frame_after_a_blackout():
    scene = {"duration": 90.0, "camera.blackout": {"start": 55.0, "duration": 20.0}, "chaser_pose.present": False}
    run = inspect("room", scene)
    assert len(run.live.times) == 70
    assert np.degrees(run.live.attitude.max()) < 1.5
    assert run.faults["no_target"].count == 20


def test_walls_alone_are_not_taken_for_the_target():
    def hide_target(records):
        for record in records:
            hidden = isinstance(record, Scan) and record.time % 1000 < 5
            yield (
                replace(record, points=record.points[np.linalg.norm(record.points, axis=1) > 1.9]) if hidden else record
            )

    run = inspect("room", {"duration": 15.0, "camera.blackout.start": 99.0}, alter=hide_target)
    assert [each.tracking for each in run.registrations] == [False] * 5 + [True] * 10


def test_a_target_that_stands_on_a_floor():
    run = inspect("astrobee", {"duration": 15.0, "chaser.path": "stationary", "world.room": (0.7 + 3, 3.0, 0.62)})
    assert len(run.live.times) == 15
    assert np.degrees(run.live.attitude.max()) < 1.5


def test_a_crop_picks_the_target_out_of_a_pair():
    def with_decoy(records):
        first = next(record for record in records if isinstance(record, Scan))
        decoy = first.points * 0.6 + [0.0, 0.4, 0.0]
        return [
            replace(each, points=np.vstack([each.points, decoy])) if isinstance(each, Scan) else each
            for each in records
        ]

    crop = {"registration.crop": {"min_xyz": [-1, -1, 1.0], "max_xyz": [1, 1, 2]}}
    assert np.degrees(inspect("astrobee", {"duration": 12.0}, crop, with_decoy).live.attitude.max()) < 1


def beside_a_panel(offset):
    def alter(records):
        panel = np.column_stack([np.mgrid[-0.08:0.08:0.008, -0.3:0.3:0.008].reshape(2, -1).T, np.zeros(1500)])
        panel += [offset, 0, np.median(next(each for each in records if isinstance(each, Scan)).points[:, 2])]
        return [
            replace(each, points=np.vstack([each.points, panel])) if isinstance(each, Scan) else each
            for each in records
        ]

    return alter


def test_a_panel_close_beside_the_target_stays_out_of_it():
    run = inspect("astrobee", {"duration": 15.0}, alter=beside_a_panel(0.42))
    assert len(run.live.times) == 15
    assert np.degrees(run.live.attitude.max()) < 1


def test_one_that_touches_it_is_not_passed_over_in_silence():
    run = inspect("astrobee", {"duration": 25.0}, alter=beside_a_panel(0.25))
    assert "mostly_untracked" in run.faults
    assert run.smoothed.inertia.motion is None


def test_a_turntable_without_an_imu():
    run = inspect("turntable")
    assert (run.smoothed.inertia.kind, run.smoothed.estimates[-1].state.inertial) == ("single_axis", False)
    assert median_deg(run.errors.rate) < 0.05


@pytest.mark.parametrize("name", ["sphere", "cylinder"])
def test_a_body_of_revolution_is_unobservable(name):
    with pytest.raises(InputError, match="attitude is unobservable"):
        inspect(name, {"duration": 40.0})


def test_a_thruster_is_noticed_and_the_motion_refitted():
    run = inspect("thruster", {"duration": 180.0})
    assert len(run.smoothed.inertia.stretches) == 2
    assert "torque" in run.faults
    assert np.degrees(prediction_error(run.smoothed.inertia.motion, run.errors, run.simulation, 60)[0]) < 1


def test_a_look_alike_from_the_solver_is_not_believed(monkeypatch):
    def flipped(view, earlier, solver):
        pose = np.diag([-1.0, -1.0, 1.0, 1.0])
        pose[:2, 3] = 2 * view.cloud.centroid[:2]
        return pose

    monkeypatch.setattr(tracker, "match_views", flipped)
    run = inspect("astrobee", {"duration": 45.0, "camera.blackout": {"start": 30.0, "duration": 6.0}})
    assert len(run.live.times) == 39
    assert np.degrees(run.live.attitude.max()) < 1.5


def test_a_target_that_leaps_to_another_side_starts_a_new_track():
    def turn_upside_down(records):
        for record in records:
            late = isinstance(record, Scan) and record.time % 1000 > 8
            yield replace(record, points=record.points * [-1, -1, 1]) if late else record

    run = inspect("astrobee", {"duration": 26.0, "chaser.path": "stationary"}, alter=turn_upside_down)
    first, later = run.registrations[0], run.registrations[8:]
    assert not any(each.tracking and each.track_id == first.track_id for each in later)
    assert later[-1].tracking


def test_a_solver_that_raises_costs_a_frame(monkeypatch):
    match, calls = tracker.match_views, iter(range(100))

    def failing_once(*arguments):
        if next(calls) == 0:
            raise RuntimeError("the solver gave up")
        return match(*arguments)

    monkeypatch.setattr(tracker, "match_views", failing_once)
    run = inspect("astrobee", {"duration": 12.0})
    assert len(run.live.times) == 11
    assert "the solver gave up" in run.faults["not_tracked"].detail


def test_empty_and_tiny_clouds_cost_only_themselves():
    def thin(records):
        sizes = {3: 0, 5: 3, 7: 30}
        return [
            replace(each, points=each.points[: sizes.get(int(each.time % 1000))]) if isinstance(each, Scan) else each
            for each in records
        ]

    run = inspect("astrobee", {"duration": 14.0}, alter=thin)
    assert [place for place, each in enumerate(run.registrations) if not each.tracking] == [3, 5, 7]
    assert np.degrees(run.live.attitude.max()) < 1


def test_a_looped_recording_starts_again():
    run = inspect("astrobee", {"duration": 12.0}, alter=lambda records: records + records)
    assert len(run.smoothed.estimates) == 12
    assert len({each.track_id for each in run.registrations}) == 2
    assert {"time_jump", "several_tracks"} <= set(run.faults)
