import gtsam
import numpy as np
import pytest

from tumblest_ros.frontends.cloud.pose_graph import attitude_sigmas


def test_sigmas_add_up_along_a_chain_whose_links_are_sharp_one_way_and_blind_another():
    graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
    step, pose = gtsam.Pose3(gtsam.Rot3.Ry(0.3), [0.4, 0.0, 0.1]), gtsam.Pose3()
    link = gtsam.noiseModel.Diagonal.Sigmas([1e-8, 0.1, 1e-8, 1e-8, 1e-8, 1e-8])
    graph.add(gtsam.PriorFactorPose3(0, pose, gtsam.noiseModel.Isotropic.Sigma(6, 1e-4)))
    values.insert(0, pose)
    for key in range(1, 12):
        values.insert(key, pose := pose.compose(step))
        graph.add(gtsam.BetweenFactorPose3(key - 1, key, step, link))
    assert attitude_sigmas(graph, values) == pytest.approx(np.sqrt(3e-8 + 0.01 * np.arange(12)), rel=1e-3)
