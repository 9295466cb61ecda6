import numpy as np
import pytest

from tumblest_ros.dynamics.orbit import OrbitState
from tumblest_ros.dynamics.perturbations import Perturbations
from tumblest_ros.dynamics.propagator import integrate, linearise, propagate
from tumblest_ros.geometry.rotations import angle_between, so3_exp

CASES = {
    "low energy": ([1.239, 1.1905, 1], [0.94, 0, 0.5]),
    "high energy": ([3, 2.2, 1], [-0.1, 0.3, -0.9]),
    "just inside the separatrix": ([3, 2, 1], [0.01, 1, 0.01732]),
    "just outside the separatrix": ([3, 2, 1], [0.01, 1, 0.01733]),
    "oblate": ([1.85, 1, 1], [1, 0.4, 0.4]),
    "prolate": ([7, 7, 1], [0.2, -0.3, 0.5]),
    "flat spin": ([7, 7, 1], [0.2, -0.3, 0]),
    "major spin": ([3, 2.2, 1], [-0.7, 0, 0]),
    "minor spin": ([3, 2.2, 1], [0, 0, 0.7]),
    "sphere": ([1, 1, 1], [0.3, 0.2, -0.4]),
    "at rest": ([3, 2.2, 1], [0, 0, 0]),
}


@pytest.mark.parametrize("frame", [np.eye(3), so3_exp([0.5, -1.2, 2.0])])
@pytest.mark.parametrize("case", CASES)
def test_closed_form_matches_integration(case, frame):
    moments, rate = CASES[case]
    inertia, rate, times = frame @ np.diag(moments) @ frame.T, frame @ rate, np.linspace(0, 60, 41)
    attitudes, rates = integrate(inertia, np.eye(3), rate, times)

    closed, closed_rates = propagate(inertia, np.eye(3), rate, times)

    assert angle_between(closed, attitudes).max() < 2e-5
    np.testing.assert_allclose(closed_rates, rates, atol=1e-5)


INERTIA, START, RATE = np.diag([1.4, 1.1, 0.5]), so3_exp([0.5, -1.2, 2.0]), np.array([0.05, 0.1, -0.07])
WHEEL, DAMPING = np.array([0.04, -0.02, 0.1]), np.array([2, 3, 1, 0.5, -0.4, 0.2]) * 1e-3
ORBIT = OrbitState(1e3, -7.0, np.array([100.0, 20, -30]), np.array([-0.5, 3, 1]))
ALL = Perturbations({"stored_momentum": WHEEL, "damping": DAMPING}, ORBIT)


def test_perturbed_motion_matches_the_simulators_forwards_and_backwards():
    times = np.linspace(-20, 40, 13)
    attitudes, rates = integrate(INERTIA, START, RATE, times, perturbations=ALL)
    ours, our_rates = propagate(INERTIA, attitudes[4], rates[4], times[::-1], ALL)
    assert angle_between(ours[::-1], attitudes).max() < 1e-6
    np.testing.assert_allclose(our_rates[::-1], rates, atol=1e-7)


def test_a_wheel_keeps_the_whole_momentum():
    attitudes, rates = propagate(INERTIA, START, RATE, np.arange(300.0), Perturbations({"stored_momentum": WHEEL}))
    assert np.ptp(np.einsum("nij,nj->ni", attitudes, rates @ INERTIA + WHEEL), axis=0).max() < 1e-7


def test_gravity_gradient_librates_a_body_at_the_textbook_frequency():
    orbit = OrbitState(1.0, 0.0, np.array([1.0, 0, 0]), np.array([0, 1.0, 0]))
    times, moments = np.linspace(0, 10, 30), [0.5, 1.1, 1.4]
    start = np.diag(moments), so3_exp([0, 0, 1e-3]), np.array([0, 0, 1.0])
    attitudes, _ = propagate(*start, times, Perturbations(orbit=orbit))
    pitch = 1e-3 * np.cos(np.sqrt(3 * (moments[1] - moments[0]) / moments[2]) * times)
    assert angle_between(attitudes, so3_exp(np.outer(times + pitch, [0, 0, 1]))).max() < 1e-6


def test_the_derivatives_predict_a_small_change_of_everything():
    times, tangent = np.array([-30.0, 50.0]), np.diag([1.0, -1, 0])
    step = 1e-6 * np.random.default_rng(0).normal(size=16)
    attitudes, rates, jacobians = linearise(INERTIA, START, RATE, times, tangent[None], ALL)
    start = INERTIA + step[6] * tangent, START @ so3_exp(step[:3]), RATE + step[3:6]
    moved, moved_rates = propagate(*start, times, ALL.with_values(ALL.values + step[7:]))
    change = jacobians @ step
    assert angle_between(attitudes @ so3_exp(change[:, :3]), moved).max() < 1e-3 * np.abs(change).max()
    np.testing.assert_allclose(moved_rates - rates, change[:, 3:], atol=1e-3 * np.abs(change[:, 3:]).max())
