"""Bodies whose roll cannot be seen, from clouds to a prediction."""

from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from inspections import each_scan, inspect, median_deg, tracked, worst_deg

from tumblest_ros.frontends.cloud import first_pose
from tumblest_ros.frontends.cloud.revolution.revolution_tracker import RevolutionTracker
from tumblest_ros.frontends.cloud.revolution.roll_watch import RollWatch
from tumblest_ros.frontends.track import Track
from tumblest_ros.geometry.rotations import inverse, rigid, so3_exp, transform
from tumblest_ros.geometry.symmetry import symmetry_axes
from tumblest_ros.offline.comparison import prediction_error
from tumblest_ros.sim.loading import load_scenario
from tumblest_ros.sim.simulation import Simulation

BRIEF = {"imu.rate": 10.0}
SIDE_ON = {"target.attitude_xyzw": (0.0, 0.0, 0.5, 0.87), "target.rate_dps": (3.0, 4.0, 5.0)}


@pytest.fixture(scope="module")
def cylinder():
    return inspect("cylinder", BRIEF | SIDE_ON | {"duration": 50.0}, {"navigation.calibrated": True})


def test_the_axis_of_a_cylinder_is_tracked_and_predicted(cylinder):
    assert len(cylinder.live.times) == 50
    assert worst_deg(cylinder.live.attitude) < 0.5
    assert median_deg(cylinder.live.rate[10:]) < 0.1
    miss, sigma = prediction_error(cylinder.smoothed.inertia.motion, cylinder.errors, cylinder.simulation, 300)
    assert miss < min(np.radians(1.5), 3 * sigma)


def test_its_roll_and_ratios_are_unknown_in_every_answer(cylinder):
    inertia = cylinder.smoothed.inertia
    assert (inertia.kind, inertia.ratios) == ("axisymmetric", None)
    for path in cylinder.paths:
        assert path.attitude_sigma.min() > 1.8
        assert path.rate_sigma.min() > 5
    assert inertia.motion.predict(cylinder.live.times[-1:]).sigma > 1.8
    assert all(each.covariance[:3, :3].trace() > 3 for each in cylinder.registrations)


def test_its_centre_of_mass_stays_on_the_axis(cylinder):
    radius, last = cylinder.simulation.body.radius, cylinder.smoothed.estimates[-1].state
    assert np.linalg.norm(last.com[:2]) < 0.05 * radius
    assert np.sqrt(last.com_covariance.diagonal()[:2]) == pytest.approx([0.05 * radius] * 2, rel=0.5)


def test_the_ends_of_its_axis_are_found(cylinder):
    length = np.ptp(cylinder.simulation.body.surface[:, 0])
    assert np.linalg.norm(np.subtract(*cylinder.smoothed.axis_ends)) == pytest.approx(length, rel=0.04)


def test_a_sphere_has_a_position_and_nothing_else():
    run = inspect("sphere", BRIEF | {"duration": 15.0})
    assert len(run.live.times) == 15
    assert np.median(run.errors.position) < 0.02 * run.simulation.body.radius
    assert run.smoothed.inertia.motion is None
    # A mount that is in doubt cannot move the centre within the sphere.
    sigmas = np.sqrt(run.smoothed.estimates[-1].state.com_covariance.diagonal())
    assert (sigmas < 0.1 * run.simulation.body.radius).all()
    assert all(np.isnan(path.target_rate).all() for path in run.paths)


def test_a_fitting_that_comes_into_view_gives_the_roll():
    scene = BRIEF | {"duration": 26.0}
    stage = Simulation(load_scenario("rocket_stage", scene))

    def plain_at_first(index, points):
        """The fittings are pressed flat."""
        pose = stage.T_sensor_target(index)
        own, hull = transform(inverse(pose), points), 0.13 * stage.scenario.target.size
        own[:, 1:] *= np.minimum(hull / np.linalg.norm(own[:, 1:], axis=1), 1)[:, None]
        return transform(pose, own) if index < 6 else points

    registrations = tracked("rocket_stage", scene, alter=each_scan(plain_at_first)).pipeline.registrations
    assert all(each.tracking for each in registrations)
    kinds = [count for count, _ in groupby(symmetry_axes(each.covariance).shape[1] for each in registrations)]
    assert kinds == [1, 0]


