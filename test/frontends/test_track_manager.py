"""The life cycle, with a tracker whose frames are simply the poses that fit them."""

from dataclasses import replace

import numpy as np
import pytest

from tumblest_ros.frontends.epoch import Epoch
from tumblest_ros.frontends.lasting_error import LastingError
from tumblest_ros.frontends.track import AMBIGUOUS, CONTRADICTED, LOOK_ALIKE, UNKNOWN_SIDE, UNOBSERVABLE, Track
from tumblest_ros.frontends.track_manager import UNPROVEN, TrackManager
from tumblest_ros.frontends.tracker import Failure, Hypothesis, Support, Tracker
from tumblest_ros.geometry.rotations import rigid, so3_exp, so3_log
from tumblest_ros.records import NANOSECONDS, TrackState


class ListedPoses(Tracker):
    centre, radius = np.zeros(3), 1.0

    def __init__(self):
        self.fused, self.searches = [], 0

    def locate(self, frame, prior):
        return None

    def relocalise(self, frame, prior):
        self.searches += 1
        return frame

    def update(self, frame, chosen, extend_map):
        self.fused += [round(yaw(chosen))] * extend_map
        return chosen

    def resume(self, frame, T_target_sensor):
        pass

    def surface(self):
        return np.empty((0, 3)), np.empty((0, 3))


def pose(yaw_deg, support=Support.CONVINCING, misfit=0.0, sigma_deg=0.1):
    rotation, centroid = so3_exp([0, np.radians(yaw_deg), 0]), np.array([0, 0, 5.0])
    covariance = np.radians(sigma_deg) ** 2 * np.eye(6)
    evidence = {"support": support, "misfit": misfit, "inlier_fraction": 1.0, "residual_rms": 0.01}
    return Hypothesis(
        T_target_sensor=rigid(rotation, -rotation @ centroid), covariance=covariance, centroid=centroid, **evidence
    )


def yaw(hypothesis):
    return np.degrees(so3_log(hypothesis.T_target_sensor[:3, :3])[1])


