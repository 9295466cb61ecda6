"""Large steps, flat faces, rippled depth, losses, and going back over the frames."""

import gc
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from inspections import each_scan, inspect, median_deg, tracked, worst_deg
from scipy.spatial import KDTree

from tumblest_ros.frontends.cloud import cloud_tracker
from tumblest_ros.frontends.cloud.downsampled_cloud import describe
from tumblest_ros.frontends.cloud.grid import voxel_filter
from tumblest_ros.frontends.cloud.icp import Guess, align
from tumblest_ros.frontends.cloud.loop_closer import LoopCloser
from tumblest_ros.frontends.cloud.pose_graph import close_loops
from tumblest_ros.frontends.cloud.reference import Reference
from tumblest_ros.frontends.cloud.relocaliser import _spread
from tumblest_ros.frontends.pose_prior import PosePrior
from tumblest_ros.frontends.track import angle_from
from tumblest_ros.frontends.tracker import Support
from tumblest_ros.geometry.rotations import rigid, skew, so3_exp
from tumblest_ros.io.ply import mesh_ply
from tumblest_ros.records import NANOSECONDS, Scan, TrackState, TrackStatus
from tumblest_ros.sim.shapes import _box, join
from tumblest_ros.stats.gates import widest_sigma

TURNTABLE = {"duration": 11.0, "target.shape": "flyer", "target.attitude_xyzw": (0.0, 0.0, 0.2, 0.98)}


@pytest.mark.parametrize("step", [35.0, -35.0])
def test_a_first_step_of_35_degrees(step):
    run = inspect("turntable", TURNTABLE | {"target.rate_dps": (0.0, 0.0, step)})
    assert len(run.errors.times) == 11
    assert len({each.track_id for each in run.registrations}) == 1
    assert worst_deg(run.errors.attitude) < 0.5


@pytest.mark.parametrize("name", ["tabletop", "tabletop_figure"])
def test_an_object_turned_by_hand_before_a_stereo_depth_camera(name):
    run = inspect(name)
    assert (len(run.errors.times), run.smoothed.doubt) == (20, "")
    assert len(run.live.times) >= 15
    assert median_deg(run.errors.attitude) < 2
    assert worst_deg(run.errors.attitude) < 4
    assert run.smoothed.inertia.ratios is None
    model = run.smoothed.surface_points @ run.errors.R_true_target.T
    truth = run.simulation.truth(run.errors.times[:1]).surface
    shift = np.mean([np.percentile(truth, [1, 99], axis=0), -np.percentile(model, [1, 99], axis=0)], axis=(0, 1)) * 2
    assert np.percentile(KDTree(truth).query(model + shift)[0], 90) < 0.04 * run.simulation.scenario.target.size


def test_tracks_that_a_gap_has_parted_are_joined():
    """The first view is a quarter turn from the next, and is recognised once the target has come round."""
    blind = each_scan(lambda index, points: points[:0] if 1 <= index <= 4 else points)
    run = inspect("turntable", {"duration": 15.0, "target.rate_dps": (0.0, 0.0, 24.0)}, alter=blind)
    assert run.registrations[0].track_id != run.registrations[-1].track_id
    assert len(run.errors.times) == 11
    assert worst_deg(run.errors.attitude) < 1
    assert "several_tracks" not in run.faults


@pytest.mark.parametrize(("off_deg", "has_rival"), [(20, False), (150, True)])
def test_a_fit_within_a_wide_gate_answers_for_the_predicted_side_only_if_it_is_near(off_deg, has_rival):
    (tracker,) = tracked("astrobee", {"duration": 6.0}).pipeline.registration.trackers.values()
    seen = tracker.keyframes.all[0]
    predicted = seen.T_target_sensor @ rigid(so3_exp([0, np.radians(off_deg), 0]), np.zeros(3))
    prior = PosePrior(predicted, np.radians(40) ** 2 * np.eye(3), seen.frame.cloud.centroid, np.inf)
    found = tracker.relocalise(seen.frame, prior)
    assert found[0].support is Support.CONVINCING
    assert any(each.support is Support.UNKNOWN and angle_from(prior, each) < 0.01 for each in found) == has_rival


