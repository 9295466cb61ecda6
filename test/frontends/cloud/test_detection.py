"""Which thing is followed, among planes, supports and clutter."""

from unittest.mock import Mock

import numpy as np
import pytest
from inspections import each_scan, inspect, tracked, worst_deg

from tumblest_ros import InputError
from tumblest_ros.frontends.cloud.detection import background
from tumblest_ros.frontends.cloud.detection.clusters import Cluster
from tumblest_ros.frontends.cloud.detection.scene import is_flat, may_be_flat
from tumblest_ros.frontends.cloud.detection.segmenter import Segmenter
from tumblest_ros.geometry.rotations import inverse, so3_exp, transform
from tumblest_ros.records import Scan, TrackState

STILL = {"duration": 8.0, "chaser.path": "stationary"}
AT_REST = STILL | {"target.rate_dps": (0.0, 0.0, 0.0), "target.attitude_xyzw": (0.3, -0.2, 0.4, 0.84)}
TILTED = (0.2, 0.3, 0.1, 0.9)
LARGER_AND_NEARER = {"size": (0.3, 0.3, 0.45), "xyz": (-0.4, 0.05, 0.0), "xyzw": TILTED}
ASIDE = {"chaser.aim_deg": (-14.0, 0.0), "world.props": [LARGER_AND_NEARER | {"xyz": (-0.4, -0.45, 0.0)}]}
ARM = {"chaser.arm": [(0.1, -0.2, -0.3), (0.45, -0.2, -0.22), (0.7, -0.12, -0.24)]}


def share_of_model_on_target(run):
    last = run.smoothed.registrations[-1]
    model = transform(inverse(last.T_target_sensor), run.smoothed.surface_points)
    return run.simulation.on_target(run.simulation.scan_count - 1, model, with_plate=True).mean()


@pytest.mark.parametrize(
    ("name", "scene"),
    [
        ("turntable_on_table", {}),
        ("on_a_rod", {}),
        ("on_a_rod", {"world.room": None}),
        ("on_a_string", {}),
        ("clutter", {"chaser.period": 30.0, "chaser.arc_deg": 8.0}),
        ("clutter", {"chaser.period": 30.0, "chaser.arc_deg": 8.0, "imu.present": False}),
        ("astrobee", STILL | ASIDE | ARM),
    ],
    ids=["turntable", "rod", "rod in the dark", "string", "clutter", "clutter, no imu", "larger and nearer, with arm"],
)
def test_what_turns_is_found_and_nothing_else_is_fused(name, scene):
    run = inspect(name, {"duration": 8.0} | scene)
    assert (len(run.errors.times), run.smoothed.doubt) == (8, "")
    assert run.registrations[-1].status.state is TrackState.CONFIRMED
    assert worst_deg(run.errors.attitude) < 1
    assert share_of_model_on_target(run) > 0.97


def test_a_rod_stays_out_between_the_searches_that_large_scans_at_a_high_rate_allow(monkeypatch):
    # As if the picture were 640 x 480.
    monkeypatch.setattr(background, "_ROD_PAUSE_NS", 8 * background._ROD_PAUSE_NS)
    monkeypatch.setattr(background, "rods_that_hold", search := Mock(wraps=background.rods_that_hold))
    moving = {"chaser.path": "inspection", "chaser.period": 20.0, "chaser.arc_deg": 8.0}
    run = inspect("on_a_rod", moving | {"duration": 1.2, "camera.rate": 30.0, "target.rate_dps": (0.0, 0.0, 30.0)})
    assert (len(run.errors.times), run.smoothed.doubt) == (36, "")
    assert search.call_count < 18
    assert share_of_model_on_target(run) > 0.97


def test_a_table_that_lies_wholly_in_view_is_left_out():
    table = {"support": {"kind": "table", "top": (0.8, 0.8)}, "chaser.elevation_deg": 25.0, "chaser.range": 1.7}
    run = inspect("astrobee", STILL | table | {"target.inertia": "uniform", "target.rate_dps": (0.0, 0.0, 20.0)})
    assert (len(run.errors.times), run.smoothed.doubt) == (8, "")
    assert share_of_model_on_target(run) > 0.97


def test_a_table_is_never_confirmed_for_a_target_that_turns_too_slowly_to_be_told_from_it():
    table = {"support": {"kind": "table", "top": (0.8, 0.8)}, "chaser.elevation_deg": 25.0, "chaser.range": 1.7}
    run = inspect("astrobee", STILL | table | {"target.inertia": "uniform", "target.rate_dps": (0.0, 0.0, 0.5)})
    assert "may be a table" in run.smoothed.doubt
    assert TrackState.CONFIRMED not in {each.status.state for each in run.registrations}


@pytest.mark.parametrize("gap", [0.17, 0.0], ids=["close by", "touching"])
def test_a_panel_beside_the_target_stays_out_of_it(gap):
    def with_panel(index, points):
        panel = np.column_stack([np.mgrid[0:0.16:0.006, -0.3:0.3:0.006].reshape(2, -1).T, np.full(2700, 1.25)])
        return np.vstack([points, panel + np.array([0.17 + gap, 0, 0])])

    run = inspect("astrobee", STILL | {"duration": 12.0, "target.rate_dps": (0, 9, 9)}, alter=each_scan(with_panel))
    assert (len(run.errors.times), run.smoothed.doubt) == (12, "")
    assert worst_deg(run.errors.attitude) < 1