def test_the_axis_is_followed_on_where_noise_has_passed_for_a_fitting(monkeypatch):
    monkeypatch.setattr(first_pose, "_FIRST_SIGMA", np.inf)
    add_view, sigmas = RollWatch.add_view, iter([np.inf, np.inf, 0.1, 0.1, 0.1, 0.1])
    monkeypatch.setattr(RollWatch, "add_view", lambda watch, _: add_view(watch, next(sigmas, np.inf)))
    registrations = tracked("cylinder", BRIEF | SIDE_ON | {"duration": 10.0}).pipeline.registrations
    assert all(each.tracking for each in registrations)
    assert len({each.track_id for each in registrations}) == 1


def test_a_weak_trial_of_the_roll_casts_no_doubt_on_the_axis(monkeypatch):
    monkeypatch.setattr(RollWatch, "is_weak", True)
    assert not tracked("cylinder", BRIEF | SIDE_ON).pipeline.registrations[-1].status.doubt


def test_a_roll_that_stays_unsure_is_given_up_until_the_view_is_twice_as_good():
    watch = RollWatch()
    watch.add_view(0.1)
    for count in range(1, 13):
        assert not watch.has_settled
        watch.add_pose(np.diag(np.radians([0.2, 0.2, 4 if count % 3 else 1]) ** 2))
    assert watch.is_weak and watch.has_settled
    watch.note_weakness()
    for sigma, called_for in ((0.06, False), (0.04, True)):
        for _ in range(3):
            watch.add_view(sigma)
        assert watch.calls_for_start is called_for


@pytest.mark.parametrize(
    ("rolls", "tilt", "weak"), [((1.9,), 0.3, True), ((2.5, 1.0, 1.0, 1.0), 0.3, False), ((1.9,), 1.3, False)]
)
def test_a_roll_that_alone_is_faint_for_long_is_given_up_unless_sure_views_come_between(rolls, tilt, weak):
    watch = RollWatch()
    for roll in np.resize(rolls, 100):
        watch.add_pose(np.diag(np.radians([0.2, tilt, roll]) ** 2))
    assert watch.is_weak == weak


def test_a_box_whose_faint_axis_changes_with_the_view_is_not_given_up():
    watch = RollWatch()
    for count in range(100):
        watch.add_pose(np.diag(np.radians(np.roll([0.2, 0.3, 1.9], count // 20)) ** 2))
    assert not watch.is_weak


@pytest.mark.parametrize("cause", [(RollWatch, "is_weak"), (Track, "is_dragged")])
@pytest.mark.parametrize("has_imu", [True, False])
def test_a_faint_turn_is_in_doubt_on_any_shape_where_there_is_a_gyro(has_imu, cause, monkeypatch):
    monkeypatch.setattr(*cause, True)
    monkeypatch.setattr(RollWatch, "has_settled", True)
    last = tracked("astrobee", BRIEF | {"duration": 4.0, "imu.present": has_imu}).pipeline.registrations[-1]
    assert last.tracking
    assert ("shows so faintly" in last.status.doubt) == has_imu


def test_an_end_that_hides_the_body_behind_it_does_not_bound_the_centre_of_mass():
    """As where foil returns nothing from the side."""
    scene = BRIEF | {"duration": 12.0, "target.rate_dps": (0.0, 0.0, 1.0), "chaser.path": "stationary"}
    scene |= {"target.attitude_xyzw": (0.0, 0.0, 0.05, 1.0), "chaser.range": 0.6}

    def nearest_end(_, points):
        ranges = np.linalg.norm(points, axis=1)
        return points[ranges < ranges.min() + 0.05]

    run = inspect("cylinder", scene, alter=each_scan(nearest_end))
    assert run.live.position[0] > 2 * run.registrations[0].target_radius
    for errors, path in zip((run.live, run.errors), run.paths, strict=True):
        assert (errors.position < 2 * path.position_sigma).all()


def test_an_axis_that_has_gone_astray_is_stated_as_drift(monkeypatch):
    learn, astray = RevolutionTracker._learn, rigid(so3_exp(np.radians([50.0, 0, 0])), np.zeros(3))

    def learn_astray(tracker, frame, chosen, _):
        drift = learn(
            tracker, frame, replace(chosen, T_target_sensor=astray @ chosen.T_target_sensor), False
        ).drift_sigma
        return replace(chosen, drift_sigma=drift)

    monkeypatch.setattr(RevolutionTracker, "_learn", learn_astray)
    last = tracked("cylinder", BRIEF | SIDE_ON | {"duration": 4.0}).pipeline.registrations[-1]
    assert np.degrees(last.status.drift_sigma) == pytest.approx(50, abs=2)
