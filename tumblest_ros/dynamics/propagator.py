"""The rotation of a rigid body, J w' + w x J w = torque: in closed form without a torque, else by integration."""

from collections.abc import Callable

import numpy as np
from scipy.integrate import solve_ivp

from tumblest_ros.arrays import Array
from tumblest_ros.dynamics.torque_free import Tumble
from tumblest_ros.geometry.rotations import from_xyzw, rotation_vectors_between, skew, to_xyzw, transposed

# Body-frame torque, from the time and the body rate.
Torque = Callable[[float, Array], Array]
# Of the finite differences, as a share of the rate and of the inertia.
_NUDGE = 1e-7


def euler_coefficients(inertia: Array) -> Array:
    """C such that the torque-free acceleration J^-1 (J w x w) is C @ w @ w. It takes one tensor or a stack."""
    return -np.einsum("...ia,jab,...bk->...ijk", np.linalg.inv(inertia), skew(np.eye(3)), inertia, order="C")


def propagate(inertia: Array, R_world_body: Array, rate: Array, times: Array) -> tuple[Array, Array]:
    """Attitudes and body rates at `times`, from the state at time zero, without torque."""
    rotations, rates = Tumble.of(inertia[None], rate[None]).motion(times)
    return R_world_body @ rotations[0], rates[0]


def propagate_rates(inertia: Array, rate: Array, times: Array) -> Array:
    """The rates alone, at a fraction of the cost."""
    return Tumble.of(inertia[None], rate[None]).rates(times)[0]


def linearise(
    inertia: Array, R_world_body: Array, rate: Array, times: Array, tangents: Array
) -> tuple[Array, Array, Array]:
    """Without torque: attitudes, rates, and their N x 6 x (6 + K) derivatives.

    Those are by the first attitude (about the body's axes), the first rate, and K `tangents` of the inertia.
    """
    tumble, nudges = _nudged(inertia, rate, tangents)
    rotations, rates = tumble.motion(times)
    jacobians = np.zeros((len(times), 6, 3 + len(nudges)))
    jacobians[:, :3, :3] = transposed(rotations[0])
    changes = np.concatenate([rotation_vectors_between(rotations[0], rotations[1:]), rates[1:] - rates[0]], axis=-1)
    jacobians[:, :, 3:] = changes.transpose(1, 2, 0) / nudges
    return R_world_body @ rotations[0], rates[0], jacobians


def linearise_rates(inertia: Array, rate: Array, times: Array, tangents: Array) -> tuple[Array, Array]:
    """The rates of `linearise`, and their rows of its derivatives."""
    tumble, nudges = _nudged(inertia, rate, tangents)
    rates, jacobians = tumble.rates(times), np.zeros((len(times), 3, 3 + len(nudges)))
    jacobians[:, :, 3:] = (rates[1:] - rates[0]).transpose(1, 2, 0) / nudges
    return rates[0], jacobians


def integrate(
    inertia: Array, R_world_body: Array, rate: Array, times: Array, torque: Torque | None = None
) -> tuple[Array, Array]:
    """Attitudes and body rates at increasing `times`, from the state at the first. The simulator's truth comes so."""
    euler, compliance = euler_coefficients(inertia), np.linalg.inv(inertia)

    def derivative(time: float, state: Array) -> Array:
        vector, scalar, spin = state[:3], state[3], state[4:]
        acceleration = euler @ spin @ spin + (compliance @ torque(time, spin) if torque else 0)
        return np.concatenate([(scalar * spin - skew(spin) @ vector) / 2, [-vector @ spin / 2], acceleration])

    start = np.concatenate([to_xyzw(R_world_body), rate])
    # A torque may come in pulses that a free step size would stride over.
    longest_step = np.median(np.diff(times)) if torque else np.inf
    span = (times[0], times[-1])
    states = solve_ivp(derivative, span, start, "DOP853", times, rtol=1e-11, atol=1e-13, max_step=longest_step).y.T
    return from_xyzw(states[:, :4]), states[:, 4:]


def _nudged(inertia: Array, rate: Array, tangents: Array) -> tuple[Tumble, Array]:
    """This motion, then one for a small change of each component of the rate and along each tangent."""
    nudges = _NUDGE * np.repeat([np.linalg.norm(rate) + 1e-6, 1.0], [3, len(tangents)])
    steps = np.vstack([np.zeros(len(nudges)), np.diag(nudges)])
    return Tumble.of(inertia + np.tensordot(steps[:, 3:], tangents, 1), rate + steps[:, :3]), nudges
