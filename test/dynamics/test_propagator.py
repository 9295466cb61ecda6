import numpy as np
import pytest

from tumblest_ros.dynamics.propagator import integrate, propagate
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