class Run:
    def __init__(self, rate=1):
        self._rate, self._count = rate, 0
        self.manager = TrackManager(Track(ListedPoses(), self._epoch(), pose(0)), self._epoch())

    def _epoch(self):
        return Epoch(self._count * NANOSECONDS // self._rate, np.eye(3), 0.0, False)

    def see(self, *frame):
        """The yaw that is reported, or the failure."""
        self._count += 1
        outcome = self.manager.follow(self._epoch(), list(frame), self.manager.predict(self._epoch()))
        return outcome if isinstance(outcome, Failure) else round(yaw(outcome))

    def miss(self, frames=1):
        for _ in range(frames):
            self._count += 1
            self.manager.coast()


def steady(frames=10, rate=1):
    run = Run(rate)
    for step in range(1, frames):
        assert run.see(pose(2 * step)) == 2 * step
    return run


def test_a_track_is_confirmed_coasts_is_lost_and_is_found_again():
    run, states = Run(), []
    for event in ("see", "see", "miss", "miss", "miss", "see", "see", "see"):
        run.miss() if event == "miss" else run.see(pose(5 * (len(states) + 1)))
        states.append(run.manager.state.name)
    assert states == ["TENTATIVE", "CONFIRMED", "COASTING", "COASTING", "LOST", "TENTATIVE", "TENTATIVE", "CONFIRMED"]


def test_the_next_frame_chooses_between_two_first_steps():
    run = Run()
    assert run.see(pose(30), pose(-30, misfit=-1)) is AMBIGUOUS
    assert run.see(pose(60)) == 60
    assert run.manager.state is TrackState.CONFIRMED
    assert run.manager.track.tracker.fused == [30, 60]


def test_where_no_frame_chooses_the_smaller_step_is_taken():
    run = Run()
    outcomes = [run.see(pose(35 * step), pose(-55 * step)) for step in range(1, 5)]
    assert outcomes == [AMBIGUOUS] * 3 + [140]


@pytest.mark.parametrize("flip", [90, 180])
def test_a_look_alike_is_refused_in_plain_view_however_well_it_fits(flip):
    run = steady()
    assert run.see(pose(20 - flip, misfit=-50), pose(20, Support.FITS)) == 20
    assert run.see(pose(22 - flip, misfit=-50)) is CONTRADICTED


def test_after_a_gap_a_convincing_pose_stands_against_the_prediction():
    run = steady()
    run.miss(5)
    assert run.see(pose(130, Support.FITS)) is CONTRADICTED
    assert run.see(pose(132), pose(32, Support.CONTRADICTED, misfit=60)) == 132


@pytest.mark.parametrize(("axes", "outcome"), [(np.empty((3, 0)), 170), (np.eye(3)[:, 2:], UNKNOWN_SIDE)])
def test_once_the_prediction_is_adrift_only_a_body_of_revolution_is_not_found_again(axes, outcome):
    run = steady()
    run.manager.track.tracker.symmetry_axes = axes
    run.miss(3000)
    assert run.see(pose(170)) == outcome


@pytest.mark.parametrize(("support", "outcome"), [(Support.FITS, UNKNOWN_SIDE), (Support.CONVINCING, 44)])
def test_a_target_that_is_mostly_unknown_is_found_again_only_by_a_convincing_fit(support, outcome):
    run = steady()
    for _ in range(12):
        assert run.see() is UNKNOWN_SIDE
    assert run.see(pose(44, support)) == outcome


def test_but_not_against_a_side_that_may_never_have_been_seen():
    run = steady()
    run.miss(5)
    assert run.see(pose(-150), pose(30, Support.UNKNOWN, misfit=12)) is LOOK_ALIKE


def on_a_new_side_that_looks_known():
    run = steady(20)
    assert run.see(pose(40 - 180), pose(40, Support.UNKNOWN, misfit=12)) is LOOK_ALIKE
    return run


def test_a_track_with_a_look_alike_side_is_found_again_at_its_prediction():
    run = on_a_new_side_that_looks_known()
    run.miss(5)
    assert run.see(pose(52 - 180)) is UNKNOWN_SIDE
    assert run.see(pose(54)) == 54


def test_and_is_given_up_once_that_prediction_is_adrift():
    run = on_a_new_side_that_looks_known()
    run.miss(3000)
    assert run.see(pose(170)) is UNKNOWN_SIDE
    assert run.manager.abandoned


def test_a_view_that_shows_no_attitude_is_neither_reported_nor_fused():
    run = Run()
    assert run.see(pose(5, sigma_deg=30)) is UNOBSERVABLE
    assert run.manager.track.tracker.fused == []


def test_a_pose_that_weak_views_have_led_to_is_given_only_once_it_is_confirmed():
    run = steady(30)
    run.miss(3)
    assert [run.see(pose(2 * step, sigma_deg=20)) for step in (33, 34)] == [UNOBSERVABLE] * 2
    assert [run.see(pose(2 * step)) for step in (35, 36, 37)] == [UNPROVEN, UNPROVEN, 74]
    assert run.manager.state is TrackState.CONFIRMED


def test_a_track_whose_poses_are_all_held_back_is_given_up():
    run = steady(4)
    for step in range(7, 32, 5):
        run.miss(3)
        assert [run.see(pose(2 * step, sigma_deg=20)), run.see(pose(2 * step + 2))] == [UNOBSERVABLE, UNPROVEN]
    assert run.manager.abandoned


def test_a_track_that_many_frames_contradict_is_in_doubt():
    run = steady(4)
    for step in range(4, 16):
        run.see(pose(2 * step, Support.CONTRADICTED if step % 2 == 0 else Support.FITS))
    assert "contradict" in run.manager.doubt
    assert run.manager.state is TrackState.TENTATIVE


def test_a_target_in_plain_view_is_given_up_and_one_out_of_sight_is_not():
    hidden, changed = steady(), steady()
    hidden.miss(100)
    for _ in range(11):
        assert not changed.manager.abandoned
        changed.see(pose(0, Support.CONTRADICTED))
    assert (hidden.manager.abandoned, changed.manager.abandoned) == (False, True)


def test_a_lost_target_is_sought_twice_a_second():
    run = steady(40, rate=30)
    before = run.manager.track.tracker.searches
    for _ in range(93):
        run.see()
    assert run.manager.track.tracker.searches - before == 3 + 6


def test_a_young_track_that_is_adrift_takes_no_side_however_well_it_fits():
    run = Run()
    assert [run.see(pose(34 * step)) for step in (1, 2)] == [34, 68]
    for step in range(3, 9):
        assert run.see(pose(34 * step, Support.UNKNOWN)) is UNKNOWN_SIDE
    assert run.see(pose(34 * 9 - 90)) is UNKNOWN_SIDE


def test_weak_views_drift_together_until_a_loop_closes():
    track, drifts = Track(ListedPoses(), Epoch(0, np.eye(3), 0.0, False), pose(0)), []
    for step in range(1, 6):
        epoch = Epoch(step * NANOSECONDS, np.eye(3), 0.0, False)
        # With next to no prediction, each view's sigma is its own.
        prior = replace(track.predict(epoch), attitude_covariance=0.25 * np.eye(3), position_sigma=0.1)
        seen = replace(pose(25 * step, sigma_deg=3), loop_closed=step == 5)
        drifts.append(np.degrees(track.accept(epoch, [seen], seen, prior).drift_sigma))
    assert drifts == pytest.approx([3, 6, 9, 12, 6], rel=0.01)


@pytest.mark.parametrize(("sigma_deg", "least", "most"), [(0.1, 0.0, 0.3), (2.0, 15.0, 20.0)])
def test_a_leap_stays_in_the_sigma_as_far_as_the_view_could_be_of_a_look_alike(sigma_deg, least, most):
    run, epoch = steady(), Epoch(12 * NANOSECONDS, np.eye(3), 0.0, False)
    assert [run.see(pose(40 + step, sigma_deg=sigma_deg)) for step in (0, 2)] == [40, 42]
    later = run.manager.follow(epoch, [pose(44)], run.manager.predict(epoch))
    assert least < np.degrees(later.drift_sigma) < most
    assert later.look_alike_sigma == pytest.approx(later.drift_sigma)


@pytest.mark.parametrize(("then", "lasts"), [(9, True), (0, False)], ids=["stays", "comes back"])
def test_an_outlier_within_the_gate_is_a_leap_if_the_next_pose_stays_with_it(then, lasts):
    run = Run()
    for step in range(1, 30):
        run.see(pose(2 * step, sigma_deg=2.0))
    assert [run.see(pose(yaw_deg, sigma_deg=2.0)) for yaw_deg in (69, 62 + then)] == [69, 62 + then]
    epoch = Epoch(32 * NANOSECONDS, np.eye(3), 0.0, False)
    later = run.manager.follow(epoch, [pose(64 + then, sigma_deg=2.0)], run.manager.predict(epoch))
    assert (np.degrees(later.look_alike_sigma) > 3) == lasts


@pytest.mark.parametrize(
    ("sigmas_deg", "inliers", "slip_deg"),
    [
        ((0.5, 3.5, 0.5), 0.8, 20.0),
        ((0.5, 3.5, 0.5), 0.98, 2.0),
        ((3.0, 3.5, 0.5), 0.8, 0.0),
        ((3.0, 3.5, 2.5), 0.8, 20.0),
    ],
    ids=["round and bent", "round", "a panel", "a ball"],
)
def test_a_faint_roll_slips_as_far_as_the_surface_misfits_and_sure_views_put_it_right(sigmas_deg, inliers, slip_deg):
    lasting, faint = LastingError(), np.diag(np.radians([*sigmas_deg, 1, 1, 1]) ** 2)
    for interval in [10.0] * 5 + [0.1] * 50:
        lasting = lasting.with_view(replace(pose(0), covariance=faint, inlier_fraction=inliers), interval)
    assert np.degrees(lasting.slip) == pytest.approx(slip_deg)
    assert lasting.sigma(loop_closed=True) == pytest.approx(np.hypot(lasting.slip, lasting.drag))
    for _ in range(15):
        lasting = lasting.with_view(pose(0), 1.0)
    assert lasting.slip == 0


@pytest.mark.parametrize(
    ("sigmas_deg", "inliers", "drag_deg"),
    [
        ((0.3, 1.2, 0.3), 0.9, 3.84),
        ((1.2, 1.2, 1.2), 0.9, 3.84),
        ((0.3, 0.3, 0.3), 0.9, 0),
        ((0.3, 1.2, 0.3), 0.995, 0),
        ((1.2, 1.2, 0.3), 0.9, 0),
    ],
    ids=["round and bent", "a ball", "angular and bent", "round", "a panel"],
)
def test_a_sensors_bend_drags_the_map_by_the_variance_of_its_faintest_turn(sigmas_deg, inliers, drag_deg):
    view = replace(pose(0), covariance=np.diag(np.radians([*sigmas_deg, 1, 1, 1]) ** 2), inlier_fraction=inliers)
    lasting = LastingError().with_view(view, 1.0).with_view(view, 1.0)
    assert np.degrees(lasting.sigma(loop_closed=True)) == pytest.approx(drag_deg, abs=0.01)
    stated = [lasting.raised_to(each).look_alike_sigma for each in (lasting.look_alike_sigma, 0.2)]
    assert stated == pytest.approx([lasting.look_alike_sigma, 0.2])
    assert lasting.drag_all_round == (lasting.drag if len(set(sigmas_deg)) == 1 else 0)
