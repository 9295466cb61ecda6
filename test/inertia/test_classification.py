import numpy as np
import pytest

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