def test_a_loop_that_closes_on_an_unforeseen_drift_leaves_a_part_of_it_in_doubt():
    front_end = tracked("turntable", TURNTABLE | {"target.rate_dps": (0.0, 0.0, 20.0)}).pipeline.registration
    (tracker,) = front_end.trackers.values()
    (first, *_, last), loops = tracker.keyframes.all, LoopCloser(tracker.keyframes, tracker.solver)
    assert loops.close(last.frame, last.T_target_sensor, tracker.noise) is None
    turn = so3_exp([0, 0, np.radians(7)])
    drifted = rigid(turn, tracker.centre - turn @ tracker.centre) @ first.T_target_sensor
    assert loops.close(first.frame, drifted, tracker.noise) == pytest.approx(first.T_target_sensor, abs=0.01)
    places = np.linspace(0, 1, 400)
    # By where along the loop the step was, and where the pose is.
    left = 7 * ((places[:, None] < places) - places)
    assert np.degrees(loops.leftover) == pytest.approx(np.sqrt(np.mean(left**2)), rel=0.05)


def test_closing_loops_leaves_the_doubt_of_a_look_alike():
    front_end = (pipeline := tracked("astrobee", {"duration": 6.0}).pipeline).registration
    seen = [replace(each, status=TrackStatus(drift_sigma=0.5, look_alike_sigma=0.3)) for each in pipeline.registrations]
    closed = close_loops(seen, front_end.clouds[seen[0].track_id].by_stamp, front_end.trackers[seen[0].track_id])
    assert [each.status.drift_sigma for each in closed] == pytest.approx([0.3] * 6, abs=0.01)


def test_frames_from_before_the_track_share_its_world():
    scene = {"duration": 10.0, "chaser.period": 12.0, "chaser.arc_deg": 8.0}
    inspection = tracked("clutter", scene)
    smoothed, live = inspection.smooth().estimates, inspection.pipeline.estimates
    assert len(live) < len(smoothed) == 10
    assert smoothed[-1].state.T_world_chaser[:3, :3] == pytest.approx(live[-1].state.T_world_chaser[:3, :3], abs=2e-3)


def test_a_look_alike_from_the_solver_is_not_believed(monkeypatch):
    def flipped(present, earlier, solver):
        pose = np.diag([-1.0, -1.0, 1.0, 1.0])
        pose[:2, 3] = 2 * present.points.mean(axis=0)[:2]
        return pose

    monkeypatch.setattr(cloud_tracker, "match_shapes", flipped)
    run = inspect("astrobee", {"duration": 45.0, "camera.blackout": {"start": 30.0, "duration": 6.0}})
    assert len(run.live.times) == 39
    assert worst_deg(run.live.attitude) < 0.6


def test_a_target_that_leaps_to_another_side_starts_a_new_track():
    upside_down = each_scan(lambda index, points: points * [-1, -1, 1] if index >= 8 else points)
    registrations = tracked(
        "astrobee", {"duration": 36.0, "chaser.path": "stationary"}, alter=upside_down
    ).pipeline.registrations
    assert not any(each.tracking and each.track_id == registrations[0].track_id for each in registrations[8:])
    assert registrations[-1].tracking


def test_a_side_that_was_never_seen_is_not_taken_for_its_look_alike_after_a_gap():
    run = inspect("lidar", {"duration": 18.0, "camera.lidar.duty": 0.0, "camera.blackout": {"start": 8, "duration": 6}})
    assert max(worst_deg(run.live.attitude), worst_deg(run.errors.attitude)) < 3


