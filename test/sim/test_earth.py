import cv2
import numpy as np
import pytest

from tumblest_ros.sim.earth import EarthView
from tumblest_ros.sim.scenario.world import Earth

NADIR = np.array([0.0, 0.0, 1.0])


@pytest.fixture(scope="module")
def earth():
    return EarthView(Earth(nadir=(0.0, 0.0, 2.0), altitude_km=400.0), np.random.default_rng(0))


def rays(focal):
    grid = np.dstack([*np.mgrid[-100:100, -100:100] + 0.5, np.full((200, 200), focal)])
    return (grid / np.linalg.norm(grid, axis=2, keepdims=True)).astype(np.float32)


def test_the_disc_has_its_angular_radius_and_a_night_side(earth):
    met, day = earth.shade(rays(30), -NADIR, 0.0)
    assert np.sqrt(len(met) / np.pi) == pytest.approx(30 * np.tan(np.arcsin(6371 / 6771)), rel=0.005)
    assert day.min() > 0
    assert not earth.shade(rays(30), NADIR, 0.0)[1].any()
    assert not len(earth.shade(-rays(30), -NADIR, 0.0)[0])


def test_the_ground_passes_at_the_orbital_speed(earth):
    before, after = (earth.shade(rays(800), -NADIR, time)[1].reshape(200, 200) for time in (0.0, 1.0))
    shift = cv2.phaseCorrelate(before, after, cv2.createHanningWindow((200, 200), cv2.CV_32F))[0]
    # The camera keeps its attitude among the stars, and moves at 7.67 km/s.
    assert np.hypot(*shift) == pytest.approx(800 * 7.67 / 400, rel=0.03)
