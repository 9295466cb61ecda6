"""Each part of the front end against an answer that is known by construction."""

import cv2
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from tumblest_ros.frontends.camera.bundle_adjustment import View, adjust
from tumblest_ros.frontends.camera.features import Detector, follow, moved, recognise
from tumblest_ros.frontends.camera.frame import Frame
from tumblest_ros.frontends.camera.geometry import WEIGHTS, from_disparity, intersect, pose_jacobians, seen_from
from tumblest_ros.frontends.camera.picture import Picture
from tumblest_ros.frontends.camera.pnp import solve_pnp, unambiguous
from tumblest_ros.frontends.camera.structure_from_motion import reconstruct
from tumblest_ros.geometry.rotations import angle_between, exp, inverse, rigid, transform
from tumblest_ros.geometry.twists import moved as screwed
from tumblest_ros.geometry.twists import twist_between
from tumblest_ros.health import Health
from tumblest_ros.records import Pinhole

CAMERA = Pinhole(np.array([800.0, 780.0]), np.array([320.0, 240.0]), 0.2, np.eye(3))
POINTS = np.random.default_rng(0).uniform(-0.4, 0.4, (100, 3))


def orbiting(degrees):
    """T_target_camera, three metres from the origin and looking at it."""
    turn = exp(np.radians(degrees) * np.array([0.6, 0.8, 0.0]))
    return rigid(turn, turn @ [0, 0, -3])


def textured_disc():
    noise = gaussian_filter(np.random.default_rng(1).standard_normal((300, 300)), 2.0)
    return 110 * np.exp(0.3 * noise / noise.std()) * (np.hypot(*(np.mgrid[:300, :300] - 150)) < 90)


def picture(brightness):
    return Picture.of(np.clip(brightness, 0, 255).round().astype(np.uint8))


def warped(image, motion):
    return cv2.warpAffine(image, motion, image.shape, flags=cv2.INTER_CUBIC)


def test_features_follow_a_warp_under_new_shading():
    disc, motion = textured_disc(), np.array([[1.1, 0.15, -33.3], [-0.1, 0.9, 28.6]])
    before = Frame(CAMERA, picture(disc), None)
    after = Frame(CAMERA, picture(warped(disc, motion) * np.linspace(0.3, 1.1, 300)), None)
    features = Detector(120).detect(before)
    found = follow(features, before.left, after, moved(features.left, motion) + 4)
    errors = np.linalg.norm(found.left - moved(features.left[found.ids], motion), axis=1)
    assert len(found) > 100
    assert np.median(errors) < 0.1


def test_features_under_a_shadow_are_dropped():
    disc = textured_disc()
    before, after = (Frame(CAMERA, picture(each), None) for each in (disc, disc * (np.arange(300) < 150)))
    features = Detector(120).detect(before)
    found = follow(features, before.left, after, features.left)
    assert len(found) > 30
    assert found.left[:, 0].max() < 150


def test_disparity_is_found_to_a_small_part_of_a_pixel():
    disc = textured_disc()
    frame = Frame(CAMERA, picture(disc), picture(warped(disc, np.array([[1, 0, -31.4], [0, 1, 0]]))))
    assert Detector(120).detect(frame).pixels[:, 2] == pytest.approx(np.full(120, 31.4), abs=0.15)


def test_stars_are_no_target_and_get_no_features():
    stars = cv2.GaussianBlur(1500.0 * (np.random.default_rng(2).random((300, 300)) < 1e-3), (0, 0), 0.7)
    assert picture(stars).empty
    corners = Detector(500).detect(Frame(CAMERA, picture(stars + textured_disc()), None)).left
    assert np.linalg.norm(corners - 150, axis=1).max() < 95


