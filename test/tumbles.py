"""Tumbles by numerical integration, with noise, for the tests of rates and inertia."""

import numpy as np

from tumblest_ros.dynamics.perturbations import NONE
from tumblest_ros.dynamics.propagator import integrate
from tumblest_ros.geometry.rotations import so3_exp

FRAME = so3_exp([0.7, -0.4, 1.9])


def tumble(times, ratios=(1.9, 1.5), rate=(0.05, 0.1, 0.06), torque=None, perturbations=NONE):
    """Attitudes and rates of a body whose principal axes are the columns of FRAME."""
    inertia = FRAME @ np.diag([*ratios, 1]) @ FRAME.T
    return integrate(inertia, so3_exp([0.2, 0.3, -1]), FRAME @ rate, times, torque, perturbations)


def noisy(attitudes, sigma, seed=0):
    return attitudes @ so3_exp(np.random.default_rng(seed).normal(0, sigma, (len(attitudes), 3)))


def pulse(start, duration, torque):
    return lambda time, _: np.array(torque) * (start <= time < start + duration)
