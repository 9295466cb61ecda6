"""Poses and landmarks from pixels that are known by construction."""

from dataclasses import replace

import numpy as np
import pytest

from tumblest_ros.frontends.camera.bundle_adjustment import View, adjust
from tumblest_ros.frontends.camera.geometry import from_disparity, intersect, pose_jacobians, seen_from, stepped
from tumblest_ros.frontends.camera.landmarks import Landmarks
from tumblest_ros.frontends.camera.observations import Observations, whitening_of
from tumblest_ros.frontends.camera.pnp import planar_twin, solve_pnp
from tumblest_ros.frontends.camera.structure_from_motion import reconstruct
from tumblest_ros.geometry.rotations import angle_between, inverse, rigid, so3_exp, transform
from tumblest_ros.geometry.twists import retract as screwed
from tumblest_ros.geometry.twists import twist_between
from tumblest_ros.health import Health
from tumblest_ros.records import Pinhole

CAMERA = Pinhole(np.array([800.0, 780.0]), np.array([320.0, 240.0]), 0.2, np.eye(3))
POINTS = np.random.default_rng(0).uniform(-0.4, 0.4, (100, 3))
SINGLE = replace(CAMERA, baseline=0.0)


def orbiting(degrees, distance=3.0):
    """T_target_camera, looking at the origin."""
    turn = so3_exp(np.radians(degrees) * np.array([0.6, 0.8, 0.0]))
    return rigid(turn, turn @ [0, 0, -distance])


def observed(camera, pose, points, rng=None, sigmas=(0.1, 0.1, 0.1)):
    """With noise, where there is an `rng`."""
    pixels = seen_from(camera, pose, points) * [1, 1, 1 if camera.baseline else np.nan]
    sigmas = np.broadcast_to(sigmas, pixels.shape)
    noise = sigmas * rng.standard_normal(pixels.shape) if rng else 0
    return Observations(np.arange(len(points)), pixels + noise, np.square(sigmas)[:, :, None] * np.eye(3))


def landmarks_at(points):
    return Landmarks.at(np.arange(len(points)), points)


def test_whitening_matches_lapack():
    roots = np.random.default_rng(1).standard_normal((20, 3, 5))
    matrices = roots @ roots.transpose(0, 2, 1)
    assert whitening_of(matrices) == pytest.approx(np.linalg.inv(np.linalg.cholesky(matrices)))


def test_a_small_step_about_the_target_is_the_screw_motion():
    twist = 1e-5 * np.arange(1, 7)
    assert twist_between(orbiting(20), stepped(orbiting(20), twist, POINTS[0])) == pytest.approx(twist, rel=1e-3)


def test_the_jacobian_matches_differences():
    pose = orbiting(20)
    steps = [
        seen_from(CAMERA, screwed(pose, step), POINTS) - seen_from(CAMERA, pose, POINTS) for step in 1e-7 * np.eye(6)
    ]
    analytic = pose_jacobians(CAMERA, transform(inverse(pose), POINTS))
    assert analytic == pytest.approx(np.stack(steps, axis=2) / 1e-7, abs=1e-2)


def test_both_triangulations_undo_the_projection():
    poses = orbiting(0), orbiting(15)
    pixels = [seen_from(CAMERA, pose, POINTS) for pose in poses]
    assert transform(poses[0], from_disparity(CAMERA, pixels[0])) == pytest.approx(POINTS)
    assert intersect(CAMERA, poses, pixels) == pytest.approx(POINTS)


@pytest.mark.parametrize("guess", [25, 170])
def test_a_pose_is_found_among_outliers(guess):
    seen = observed(CAMERA, orbiting(20), POINTS)
    seen.pixels[:35, :2] += np.random.default_rng(3).uniform(3, 20, (35, 2))
    fit = solve_pnp(CAMERA, POINTS, seen, orbiting(guess))
    assert fit.inliers.tolist() == [False] * 35 + [True] * 65
    assert fit.T_target_camera == pytest.approx(orbiting(20), abs=2e-3)


