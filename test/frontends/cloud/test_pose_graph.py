import gtsam
import numpy as np
import pytest

from tumblest_ros.frontends.cloud.pose_graph import Step, attitude_sigmas
from tumblest_ros.stats.roots import recurring_error

NODES = 12
# Sharp in five directions and blind in one.
LINK = np.diag([1e-8, 0.1, 1e-8, 1e-8, 1e-8, 1e-8]) ** 2


def sigmas(pairs, recurring):
    poses = [gtsam.Pose3(gtsam.Rot3.Ry(0.3 * key), np.zeros(3)) for key in range(NODES)]
    graph, values, steps = gtsam.NonlinearFactorGraph(), gtsam.Values(), []
    graph.add(gtsam.PriorFactorPose3(0, poses[0], gtsam.noiseModel.Isotropic.Sigma(6, 1e-4)))
    for key, pose in enumerate(poses):
        values.insert(key, pose)
    for first, second in pairs:
        noise = gtsam.noiseModel.Diagonal.Variances(LINK.diagonal())
        graph.add(factor := gtsam.BetweenFactorPose3(first, second, poses[first].between(poses[second]), noise))
        steps.append(Step(factor, recurring * recurring_error(LINK, poses[second].rotation().matrix())))
    return attitude_sigmas(graph, values, steps)


def test_along_a_chain_independent_errors_add_as_variances_and_recurring_ones_as_sigmas():
    chain, walk = [(key - 1, key) for key in range(1, NODES)], 0.1 * np.tri(NODES, NODES - 1, -1)
    walk -= walk.mean(axis=0)
    independent = np.linalg.norm(walk, axis=1)
    assert sigmas(chain, 0) == pytest.approx(independent, rel=1e-3)
    assert sigmas(chain, 1) == pytest.approx(np.hypot(independent, walk.sum(axis=1)), rel=1e-3)


def test_a_loop_takes_the_recurring_error_out():
    loop = [((key - 1) % NODES, key) for key in range(NODES)]
    assert sigmas(loop, 1) == pytest.approx(sigmas(loop, 0), rel=1e-3)
