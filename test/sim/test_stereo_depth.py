"""Each error of the stereo depth camera alone, against triangulation: depth = focal length x baseline / disparity."""

import numpy as np
import pytest
from scipy import ndimage
from simulations import CLEAN_CAMERA, ONE_FRAME, records, simulate

from tumblest_ros.records import Scan

WIDTH, HEIGHT, FOCAL, BASELINE = 320, 240, 160.0, 0.1
IDEAL = {
    "camera": {"kind": "stereo_depth", "width": WIDTH, "height": HEIGHT, "fov_deg": 90.0, "baseline": BASELINE},
    "camera.matcher": {"noise": 0.0, "step": 0.0, "rounding": 0.0, "ragged": 0.0},
    "chaser": {"path": "stationary", "range": 0.87},
    "target": {"shape": "box", "size": 0.5, "rate_dps": (0.0, 0.0, 0.0)},
    "mounts.sensor.xyz": (0.0, 0.0, 0.0),
    "imu.present": False,
}
# The box's face is 0.8 m away: 46 x 100 pixels at a disparity of 20. The wall's disparity is 8.
FACE, WALL = np.s_[70:170, 137:183], np.s_[:, 190:]


def wall_at(depth):
    return {"world.props": [{"size": (0.1, 20.0, 20.0), "xyz": (depth - 0.87 + 0.05, 0.0, 0.0)}]}


def depths(*changes):
    scans = records(simulate(CLEAN_CAMERA, ONE_FRAME, IDEAL, wall_at(2.0), *changes), Scan)
    images = np.full((len(scans), HEIGHT, WIDTH), np.nan)
    for image, scan in zip(images, scans, strict=True):
        columns, rows = (FOCAL * scan.points[:, :2] / scan.points[:, 2:] + (WIDTH / 2, HEIGHT / 2)).astype(int).T
        image[rows, columns] = scan.points[:, 2]
    return images.squeeze()


def correlation(first, second):
    return np.corrcoef(first.ravel(), second.ravel())[0, 1]


def test_what_the_right_imager_cannot_see_is_missing_or_filled_from_behind():
    expected = np.full((HEIGHT, WIDTH), FOCAL * BASELINE / 7.75)
    expected[FACE], expected[:, :8] = 0.8, np.nan
    wall = wall_at(expected[0, -1])
    np.testing.assert_allclose(depths(wall, {"camera.matcher.fill_holes": True}), expected, rtol=1e-5)
    # The shadow is as wide as the step in disparity, 12.25 pixels.
    expected[70:170, 125:137] = np.nan
    np.testing.assert_allclose(depths(wall), expected, rtol=1e-5)


@pytest.mark.parametrize("depth", [1.5, 3.0])
def test_noise_grows_with_the_square_of_range(depth):
    image = depths(wall_at(depth), {"camera.matcher": {"noise": 0.05, "ripple": 0.0}})
    assert image[WALL].std() == pytest.approx(0.05 * depth**2 / (FOCAL * BASELINE), rel=0.02)


def test_noise_ripples_over_pixels_and_part_of_it_stays():
    frames = depths({"duration": 2.0, "camera.matcher": {"noise": 0.05, "ripple": 2.0, "fixed_share": 0.7}})
    first, second = (FOCAL * BASELINE / frame[WALL] for frame in frames)
    assert first.std() == pytest.approx(0.05, rel=0.06)
    assert correlation(first, second) == pytest.approx(0.7, abs=0.05)
    # White noise under a Gaussian of width s has the autocorrelation exp(-lag^2 / 4 s^2).
    assert correlation(first[3:], first[:-3]) == pytest.approx(np.exp(-9 / 16), abs=0.05)
    assert correlation(first[:, 3:], first[:, :-3]) == pytest.approx(np.exp(-9 / 16), abs=0.05)


def test_disparity_comes_in_steps():
    eighths = 8 * FOCAL * BASELINE / depths({"camera.matcher": {"noise": 0.2, "step": 1 / 8}})[WALL]
    np.testing.assert_allclose(eighths, eighths.round(), atol=1e-4)
    assert set(range(61, 68)) < set(eighths.round().flat)


def test_a_corner_is_rounded_by_the_window_and_faces_and_outlines_stay():
    corner_on = {"target.attitude_xyzw": (0.0, 0.0, 0.4, 0.9)}
    sharp, rounded = (FOCAL * BASELINE / depths(corner_on, {"camera.matcher.rounding": s})[120] for s in (0.0, 2.0))
    corner = np.nanargmax(sharp)
    slopes = np.diff(sharp)[[corner - 3, corner + 3]]
    # The mean of |x| under a Gaussian is s sqrt(2 / pi). The window's cut and the pixel grid take a little off.
    assert 0.65 < (sharp - rounded)[corner] / (-np.diff(slopes)[0] / 2 * 2.0 * np.sqrt(2 / np.pi)) < 1
    assert rounded[corner + 8] == pytest.approx(sharp[corner + 8], abs=1e-3)
    np.testing.assert_allclose(rounded[sharp < 9], 8, atol=1e-3)


def test_outlines_are_ragged_by_the_stated_amount():
    frames = depths({"duration": 4.0, "camera.matcher.ragged": 1.0})
    right_edge = 160 + (frames[:, 75:165, 160:] < 1).sum(axis=2)
    assert (right_edge.mean(), right_edge.std()) == pytest.approx((183, 1.0), abs=0.25)


def test_flying_pixels_lie_between_the_surfaces_at_the_outline():
    image = depths({"camera.mixed_pixels": 0.5})
    flying = (image > 0.801) & (image < 1.999)
    # A pixel on each side of three edges; the fourth borders the shadow.
    assert flying.sum() == pytest.approx(0.5 * 2 * (100 + 2 * 46), rel=0.15)
    flying[69:171, 136:184] = False
    assert not flying.any()


def test_holes_come_in_blobs():
    holes = np.isnan(depths({"camera.dropout": 0.1})[WALL])
    assert holes.mean() == pytest.approx(0.1, abs=0.03)
    assert holes.sum() / ndimage.label(holes)[1] > 20
