"""The simulated camera against the geometry of a sphere."""

import numpy as np
import pytest
from camera_scenes import simulate

from tumblest_ros import InputError
from tumblest_ros.records import Images

BALL = {
    "duration": 1.0,
    "chaser.path": "stationary",
    "mounts.sensor.xyz": (0.0, 0.0, 0.0),
    "target": {"shape": "sphere", "size": 0.6, "texture": 0.0},
    "camera.pixel_noise": 0.0,
    "world.stars": 0,
}


def first_images(changes):
    return next(record for record in simulate(BALL | changes).records() if isinstance(record, Images))


def disc(image):
    """The middle and the radius of what is lit."""
    rows, columns = np.nonzero(image > 25)
    return np.array([columns.mean(), rows.mean()]), np.sqrt(len(rows) / np.pi)


@pytest.mark.parametrize("distortion", [0.0, -0.8])
def test_a_sphere_has_its_size_and_disparity_once_rectified(distortion):
    images = first_images({"world.sun": (-1.0, 0.0, 0.0), "camera.distortion": distortion})
    (left, radius), (right, _), focal = disc(images.left), disc(images.right), images.camera.focal[0]
    assert left == pytest.approx([159.5, 119.5], abs=0.025)
    assert radius == pytest.approx(focal * np.tan(np.arcsin(0.3 / 2.8)), abs=0.17)
    assert left - right == pytest.approx([focal * 0.15 / 2.8, 0], abs=0.8)


def test_a_sun_to_the_left_lights_the_left_half():
    lit = first_images({"world.sun": (0.0, 1.0, 0.0)}).left > 25
    assert lit[:, :160].sum() > 3000
    assert not lit[:, 160:].any()


def test_stars_show_no_disparity():
    images = first_images({"world.stars": 20_000, "target.size": 1e-3})
    assert (images.left > 50).sum() > 20
    assert np.array_equal(images.left, images.right)


@pytest.mark.parametrize("changes", [{"camera.distortion": -5.0}, {"world.sun": (0.0, 0.0, 0.0)}])
def test_an_impossible_lens_or_sun_is_refused(changes):
    with pytest.raises(InputError, match=r"distortion|world\.sun"):
        simulate(changes)
