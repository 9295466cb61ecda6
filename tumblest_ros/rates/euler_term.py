"""Euler's equation as a model that is linear in what is unknown.

Without torque, the angular acceleration is a quadratic form in the rate. Its coefficients are learnt like any other
state, which needs no first guess of the inertia.
"""

from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

from tumblest_ros.arrays import Array
from tumblest_ros.dynamics.propagator import euler_coefficients

# The forms that rigid bodies give span this many dimensions.
TERMS = 15
_BODIES = 1000


@cache
def euler_basis() -> Array:
    """B, 3 x TERMS x 3 x 3: the acceleration is c @ (B @ rate @ rate).T, where c is a unit Gaussian over all bodies."""
    random = np.random.default_rng(0)
    spreads = np.exp(random.normal(0, 1, (_BODIES, 3)))
    axes = Rotation.from_quat(random.normal(size=(_BODIES, 4))).as_matrix()
    inertia = (axes * (spreads.sum(axis=1, keepdims=True) - spreads)[:, None]) @ axes.transpose(0, 2, 1)
    forms = euler_coefficients(inertia)
    forms = (forms + forms.swapaxes(2, 3)).reshape(_BODIES, 27) / 2
    _, sizes, directions = np.linalg.svd(forms / np.sqrt(_BODIES), full_matrices=False)
    basis = (sizes[:TERMS, None] * directions[:TERMS]).reshape(TERMS, 3, 3, 3)
    return np.ascontiguousarray(basis.swapaxes(0, 1))
