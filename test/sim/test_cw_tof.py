"""The continuous-wave camera, against closed forms."""

import numpy as np
import pytest
from simulations import CLEAN_CAMERA, ONE_FRAME, in_world, records, simulate

from tumblest_ros import InputError
from tumblest_ros.records import Scan
from tumblest_ros.sim.cw_tof import CwTofCamera
from tumblest_ros.sim.scenario.camera import Camera, Wave
from tumblest_ros.sim.scene import Surfaces

# At 25 MHz.
PHASE_PER_METRE = 4 * np.pi * 25e6 / 299_792_458


def camera(noise=0.0, size=60, **wave):
    settings = {"frequency_mhz": 25.0, "wiggle": 0.0, "multipath": False, "least_amplitude": 0.001} | wave
    return CwTofCamera(
        Camera(width=size, height=size, fov_deg=90.0, range_noise=noise, dropout=0.0, wave=Wave(**settings)), 2.0
    )


def hollow_sphere(sensor, radius, albedo=0.5):
    ones = np.ones(len(sensor.rays))
    return Surfaces(radius * ones, -sensor.rays, albedo * ones, 0 * ones)


def measure(sensor, *sphere):
    return sensor.measure(hollow_sphere(sensor, *sphere), np.random.default_rng(0))


@pytest.mark.parametrize("radius", [0.4, 1.1, 2.6, 7.0])
def test_the_range_wiggles_and_wraps_as_four_samples_of_the_correlation_give_it(radius):
    phases = PHASE_PER_METRE * radius - np.arange(4) * np.pi / 2
    samples = np.cos(phases) + 0.05 * np.cos(3 * phases)
    expected = np.arctan2(samples[1] - samples[3], samples[0] - samples[2]) % (2 * np.pi) / PHASE_PER_METRE
    np.testing.assert_allclose(measure(camera(wiggle=0.05), radius), expected, atol=1e-9)


def test_noise_follows_the_amplitude():
    assert measure(camera(0.003), 2.0).std() == pytest.approx(0.006, rel=0.05)
    # A quarter of the light, by range or by albedo: twice the noise by shot noise, four times under ambient light.
    for sphere in ((4.0,), (2.0, 0.125)):
        assert measure(camera(0.003, ambient=0.0), *sphere).std() == pytest.approx(0.012, rel=0.05)
        assert measure(camera(0.003, ambient=1e3), *sphere).std() == pytest.approx(0.024, rel=0.05)
    assert np.isnan(measure(camera(0.003, least_amplitude=0.3), 4.0)).all()


def test_multipath_in_a_hollow_sphere_is_that_of_an_integrating_sphere():
    sensor, direct = camera(multipath=True, frequency_mhz=0.01), camera(frequency_mhz=0.01)
    sphere = hollow_sphere(sensor, 2.0)
    gains = np.abs(sensor.phasors(sphere) / direct.phasors(sphere)) - 1
    # The picture is a face of a cube, so a sixth of the sphere is lit.
    assert np.median(gains) == pytest.approx(0.5 / 6, rel=0.07)
    # The bounced light goes further by a chord, and a range is half a path.
    middle, weights = len(sensor.rays) // 2 + 30, sensor.rays[:, 2] ** 3
    chord = 2.0 * np.average(np.linalg.norm(sensor.rays - sensor.rays[middle], axis=1), weights=weights)
    assert measure(sensor, 2.0)[middle] - 2 == pytest.approx(chord / 2 / 13, rel=0.05)


def test_multipath_deepens_a_rooms_corners_and_leaves_a_convex_body_alone():
    clean = CLEAN_CAMERA | ONE_FRAME | {"camera.kind": "cw_tof", "camera.wave.wiggle": 0.0, "target.shape": "box"}
    clean |= {"camera.width": 64, "camera.height": 48, "camera.wave.least_amplitude": 0.001}
    clean |= {"target.attitude_xyzw": (0.3, -0.2, 0.4, 0.84)}

    def depths(changes):
        scans = [records(simulate(clean, changes, {"camera.wave.multipath": each}), Scan)[0] for each in (True, False)]
        return scans[0].points[:, 2] - scans[1].points[:, 2]

    room = {"world.room": (4.0, 3.0, 2.6)}
    assert np.abs(depths({})).max() < 1e-5
    assert np.median(depths(room)) > 0.01
    direct = simulate(clean, room, {"camera.wave.multipath": False})
    points = in_world(direct, records(direct, Scan)[0])[0]
    assert np.median(np.abs(2 * points / (4.0, 3.0, 2.6)).max(axis=1)) == pytest.approx(1, abs=1e-3)


def test_foil_is_noisy_and_glass_returns_only_where_it_faces_the_camera():
    def ball(**finish):
        simulation = simulate(ONE_FRAME, {"camera.kind": "cw_tof", "target": finish}, base="sphere")
        points = in_world(simulation, records(simulation, Scan)[0])[0]
        return points, np.std(np.linalg.norm(points, axis=1))

    (paint, smooth), (foil, rough), (glass, _) = ball(), ball(foil=1.0), ball(glass=1.0)
    assert 0.3 * len(paint) < len(foil) < 0.95 * len(paint)
    assert rough > 1.3 * smooth
    assert 0 < len(glass) < 0.05 * len(paint)
    assert np.linalg.norm(glass[:, 1:], axis=1).max() < 0.08
    with pytest.raises(InputError, match="more than the whole surface"):
        ball(foil=0.6, glass=0.6)
