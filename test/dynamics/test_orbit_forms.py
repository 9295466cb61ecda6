"""Elements, a state vector and a TLE, as the settings take them."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tumblest_ros import InputError
from tumblest_ros.geometry.rotations import so3_exp, to_xyzw
from tumblest_ros.settings.loading import load_settings

TLE = load_settings(Path(__file__).parents[2] / "config/orbits/tle.yaml").orbit.tle
LINES, EPOCH, LEVEL = TLE.splitlines(), 1.7e9, [0.0, 0.0, 0.0, 1.0]


def orbit(**values):
    return load_settings(None, {"orbit": {"attitude_xyzw": LEVEL} | values}).orbit


def test_a_state_vector_of_another_time_and_frame_is_the_same_orbit():
    elements = orbit(semi_major_axis=8e6, eccentricity=0.1, true_anomaly=2.0).in_chaser_frame(100.0)

    def derivative(_, state):
        return [*state[3:], *-elements.mu * state[:3] / np.linalg.norm(state[:3]) ** 3]

    later = solve_ivp(derivative, (0, 900), [*elements.position, *elements.velocity], rtol=1e-11).y[:, -1]
    turn = so3_exp([0.4, -1, 2])
    position, velocity = (later.reshape(2, 3) @ turn.T).tolist()
    given = orbit(position=position, velocity=velocity, epoch=1000.0, attitude_xyzw=to_xyzw(turn).tolist())
    np.testing.assert_allclose(given.in_chaser_frame(100.0).position, elements.position, atol=0.1)
    np.testing.assert_allclose(given.in_chaser_frame(100.0).velocity, elements.velocity, atol=1e-4)


@pytest.mark.parametrize("tle", [LINES, f"A TITLE\r\n{LINES[0]} \r\n{LINES[1]}\r\n"])
def test_a_tle_gives_its_plane_and_its_place(tle):
    """An eighth of its orbit after the epoch, it is at the descending node."""
    state = orbit(tle=tle, clock_offset=EPOCH).in_chaser_frame(86_400 / 14.4 / 8)
    elements, axes = state.elements()
    assert elements.semi_major_axis == pytest.approx(7.137e6, rel=0.003)
    assert np.degrees(np.arccos(axes[2, 2])) == pytest.approx(98.2, abs=0.05)
    np.testing.assert_allclose(axes[:, 0], [-np.cos(np.pi / 6), -np.sin(np.pi / 6), 0], atol=0.01)


def test_a_tle_far_from_the_stamps_is_refused():
    with pytest.raises(InputError, match=r"2023-11-14.*clock_offset"):
        orbit(tle=TLE).in_chaser_frame(12.0)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({}, "give one of"),
        ({"tle": TLE, "semi_major_axis": 7e6}, "give one of"),
        ({"tle": TLE, "true_anomaly": 1.0}, "go with semi_major_axis"),
        ({"tle": TLE.replace("98.2", "98.3")}, "checksum"),
        ({"tle": " ".join(LINES)}, "two lines"),
        ({"position": [7e6, 0.0, 0.0]}, "both"),
        ({"position": [7e3, 0.0, 0.0], "velocity": [0.0, 7.5, 0.0]}, "in m and m/s"),
        ({"position": [7e6, 0.0, 0.0], "velocity": [0.0, 7.5, 0.0]}, "in m and m/s"),
        ({"position": [7e6, 0.0, 0.0], "velocity": [0.0, 2e4, 0.0]}, "closed orbit"),
    ],
)
def test_a_bad_orbit_is_named(values, message):
    with pytest.raises(InputError, match=message):
        orbit(**values)