def test_a_picture_is_recognised_upside_down_but_not_in_a_mirror():
    disc, motion = textured_disc(), cv2.getRotationMatrix2D((150, 150), 160, 1.2)
    assert moved(np.array([[130.0, 170.0]]), recognise(picture(disc), picture(warped(disc, motion))) - motion) == (
        pytest.approx(np.zeros((1, 2)), abs=1)
    )
    assert recognise(picture(disc), picture(disc[::-1])) is None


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
    assert intersect(CAMERA, poses, pixels)[0] == pytest.approx(POINTS)


@pytest.mark.parametrize("guess", [25, 170])
def test_a_pose_is_found_among_outliers(guess):
    pixels = seen_from(CAMERA, orbiting(20), POINTS)
    pixels[:35, :2] += np.random.default_rng(3).uniform(3, 20, (35, 2))
    fit = solve_pnp(CAMERA, POINTS, pixels, orbiting(guess))
    assert fit.inliers.tolist() == [False] * 35 + [True] * 65
    assert fit.T_target_camera == pytest.approx(orbiting(20), abs=2e-3)


def test_a_flat_face_is_placed_only_where_perspective_shows_its_tilt():
    face, noise = POINTS * [1, 1, 0], 0.1 * np.random.default_rng(7).standard_normal(POINTS.shape) * [1, 1, np.nan]

    def placed(scale):
        camera = Pinhole(CAMERA.focal / scale, CAMERA.centre, 0.0, np.eye(3))
        pixels = seen_from(camera, orbiting(30), scale * face) + noise
        return unambiguous(camera, scale * face, pixels, solve_pnp(camera, scale * face, pixels, orbiting(-30)))

    assert placed(0.1).T_target_camera == pytest.approx(orbiting(30), abs=0.02)
    assert placed(0.002) is None


def test_unrelated_pixels_give_no_pose():
    assert solve_pnp(CAMERA, POINTS, seen_from(CAMERA, orbiting(0), POINTS)[::-1], orbiting(0)) is None


def test_the_covariance_matches_the_scatter():
    rng, pose, points = np.random.default_rng(4), orbiting(20), POINTS[:40]
    clean = seen_from(CAMERA, pose, points)
    fits = [
        solve_pnp(CAMERA, points, clean + 0.15 * rng.standard_normal(clean.shape) / WEIGHTS, pose) for _ in range(100)
    ]
    errors = [twist_between(fit.T_target_camera, pose) for fit in fits]
    squares = [error @ np.linalg.solve(fit.covariance, error) for error, fit in zip(errors, fits, strict=True)]
    assert 4 < np.mean(squares) < 8


def test_bundle_adjustment_restores_poses_and_landmarks():
    rng, ids, poses = np.random.default_rng(5), np.arange(len(POINTS)), [orbiting(angle) for angle in (0, 10, 20)]
    views = [
        View(screwed(pose, np.full(6, 0.005 * index)), ids, seen_from(CAMERA, pose, POINTS), fixed=not index)
        for index, pose in enumerate(poses)
    ]
    views[1].pixels[::2, 2] = np.nan
    adjusted = adjust(CAMERA, views, dict(enumerate(POINTS + 0.01 * rng.standard_normal(POINTS.shape))), rounds=20)
    assert np.array(adjusted.poses) == pytest.approx(np.array(poses), abs=1e-4)
    assert np.array(list(adjusted.landmarks.values())) == pytest.approx(POINTS, abs=1e-4)


@pytest.mark.parametrize("curvature", [1.0, -1.0], ids=["dome", "bowl"])
def test_perspective_tells_a_bowl_from_a_dome(curvature):
    points = np.column_stack([POINTS[:, :2], curvature * np.square(POINTS[:, :2]).sum(axis=1)])
    pixels = np.array([seen_from(CAMERA, orbiting(angle), points) for angle in range(0, 25, 6)])
    pixels += 0.1 * np.random.default_rng(6).standard_normal(pixels.shape)
    pixels[:, :, 2], health = np.nan, Health()
    solved = reconstruct(CAMERA, pixels, health)
    assert np.degrees(angle_between(solved.poses[-1][:3, :3], orbiting(24)[:3, :3])) < 1
    assert not health.faults
