import gtsam
import numpy as np
import pytest
from gtsam.symbol_shorthand import G, X

from tumblest_ros.geometry.rotations import rigid, so3_exp
from tumblest_ros.navigation import factors

RANDOM = np.random.default_rng(3)
MOUNT = rigid(so3_exp([0.3, -1.0, 0.5]), [0.1, 0.2, -0.3])


@pytest.mark.parametrize(
    "factor",
    [
        factors.com_at_origin(1, MOUNT, 1.0),
        factors.rotation_kinematic(0, 1, MOUNT, 1.0),
        factors.outside_position(1, np.array([1.0, 2, 3]), np.array([0.1, -0.2, 0.3]), 7.0, 1.0),
        factors.outside_position(1, np.array([1.0, 2, 3]), np.array([0.1, -0.2, 0.3]), 7.0, 1.0, frame=G(0)),
    ],
)
def test_jacobians_match_numerical_ones(factor):
    values = gtsam.Values()
    for key in (X(0), X(1), G(0), G(1)):
        values.insert(key, gtsam.Pose3.Expmap(RANDOM.normal(size=6)))
    for key in (factors.COM, factors.ORIGIN, factors.ORIGIN_VELOCITY):
        values.insert(key, RANDOM.normal(size=3))

    columns = []
    for key in factor.keys():  # noqa: SIM118
        for nudge in 1e-6 * np.eye(len(values.zeroVectors().at(key))):
            steps = [gtsam.VectorValues(), gtsam.VectorValues()]
            steps[0].insert(key, nudge)
            steps[1].insert(key, -nudge)
            ahead, behind = (factor.unwhitenedError(values.retract(step)) for step in steps)
            columns.append((ahead - behind) / 2e-6)

    np.testing.assert_allclose(factor.linearize(values).jacobian()[0], np.column_stack(columns), atol=1e-6)
