"""The rate before two attitudes have been seen."""

import numpy as np

from tumblest_ros.records import Rate

# rad/s. Faster than anything tumbles.
UNKNOWN_RATE_SIGMA = 10.0


def unknown_rate(stamp_ns: int) -> Rate:
    return Rate(stamp_ns, np.zeros(3), UNKNOWN_RATE_SIGMA**2 * np.eye(3))


def is_known(rate: Rate) -> bool:
    return rate.covariance is None or bool(rate.angular_velocity.any() or rate.covariance[0, 0] < UNKNOWN_RATE_SIGMA**2)
