"""What registering again has changed stays in the fit's covariance."""

import numpy as np
import pytest
from tumbles import noisy, tumble

from tumblest_ros.geometry.rotations import rotation_vectors_between
from tumblest_ros.inertia.classification import describe
from tumblest_ros.inertia.fitting import SHAPE
from tumblest_ros.inertia.series import Attitudes, Log
from tumblest_ros.inertia.stretches import fit_whole
from tumblest_ros.inertia.uncertainty import covariance, with_revision

TIMES = np.arange(100.0)


def test_a_revision_to_another_body_leaves_the_difference_as_one_sigma():
    first, second = (noisy(tumble(TIMES, ratios)[0], 1e-4) for ratios in ((1.9, 1.5), (1.905, 1.5)))
    fit = fit_whole(Log(Attitudes.of(TIMES, second)))
    revised = with_revision(fit, TIMES, rotation_vectors_between(first, second))
    plain, wider = (
        describe(fit.model.inertia, covariance(each)[SHAPE, SHAPE])[1].covariance for each in (fit, revised)
    )
    assert np.sqrt(plain[0, 0]) < 5e-4
    assert np.sqrt(wider[0, 0]) == pytest.approx(0.005, rel=0.1)