@pytest.mark.parametrize("scene", [{}, {"world.room": (6.0, 3.0, 2.6)}], ids=["alone", "in a room"])
def test_a_target_at_rest_is_found_where_nothing_else_could_be_it(scene):
    run = inspect("astrobee", AT_REST | scene)
    assert (len(run.live.times), run.smoothed.doubt) == (8, "")
    assert share_of_model_on_target(run) > 0.97


def test_a_target_at_rest_beside_something_cut_off_is_found_and_doubted():
    run = inspect("astrobee", AT_REST | ARM)
    assert "has not been seen to turn" in run.smoothed.doubt
    assert len(run.live.times) == 8
    assert share_of_model_on_target(run) > 0.97


@pytest.mark.parametrize(("aside", "is_doubted"), [(0.4, True), (0.65, False)], ids=["within reach", "beyond"])
def test_a_panel_that_turns_beside_a_larger_thing_may_be_a_part_of_it(aside, is_doubted):
    def with_panel(index, points):
        flat = np.column_stack([np.mgrid[-0.06:0.06:0.007, -0.08:0.08:0.007].reshape(2, -1).T, np.zeros(414)])
        return np.vstack([points, flat @ so3_exp([0.15 * index - 0.5, 0, 0]) + np.array([aside, 0, 1.35])])

    last = tracked("astrobee", AT_REST, alter=each_scan(with_panel)).pipeline.registrations[-1]
    assert last.centroid[0] == pytest.approx(aside, abs=0.02)
    assert ("may be a panel" in last.status.doubt) == is_doubted


@pytest.mark.parametrize(("fold", "outcome"), [(0.0, True), (1.0, False)], ids=["a panel", "a box's edge"])
def test_noise_that_thickens_a_small_panel_is_told_from_shape(fold, outcome):
    x, y = np.mgrid[-0.02:0.02:0.003, -0.025:0.025:0.003].reshape(2, -1)
    depths = 1 + fold * np.abs(x) + np.random.default_rng(0).normal(0, 0.003, len(x))
    thing = Cluster.of(np.column_stack([x, y, depths]))
    assert (is_flat(thing), may_be_flat(thing)) == (False, outcome)


class TestOpenChoice:
    SCENE = AT_REST | ASIDE | {"world.props": [{"size": (0.2, 0.2, 0.3), "xyz": (0.0, -0.6, 0.0), "xyzw": TILTED}]}

    @pytest.fixture(scope="class")
    @classmethod
    def inspection(cls):
        return tracked("astrobee", cls.SCENE)

    def test_nothing_is_followed_and_both_are_listed(self, inspection):
        with pytest.raises(InputError, match=r"could be at \S+ or \S+; choose one with --target"):
            inspection.smooth()
        assert {each.status.state for each in inspection.pipeline.registrations} == {TrackState.SEARCHING}
        points = np.array([each.point for each in inspection.candidates()])
        assert sorted(inspection.recording.on_target(0, points)) == [False, True]

    def test_a_listed_point_chooses_its_thing(self, inspection):
        for candidate in inspection.candidates():
            run = inspect("astrobee", self.SCENE, {"registration.target": candidate.point.tolist()})
            assert (len(run.live.times), run.smoothed.doubt) == (8, "")
            assert round(share_of_model_on_target(run)) == run.simulation.on_target(0, candidate.point[None])[0]

    def test_a_point_on_nothing_is_named(self):
        with pytest.raises(InputError, match=r"nothing stands at 0.000,0.000,9.000 .* but at"):
            inspect("astrobee", self.SCENE, {"registration.target": [0.0, 0.0, 9.0]})


def test_a_still_thing_gives_way_to_one_that_comes_into_view_turning():
    def hide_target(index, points):
        return points if index >= 5 else points[np.linalg.norm(points, axis=1) < 1.1]

    run = inspect(
        "astrobee", STILL | ASIDE | {"duration": 12.0, "target.rate_dps": (0, 9, 9)}, alter=each_scan(hide_target)
    )
    assert run.registrations[0].track_id != run.registrations[-1].track_id
    assert (len(run.errors.times), run.smoothed.doubt) == (7, "")
    assert share_of_model_on_target(run) > 0.97


def test_what_runs_off_the_picture_is_followed_in_doubt_and_not_predicted():
    run = inspect("astrobee", STILL | {"duration": 14.0, "chaser.aim_deg": (30.0, 0.0), "world.room": (6.0, 3.0, 2.6)})
    assert "runs off the picture" in run.smoothed.doubt
    assert run.smoothed.inertia.motion is None
    assert TrackState.CONFIRMED not in {each.status.state for each in run.registrations}


