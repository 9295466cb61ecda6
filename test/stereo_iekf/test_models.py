"""The filter's models, against numerical derivatives and independent integration."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from tumblest_ros.dynamics.orbit import Orbit
from tumblest_ros.dynamics.propagator import integrate
from tumblest_ros.geometry.rotations import so3_exp, so3_log
from tumblest_ros.stereo_iekf.euler import principal
from tumblest_ros.stereo_iekf.observation import FLOWS, PLACES, View, angular_acceleration, observe
from tumblest_ros.stereo_iekf.process import propagate
from tumblest_ros.stereo_iekf.state import CORE, State
from tumblest_ros.stereo_iekf.update import rotation_jacobian

# So small and quick that its gravity shows within seconds.
ORBIT = Orbit(mu=2e3, semi_major_axis=100.0, eccentricity=0.3, true_anomaly=2.0)
RANDOM = np.random.default_rng(0)
STATE = State(
    np.array([1.0, -0.5, 6]),
    np.array([0.1, 0.05, -0.2]),
    so3_exp([0.3, -1, 0.5]),
    np.array([0.2, -0.1, 0.15]),
    *(RANDOM.normal(0, 0.2, shape) for shape in (3, 5, (4, 3))),
)
VIEW = View(so3_exp([0.1, 0.2, -0.1]), np.array([0.02, -0.03, 0.05]), 0.4)


def numerical_jacobian(function, size=CORE + 12):
    return (
        np.stack([function(STATE.retract(step)) - function(STATE.retract(-step)) for step in 1e-6 * np.eye(size)], -1)
        / 2e-6
    )


def tensor(shape):
    k1, k2, xy, xz, yz = shape
    return expm([[k1, xy, xz], [xy, 0, yz], [xz, yz, -k2]])


@pytest.mark.parametrize("model", [observe, angular_acceleration])
def test_the_observation_jacobians(model):
    assert model(STATE, VIEW)[1] == pytest.approx(numerical_jacobian(lambda state: model(state, VIEW)[0]), abs=1e-7)


@pytest.mark.parametrize("size", [0, 1e-6, 1])
def test_the_turn_jacobian(size):
    vector = size * np.array([0.5, -0.8, 0.3])
    numerical = so3_log(so3_exp(vector).T @ so3_exp(vector + 1e-7 * np.eye(3))).T / 1e-7
    assert rotation_jacobian(vector) == pytest.approx(numerical, abs=1e-6)


def test_the_transition_matrix():
    end, transition = propagate(STATE, 1.0, 4.0, ORBIT)

    def core(start):
        state = propagate(start, 1.0, 4.0, ORBIT)[0]
        turn = so3_log(end.R_world_target.T @ state.R_world_target)
        return np.concatenate([state.position, state.velocity, turn, state.rate, state.com, state.shape])

    assert transition == pytest.approx(numerical_jacobian(core)[:, :CORE], abs=2e-5)


def test_the_rotation_follows_eulers_equations():
    attitudes, rates = integrate(tensor(STATE.shape), STATE.R_world_target, STATE.rate, np.array([0, 20.0]))
    end = propagate(STATE, 0, 20, None)[0]
    assert end.R_world_target == pytest.approx(attitudes[-1], abs=1e-5)
    assert end.rate == pytest.approx(rates[-1], abs=1e-6)


def test_the_flow_is_the_rate_of_change_in_the_image():
    view = VIEW._replace(R_world_camera=so3_exp(VIEW.rate * 1e-5) @ VIEW.R_world_camera)
    before, after = observe(STATE, VIEW)[0], observe(propagate(STATE, 0, 1e-5, None)[0], view)[0]
    assert before[:, FLOWS] == pytest.approx((after - before)[:, PLACES] / 1e-5, abs=1e-6)


def test_the_translation_follows_the_papers_equations_in_lvlh():
    mu, e = ORBIT.mu, ORBIT.eccentricity
    latus = ORBIT.semi_major_axis * (1 - e**2)

    def equations(_, values):
        """Eqs. 11 to 15."""
        x, y, z, vx, vy, vz, anomaly = values
        radius = latus / (1 + e * np.cos(anomaly))
        rate = np.sqrt(mu * latus) / radius**2
        quickening = -2 * np.sqrt(mu / latus) * e * np.sin(anomaly) * rate / radius
        pull = mu / np.linalg.norm([radius + x, y, z]) ** 3
        ax = 2 * rate * vy + quickening * y + rate**2 * x - pull * (radius + x) + mu / radius**2
        return vx, vy, vz, ax, -2 * rate * vx - quickening * x + rate**2 * y - pull * y, -pull * z, rate

    def in_lvlh(state, time):
        centre, (rotation, rate) = state.shifted(1)[0], ORBIT.lvlh(time)
        return np.concatenate(
            [centre.position @ rotation, (centre.velocity - np.cross(rate, centre.position)) @ rotation]
        )

    theirs = solve_ivp(equations, (0, 150), [*in_lvlh(STATE, 0), ORBIT.true_anomaly], rtol=1e-11, atol=1e-11).y[:6, -1]
    assert in_lvlh(propagate(STATE, 0, 150, ORBIT)[0], 150) == pytest.approx(theirs, abs=1e-4)


def test_the_ratios_and_axes_carry_the_shapes_covariance():
    covariance = 1e-6 * np.cov(np.random.default_rng(1).normal(size=(5, 8)))
    ratios = principal(STATE.shape, covariance).ratios
    axes = ratios.R_target_principal
    moments = axes.T @ tensor(STATE.shape) @ axes
    assert moments / moments[2, 2] == pytest.approx(np.diag([*ratios.values, 1]))

    def values_and_turn(state):
        found = principal(state.shape, covariance).ratios
        turn = axes.T @ found.R_target_principal
        return np.concatenate([found.values, so3_log(turn * np.sign(turn.diagonal()))])

    jacobian = numerical_jacobian(values_and_turn)[:, 15:CORE]
    expected = jacobian @ covariance @ jacobian.T
    assert ratios.covariance == pytest.approx(expected[:2, :2], rel=1e-4)
    assert ratios.axes_covariance == pytest.approx(expected[2:, 2:], rel=1e-4)
