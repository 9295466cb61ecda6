"""Euler's equations, integrated numerically."""

from collections.abc import Callable

import numpy as np
from scipy.integrate import solve_ivp

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import from_xyzw, skew, to_xyzw

# Body-frame torque, from the time and the body rate.
Torque = Callable[[float, Array], Array]


def integrate_tumble(
    inertia: Array, R_world_body: Array, rate: Array, times: Array, torque: Torque | None = None
) -> tuple[Array, Array]:
    """Attitudes and body rates at increasing `times`, from the given state at the first. `inertia` is 3x3."""
    compliance = np.linalg.inv(inertia)

    def derivative(time: float, state: Array) -> Array:
        vector, scalar, spin = state[:3], state[3], state[4:]
        cross = skew(spin)
        moment = -cross @ inertia @ spin + (torque(time, spin) if torque else 0)
        return np.concatenate([(scalar * spin - cross @ vector) / 2, [-vector @ spin / 2], compliance @ moment])

    start = np.concatenate([to_xyzw(R_world_body), rate])
    # A torque may come in pulses that a free step size would stride over.
    longest_step = np.median(np.diff(times)) if torque else np.inf
    span = (times[0], times[-1])
    states = solve_ivp(derivative, span, start, "DOP853", times, rtol=1e-11, atol=1e-13, max_step=longest_step).y.T
    return from_xyzw(states[:, :4]), states[:, 4:]