def test_edges_hold_a_prism_from_sliding_however_precise_the_sensor(tmp_path):
    """Its ends are never in view, and it moves along its length."""
    (tmp_path / "prism.ply").write_bytes(mesh_ply(*join([_box((-0.2, -0.2, -0.3), (0.2, 0.2, 0.3))])))
    scene = {"target.mesh": tmp_path / "prism.ply", "target.attitude_xyzw": (0.0, 0.0, 0.38, 0.92), "duration": 8.0}
    scene |= {"target.rate_dps": (0, 0, 1.0), "chaser.path": "stationary", "camera.range_noise": 1e-4}
    rising = each_scan(lambda index, points: points + np.array([0, 4e-4 * index**2, 0]))
    first, *_, last = tracked("astrobee", scene, alter=rising).pipeline.registrations
    to_centroid = np.hstack([-skew(last.centroid), np.eye(3)])
    assert widest_sigma(to_centroid @ last.covariance @ to_centroid.T) < 0.004
    assert (last.T_target_sensor - first.T_target_sensor)[1, 3] == pytest.approx(-4e-4 * 49, abs=0.004)


def test_the_rim_of_a_tilted_disc_shows_where_it_is_and_not_its_roll():
    def view(seed):
        random = np.random.default_rng(seed)
        flat = random.uniform(-0.3, 0.3, (30_000, 3)) * [1, 1, 0] + random.normal(0, 0.003, (30_000, 3))
        points = flat[np.linalg.norm(flat, axis=1) < 0.3] @ so3_exp([0.6, 0, 0]) + [0, 0, 2]
        return describe(voxel_filter(points, 0.015), 0.015)

    cloud = view(0)
    at_rest = PosePrior(np.eye(4), 0.05**2 * np.eye(3), cloud.centroid, cloud.voxel)
    fit = align(cloud, Reference.of(view(1)), Guess.of(at_rest, cloud.radius))
    assert np.degrees(fit.attitude_sigma) > 10


def test_a_bug_in_the_search_is_not_passed_off_as_a_lost_track(monkeypatch):
    def broken(*arguments):
        raise ValueError("a bug")

    monkeypatch.setattr(cloud_tracker, "match_shapes", broken)
    with pytest.raises(ValueError, match="a bug"):
        tracked("astrobee", {"duration": 3.0})


def test_empty_and_tiny_clouds_cost_only_themselves():
    thin = each_scan(lambda index, points: points[: {3: 0, 5: 3, 7: 30}.get(index)])
    run = inspect("astrobee", {"duration": 14.0}, alter=thin)
    assert [place for place, each in enumerate(run.registrations) if not each.tracking] == [3, 5, 7]
    assert worst_deg(run.live.attitude) < 1


def test_memory_stays_flat_while_the_target_is_lost():
    """Something else takes its place, at a range, and so with a voxel, that is new in each scan."""
    pipeline = tracked("astrobee", {"duration": 60.0, "imu.present": False, "chaser.path": "stationary"}).pipeline
    other = tracked("asteroid", {"duration": 1.0, "target.size": 0.4, "chaser.range": 1.5}).snapshots.chosen()[0]
    assert isinstance(other, Scan)
    stage, sizes = pipeline.registration, []
    tracemalloc.start()
    for count in range(1, 25):
        stamp_ns = pipeline.registrations[-1].stamp_ns + count * NANOSECONDS
        stage.add_scan(replace(other, stamp_ns=stamp_ns, points=other.points * (1 + count / 200)))
        (registration,) = stage.process(final=True)
        gc.collect()
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert registration.status.state is TrackState.LOST
    # One cached grid alone takes 450 kB.
    assert max(sizes[-6:]) - max(sizes[6:12]) < 12 * 50_000


def test_the_starts_of_a_search_do_not_hang_on_rounding():
    noise = np.random.default_rng(0).normal(0, 1e-18, (2, 3, 3))
    priors = (PosePrior(np.eye(4), 0.12 * np.eye(3) + each + each.T, np.ones(3), 0.0) for each in noise)
    first, second = (np.reshape(list(_spread(prior)), (-1, 9)) for prior in priors)
    assert KDTree(first).query(second)[0].max() < 1e-6
