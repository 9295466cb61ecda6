"""The rate stage under a calibration that changes."""

import numpy as np

from tumblest_ros.calibration import Calibration
from tumblest_ros.geometry.rotations import so3_exp
from tumblest_ros.health import Health
from tumblest_ros.rates.rate_stage import RateStage
from tumblest_ros.records import Attitude, RawAttitude
from tumblest_ros.settings.rates import RateSettings

RATE, BIAS = np.array([0.03, 0.05, -0.04]), np.array([0.0, 0.0, 0.01])


def last_rate(corrected_from, count, view_error=0.0):
    """Of a steady spin, seen from a still chaser whose gyro's bias is known from that sample on."""
    stage, random = RateStage(RateSettings(), Health()), np.random.default_rng(0)
    for time in range(count):
        values = np.concatenate([BIAS * (time >= corrected_from), np.zeros(4)])
        applied = Calibration(values, np.zeros((7, 7)), view_error**2 * np.eye(3))
        seen = so3_exp(RATE * time) @ so3_exp(random.normal(0, 0.002, 3))
        world, integral = so3_exp(BIAS * min(time, corrected_from)), so3_exp(np.outer(np.arange(time) + 0.5, BIAS))
        raw = RawAttitude(time * 10**9, so3_exp(BIAS * time), integral.sum(axis=0), BIAS, seen, world, applied)
        rate = stage.update(Attitude(raw.stamp_ns, world @ seen, 0.002**2 * np.eye(3)), raw)
    return rate


def test_a_new_gyro_bias_leaves_the_rate_at_once():
    assert np.linalg.norm(last_rate(40, 40).angular_velocity - RATE) > 0.8 * np.linalg.norm(BIAS)
    assert np.linalg.norm(last_rate(40, 41).angular_velocity - RATE) < 0.1 * np.linalg.norm(BIAS)


def test_a_view_error_widens_the_rate():
    assert last_rate(0, 40, view_error=0.01).covariance.trace() > 2 * last_rate(0, 40).covariance.trace()