def test_a_flat_face_fits_one_tilt_better_only_where_perspective_shows_it():
    def tilts(scale):
        camera, face = replace(SINGLE, focal=CAMERA.focal / scale), scale * POINTS * [1, 1, 0]
        seen = observed(camera, orbiting(30), face, np.random.default_rng(7))
        fit = solve_pnp(camera, face, seen, orbiting(30))
        return fit, planar_twin(camera, face, seen, fit)

    fit, twin = tilts(0.1)
    assert twin is None or twin.misfit > fit.misfit + 20
    fit, twin = tilts(0.001)
    assert twin.T_target_camera == pytest.approx(orbiting(-30), abs=0.004)
    assert twin.misfit == pytest.approx(fit.misfit, abs=0.8)


def test_unrelated_pixels_give_no_pose():
    assert solve_pnp(CAMERA, POINTS, observed(CAMERA, orbiting(0), POINTS[::-1]), orbiting(0)) is None


def test_the_covariance_matches_the_scatter_of_unequal_features():
    rng, pose, points = np.random.default_rng(4), orbiting(20), POINTS[:40]
    sigmas = np.exp(rng.uniform(-3, 0, points.shape))
    fits = [solve_pnp(CAMERA, points, observed(CAMERA, pose, points, rng, sigmas), pose) for _ in range(100)]
    errors = [twist_between(fit.T_target_camera, pose) for fit in fits]
    squares = [error @ np.linalg.solve(fit.covariance, error) for error, fit in zip(errors, fits, strict=True)]
    assert 4 < np.mean(squares) < 8


def test_bundle_adjustment_restores_poses_and_landmarks():
    poses = [orbiting(angle) for angle in (0, 10, 20)]
    views = [
        View(screwed(pose, np.full(6, 0.005 * index)), observed(CAMERA, pose, POINTS), fixed=not index)
        for index, pose in enumerate(poses)
    ]
    views[1].seen.pixels[::2, 2] = np.nan
    rough = landmarks_at(POINTS + 0.01 * np.random.default_rng(5).standard_normal(POINTS.shape))
    adjusted = adjust(CAMERA, views, rough, rounds=20)
    assert adjusted.poses == pytest.approx(np.array(poses), abs=1e-4)
    assert adjusted.positions == pytest.approx(POINTS, abs=1e-4)


def test_a_distant_shape_that_is_too_flat_gains_its_depth_in_a_few_steps():
    camera, angles = replace(SINGLE, focal=50 * CAMERA.focal), range(0, 30, 6)
    views = [
        View(orbiting(1.4 * angle, 150 - angle / 5), observed(camera, orbiting(angle, 150), POINTS), fixed=not angle)
        for angle in angles
    ]
    adjusted = adjust(camera, views, landmarks_at(POINTS * [1, 1, 0.7]), rounds=6)
    assert np.degrees(angle_between(adjusted.poses[-1, :3, :3], orbiting(24)[:3, :3])) < 0.1


def test_bundle_adjustment_measures_the_noise_and_knows_its_own_scatter():
    rng, poses, points = np.random.default_rng(8), [orbiting(angle) for angle in (0, 12, 24)], POINTS[:40]
    factors, squares = [], []
    for _ in range(40):
        seen = [observed(SINGLE, pose, points, rng) for pose in poses]
        wide = [replace(each, covariances=4 * each.covariances) for each in seen]
        adjusted = adjust(SINGLE, list(map(View, poses, wide, (True, False, False))), landmarks_at(points), rounds=10)
        error = twist_between(adjusted.poses[2], poses[2])[:3]
        covariance = np.linalg.inv(adjusted.pose_information[6:, 6:])[6:9, 6:9] / 4
        factors.append(adjusted.variance_factor())
        squares.append(error @ np.linalg.solve(covariance, error))
    assert np.mean(factors) == pytest.approx(1 / 4, rel=0.15)
    assert 2 < np.mean(squares) < 4.5


@pytest.mark.parametrize("curvature", [1.0, -1.0], ids=["dome", "bowl"])
def test_perspective_tells_a_bowl_from_a_dome(curvature):
    points = np.column_stack([POINTS[:, :2], curvature * np.square(POINTS[:, :2]).sum(axis=1)])
    rng, health = np.random.default_rng(6), Health()
    solved = reconstruct(SINGLE, [observed(SINGLE, orbiting(angle), points, rng) for angle in range(0, 25, 6)], health)
    assert np.degrees(angle_between(solved.poses[-1][:3, :3], orbiting(24)[:3, :3])) < 0.2
    assert not health.faults
