import numpy as np
import pytest

from tumblest_ros.inertia import tensors
from tumblest_ros.inertia.classification import describe


@pytest.mark.parametrize("split", [0.01, 0.2])
def test_moments_that_differ_by_just_too_little_to_be_sure_of_are_not_stated_as_surely_equal(split):
    moments = np.array([1.5, 1 + split, 1.0])
    # Of the five numbers of the shape, only the split of the two lesser moments is unsure, by a third of itself.
    across = np.array([-0.5, np.sqrt(0.75), 0, 0, 0])
    sigma = 3 / moments.sum() * split / np.sqrt(2) / 3
    found, ratios = describe(
        np.diag(3 * moments / moments.sum()), sigma**2 * np.outer(across, across) + 1e-10 * np.eye(5)
    )
    assert found == "axisymmetric"
    assert (np.abs(ratios.values - moments[:2]) < 1.5 * np.sqrt(ratios.covariance.diagonal())).all()


def test_either_of_two_like_moments_may_prove_the_larger():
    fitted, unsure = np.diag([1.201, 1.199, 0.6]), np.diag([-0.02, 0.06, -0.01])
    unsure -= np.eye(3) * unsure.trace() / 3
    step = tensors.to_shape(fitted + unsure) - tensors.to_shape(fitted)
    kind, ratios = describe(fitted, np.outer(step, step) + 1e-8 * np.eye(5))
    assert kind == "axisymmetric"
    for sigmas in (-2, 2):
        moments = np.linalg.eigvalsh(fitted + sigmas * unsure)[::-1]
        assert (np.abs(moments[:2] / moments[2] - ratios.values) < 3 * np.sqrt(ratios.covariance.diagonal())).all()