def test_walls_alone_are_not_taken_for_the_target():
    def hide_target(index, points):
        return points if index >= 5 else points[np.linalg.norm(points, axis=1) > 1.9]

    run = inspect("room", {"duration": 15.0, "camera.blackout.start": 99.0}, alter=each_scan(hide_target))
    assert [each.tracking for each in run.registrations] == [False] * 5 + [True] * 10


def test_two_things_that_turn_in_a_crop_are_listed():
    crop = {"registration.crop": {"min_xyz": [-1, -1, 0.5], "max_xyz": [1, 1, 2]}}
    pair = each_scan(lambda index, points: np.vstack([points - [side, 0, 0] for side in (-0.35, 0.35)]))
    last = tracked("astrobee", STILL | {"target.rate_dps": (0, 9, 9)}, crop, pair).pipeline.registrations[-1]
    assert (last.status.state, len(last.status.candidates)) == (TrackState.TENTATIVE, 2)
    assert "several things turn" in last.status.doubt


def test_a_crop_picks_the_target_out_of_a_pair():
    crop = {"registration.crop": {"min_xyz": [-1, -1, 1.0], "max_xyz": [1, 1, 2]}}
    pair = each_scan(lambda index, points: np.vstack([points, points * 0.6 + [0.0, 0.4, 0.0]]))
    run = inspect("astrobee", STILL, crop, pair)
    assert len(run.live.times) == 8
    assert share_of_model_on_target(run) > 0.97


def test_a_still_neighbour_does_not_take_over_when_the_target_leaves():
    def hide_target(index, points):
        return points if index < 7 else points[points[:, 0] > 0]

    scene = TestOpenChoice.SCENE | {"duration": 14.0, "target.rate_dps": (0, 9, 9)}
    scene |= {"world.props": [{"size": (0.3, 0.3, 0.3), "xyz": (0.0, -0.75, 0.0), "xyzw": TILTED}]}
    registrations = tracked("astrobee", scene, alter=each_scan(hide_target)).pipeline.registrations
    assert registrations[6].status.state is TrackState.CONFIRMED
    assert not any(each.tracking for each in registrations[7:])


def test_a_point_beside_a_neighbour_waits_for_the_target():
    def hide_target(index, points):
        return points if index else points[points[:, 0] > 0]

    scene = TestOpenChoice.SCENE | {"world.props": [LARGER_AND_NEARER | {"xyz": (-0.3, -0.55, 0.0)}]}
    run = inspect("astrobee", scene, {"registration.target": [-0.2, -0.07, 1.15]}, each_scan(hide_target))
    assert [each.tracking for each in run.registrations] == [False] + [True] * 7
    assert share_of_model_on_target(run) > 0.97


def test_a_first_scan_of_stray_returns_does_not_blind_it():
    strays = np.random.default_rng(0).uniform([-1, -1, 1], [1, 1, 5], (60, 3))
    run = inspect("astrobee", STILL, alter=each_scan(lambda index, points: points if index else strays))
    assert len(run.errors.times) == 7


@pytest.mark.parametrize("side", [1, -1], ids=["ahead", "behind"])
def test_a_lidar_that_sees_all_round_follows_the_target_and_not_the_room(side):
    bearings, elevations = np.mgrid[0 : 2 * np.pi : 0.01, -0.4:0.4:0.01].reshape(2, -1)
    room = 4 * np.column_stack([np.sin(bearings), np.tan(elevations), np.cos(bearings)])

    def in_room(index, points):
        target = points * [side, 1, side]
        return np.vstack([target, room[side * room[:, 2] < 3.9]])

    scene = STILL | {"target.rate_dps": (0, 9, 9)}
    seen = tracked("astrobee", scene, {"imu.use": False}, each_scan(in_room)).pipeline.registrations[2:]
    assert len({each.track_id for each in seen}) == 1
    assert all(each.tracking and 1 < side * each.centroid[2] < 1.5 for each in seen)


def test_a_doubt_outlasts_its_track():
    def replace_with_ball(index, points):
        directions = np.random.default_rng(index).normal(size=(6000, 3))
        ball = 0.2 * directions / np.linalg.norm(directions, axis=1, keepdims=True)
        return points if index < 6 else ball[ball[:, 2] < 0] + [0.5, 0, 1.5]

    scene = AT_REST | ARM | {"duration": 30.0}
    # This method cannot track a ball.
    inspection = tracked("astrobee", scene, {"registration.method": "pairwise"}, each_scan(replace_with_ball))
    statuses = [each.status for each in inspection.pipeline.registrations]
    assert TrackState.SEARCHING in {each.state for each in statuses[6:]}
    assert all(each.doubt for each in statuses[5:])


def test_a_fuller_scan_is_detected_afresh_within_one_frame():
    inspection = tracked("astrobee", STILL | {"duration": 1.0})
    points = next(each for each in inspection.recording.records() if isinstance(each, Scan)).points
    segmenter, epoch = Segmenter(inspection.settings.registration), inspection.pipeline.registration.epochs[0]
    segmenter.acquire(points[::3], epoch)
    assert len(segmenter.acquire(points, epoch)) > 0.9 * len(points)
