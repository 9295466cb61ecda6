"""The chain of Oestreich et al.: every pose comes from the features, so a broken matcher must show."""

import numpy as np
import pytest
from inspections import inspect, median_deg, tracked, worst_deg

from tumblest_ros import InputError
from tumblest_ros.frontends.cloud import cloud_tracker, feature_registration, pairwise_tracker, relocaliser
from tumblest_ros.frontends.cloud.global_registration import mutual_matches
from tumblest_ros.frontends.cloud.paper_tracker import PaperTracker
from tumblest_ros.frontends.cloud.robust_solver import RobustSolver
from tumblest_ros.geometry.rotations import rigid, so3_exp, transform
from tumblest_ros.geometry.twists import twist_between

SCANS = 10
SCENE = {"duration": float(SCANS), "target.rate_dps": (0, 6, 6)}
PAPER = {"registration.method": "paper"}


def assert_follows_the_target(scene=SCENE):
    run = inspect("astrobee", scene, PAPER)
    assert len(run.live.times) == scene["duration"]
    assert median_deg(run.live.attitude) < 2
    assert worst_deg(run.live.attitude) < 4
    return run


def test_features_alone_follow_the_target_and_close_loops(monkeypatch):
    for module in (cloud_tracker, pairwise_tracker, relocaliser):
        monkeypatch.setattr(module, "align", lambda *_: pytest.fail("ICP was used"))
    run = assert_follows_the_target()
    keyframes, closures = set(), []
    for each in run.registrations:
        earlier = [link.earlier_stamp_ns for link in each.links]
        closures += [stamp in keyframes for stamp in earlier[1:] if stamp != each.stamp_ns]
        keyframes |= {each.stamp_ns} & set(earlier)
    assert len(closures) >= SCANS / 2
    assert all(closures)


def turned(degrees):
    """A solver whose answers are off by this angle about the line of sight."""
    solve = RobustSolver.solve

    def wrong(self, source, target, noise_bound):
        if (pose := solve(self, source, target, noise_bound)) is None:
            return None
        middle = source.mean(axis=0)
        rotation = so3_exp(np.radians(degrees) * middle / np.linalg.norm(middle))
        return pose @ rigid(rotation, middle - rotation @ middle)

    return wrong


def shuffled(first, second):
    ours, theirs = mutual_matches(first, second)
    return ours, np.random.default_rng(0).permutation(theirs)


@pytest.mark.parametrize(
    "fault",
    [
        (RobustSolver, "solve", lambda *_: None),
        (RobustSolver, "solve", turned(90)),
        (feature_registration, "mutual_matches", shuffled),
    ],
    ids=["no_pose", "wrong_pose", "wrong_matches"],
)
def test_a_broken_matcher_tracks_nothing(monkeypatch, fault):
    monkeypatch.setattr(*fault)
    with pytest.raises(InputError, match="nothing could be tracked"):
        assert_follows_the_target(SCENE | {"duration": 4.0})


def test_a_pose_that_is_slightly_wrong_is_not_mended(monkeypatch):
    fit = feature_registration._fit

    def biased(source, *rest):
        match, middle = fit(source, *rest), source.mean(axis=0)
        rotation = so3_exp(np.radians(3) * middle / np.linalg.norm(middle))
        return match._replace(T_earlier_sensor=match.T_earlier_sensor @ rigid(rotation, middle - rotation @ middle))

    monkeypatch.setattr(feature_registration, "_fit", biased)
    with pytest.raises(AssertionError):
        assert_follows_the_target()


def test_the_prediction_does_not_stand_in_for_a_matcher_that_stops(monkeypatch):
    working, learn, learnt = 5, PaperTracker.update, []

    def update(self, frame, *arguments, **options):
        learnt.append(learn(self, frame, *arguments, **options))
        if len(learnt) == working - 1:
            monkeypatch.setattr(RobustSolver, "solve", lambda *_: None)
        return learnt[-1]

    monkeypatch.setattr(PaperTracker, "update", update)
    registrations = tracked("astrobee", SCENE | {"duration": 7.0}, PAPER).pipeline.registrations
    assert [each.tracking for each in registrations] == [True] * working + [False] * 2


def test_the_information_is_that_of_the_inliers():
    """Against the scatter of the fit over independent noise, which `_SHARED_ERROR` widens."""
    random, voxel = np.random.default_rng(0), 0.01
    source, pose = (
        random.uniform([-0.2, -0.2, 1.3], [0.2, 0.2, 1.7], (60, 3)),
        rigid(so3_exp([0.1, 0.2, 0.0]), [0.1, 0.0, 0.2]),
    )
    distances = []
    for _ in range(300):
        target = transform(pose, source) + random.normal(0, 0.6 * voxel, source.shape)
        found, information = feature_registration._fit(source, target, pose, voxel)
        error = twist_between(found, pose)
        distances.append(error @ information @ error)
    assert np.mean(distances) * feature_registration._SHARED_ERROR == pytest.approx(6, rel=0.1)
