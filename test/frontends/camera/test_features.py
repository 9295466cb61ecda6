"""Features on pictures whose motion is known by construction."""

import cv2
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from tumblest_ros.frontends.camera.epipolar_search import search_epipolar_lines
from tumblest_ros.frontends.camera.features import Detector
from tumblest_ros.frontends.camera.frame import Frame
from tumblest_ros.frontends.camera.geometry import camera_matrix
from tumblest_ros.frontends.camera.matching import carried, follow, follow_flow, moved, recognise
from tumblest_ros.frontends.camera.patches import Aligner, cut, upright
from tumblest_ros.frontends.camera.picture import Picture
from tumblest_ros.geometry.rotations import inverse, rigid, so3_exp
from tumblest_ros.records import Pinhole

CAMERA = Pinhole(np.array([800.0, 780.0]), np.array([150.0, 150.0]), 0.2, np.eye(3))


def textured_disc(contrast=0.3):
    noise = gaussian_filter(np.random.default_rng(1).standard_normal((300, 300)), 2.0)
    return 110 * np.exp(contrast * noise / noise.std()) * (np.hypot(*(np.mgrid[:300, :300] - 150)) < 90)


def picture(brightness):
    return Picture.of(np.clip(brightness, 0, 255).round().astype(np.uint8))


def warped(image, motion):
    return cv2.warpAffine(image, motion, image.shape, flags=cv2.INTER_CUBIC)


def test_features_follow_a_warp_under_new_shading():
    disc, motion = textured_disc(), np.array([[1.1, 0.15, -33.3], [-0.1, 0.9, 28.6]])
    before = Frame(CAMERA, picture(disc), None)
    after = Frame(CAMERA, picture(warped(disc, motion) * np.linspace(0.3, 1.1, 300)), None)
    features = Detector(120).detect(before)
    found = follow(features, before.left, after, carried(features.warps, motion + 4 * np.eye(3)[2]))
    errors = np.linalg.norm(found.left - moved(features.left[found.ids], motion), axis=1)
    assert len(found) > 100
    assert np.median(errors) < 0.035


def test_features_under_a_shadow_are_dropped():
    disc = textured_disc()
    before, after = (Frame(CAMERA, picture(each), None) for each in (disc, disc * (np.arange(300) < 150)))
    features = Detector(120).detect(before)
    found = follow(features, before.left, after, features.warps)
    assert len(found) > 30
    assert found.left[:, 0].max() < 150


def test_disparity_is_found_to_a_small_part_of_a_pixel():
    disc = textured_disc()
    frame = Frame(CAMERA, picture(disc), picture(warped(disc, np.array([[1, 0, -31.4], [0, 1, 0]]))))
    assert Detector(120).detect(frame).pixels[:, 2] == pytest.approx(np.full(120, 31.4), abs=0.15)


def test_a_change_that_both_images_share_leaves_the_disparity_sure():
    def pair(image):
        return Frame(CAMERA, picture(image), picture(warped(image, np.array([[1.0, 0, -20], [0, 1, 0]]))))

    stain = gaussian_filter(np.random.default_rng(4).standard_normal((300, 300)), 2.0)
    features = Detector(60).detect(before := pair(textured_disc()))
    found = follow(features, before.left, pair(textured_disc() * np.exp(0.1 * stain / stain.std())), features.warps)
    across, _, disparity = np.median(np.einsum("nii->ni", found.covariances), axis=0)
    assert disparity < across / 5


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


def test_faint_texture_in_the_light_is_followed():
    disc, motion = 2 * textured_disc(contrast=0.012), np.array([[1, 0, 2.4], [0, 1, -1.3]])
    before, after = (Frame(CAMERA, picture(each), None) for each in (disc, warped(disc, motion)))
    features = Detector(120).detect(before)
    found = follow(features, before.left, after, features.warps)
    inner = found[np.linalg.norm(found.left - 150, axis=1) < 70]
    assert len(inner) > 60
    assert np.median(np.linalg.norm(inner.left - moved(features.left[inner.ids], motion), axis=1)) < 0.15


def test_a_patch_is_unsure_along_its_grain_and_by_as_much_as_it_says():
    rng = np.random.default_rng(3)
    grain = gaussian_filter(rng.standard_normal((300, 300)), (1.5, 5.0))
    noise = gaussian_filter(rng.standard_normal((300, 300)), 1.0)
    image, changed = (each.astype(np.float32) for each in (grain, grain + 0.15 * noise * grain.std() / noise.std()))
    warps = upright(np.mgrid[20:280:20, 20:280:20].reshape(2, -1).T)
    found = Aligner(cut(image, warps)).align(changed, warps)
    errors = np.median(np.abs(found.warps - warps)[:, :, 2], axis=0) * 1.48
    stated = np.sqrt(np.median(found.covariances[:, [0, 1], [0, 1]], axis=0))
    assert stated[0] > 2 * stated[1]
    assert errors == pytest.approx(stated, rel=0.35)


def test_a_patch_on_the_edge_of_a_shadow_counts_for_less():
    features = Detector(60).detect(Frame(CAMERA, picture(textured_disc() * (np.arange(300) < 95)), None))
    variances = np.einsum("nii->n", features.covariances[:, :2, :2])
    assert np.median(variances[features.left[:, 0] > 90]) > 10 * variances.min()


def test_dense_flow_follows_parts_that_move_far_and_differently():
    disc, (rows, columns) = textured_disc(), np.mgrid[:300, :300].astype(np.float32)
    bent = cv2.remap(disc, columns - 25 * np.cos(rows / 70), rows, cv2.INTER_CUBIC)
    before, after = (Frame(CAMERA, picture(each), None) for each in (disc, bent))
    features = Detector(120).detect(before)
    found = follow_flow(features, before.left, after, np.eye(2, 3))
    shifts = found.left - features.left[found.ids]
    assert len(found) > 100
    assert shifts[:, 0] == pytest.approx(25 * np.cos(found.left[:, 1] / 70), abs=0.5)


def test_new_features_on_a_slanted_face_are_found_along_their_epipolar_lines():
    turn = so3_exp(np.radians([6.0, 12.0, 20.0]))
    poses = rigid(np.eye(3), [0, 0, -3]), rigid(turn, turn @ [0, 0, -3])
    normal, distance, matrix = np.array([0.6, 0.0, 0.8]), 2.55, camera_matrix(CAMERA)
    between = inverse(poses[1]) @ poses[0]
    homography = matrix @ (between[:3, :3] + np.outer(between[:3, 3], normal) / distance) @ np.linalg.inv(matrix)
    images = textured_disc(), cv2.warpPerspective(textured_disc(), homography, (300, 300), flags=cv2.INTER_CUBIC)
    frames = tuple(Frame(CAMERA, picture(each), None) for each in images)
    features = Detector(120).detect(frames[0])
    found = search_epipolar_lines(features, frames, poses, depth=3.0, reach=0.6)
    assert len(found) > 100
    assert found.left == pytest.approx(
        cv2.perspectiveTransform(features.left[None, found.ids], homography)[0], abs=0.12
    )
