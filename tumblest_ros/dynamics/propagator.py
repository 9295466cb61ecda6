"""The rotation of a body, J w' + w x J w = torque: in closed form without a torque, else by integration.

The state is given at time zero, which is also the zero of the perturbations' clock.
"""

from collections.abc import Callable, Sequence

import numpy as np
import scipy

from tumblest_ros.arrays import Array, Mask
from tumblest_ros.dynamics.perturbations import NONE, Perturbations
from tumblest_ros.dynamics.torque_free import Tumble
from tumblest_ros.geometry.rotations import from_xyzw, rotation_vectors_between, skew, so3_exp, to_xyzw, transposed

# Body-frame torque, from the time and the body rate.
Torque = Callable[[float, Array], Array]
# Of the finite differences, as a share of the rate and of the inertia.
_NUDGE = 1e-7


def euler_coefficients(inertia: Array) -> Array:
    """C such that the torque-free acceleration J^-1 (J w x w) is C @ w @ w. It takes one tensor or a stack."""
    return -np.einsum("...ia,jab,...bk->...ijk", np.linalg.inv(inertia), skew(np.eye(3)), inertia, order="C")


def propagate(
    inertia: Array, R_world_body: Array, rate: Array, times: Array, perturbations: Perturbations = NONE
) -> tuple[Array, Array]:
    """Attitudes and body rates at `times`."""
    if perturbations:
        attitudes, rates, _ = _perturbed(inertia[None], R_world_body[None], rate[None], [perturbations], times)
        return attitudes[0], rates[0]
    rotations, rates = Tumble.of(inertia[None], rate[None]).motion(times)
    return R_world_body @ rotations[0], rates[0]


def propagate_rates(inertia: Array, rate: Array, times: Array) -> Array:
    """Without perturbations: the rates alone, at a fraction of the cost."""
    return Tumble.of(inertia[None], rate[None]).rates(times)[0]


def linearise(
    inertia: Array, R_world_body: Array, rate: Array, times: Array, tangents: Array, perturbations: Perturbations = NONE
) -> tuple[Array, Array, Array]:
    """Attitudes, rates, and their N x 6 x (6 + K + P) derivatives, which are NaN at a time too far off to integrate to.

    Those are by the first attitude (about the body's axes), the first rate, K `tangents` of the inertia, and the P
    values of the perturbations.
    """
    if perturbations:
        return _linearise_perturbed(inertia, R_world_body, rate, times, tangents, perturbations)
    tumble, nudges = _nudged(inertia, rate, tangents)
    rotations, rates = tumble.motion(times)
    jacobians = np.zeros((len(times), 6, 3 + len(nudges)))
    jacobians[:, :3, :3] = transposed(rotations[0])
    jacobians[:, :, 3:] = _differences(rotations, rates) / nudges
    return R_world_body @ rotations[0], rates[0], jacobians


def linearise_rates(inertia: Array, rate: Array, times: Array, tangents: Array) -> tuple[Array, Array]:
    """Without perturbations: the rates of `linearise`, and their rows of its derivatives."""
    tumble, nudges = _nudged(inertia, rate, tangents)
    rates, jacobians = tumble.rates(times), np.zeros((len(times), 3, 3 + len(nudges)))
    jacobians[:, :, 3:] = (rates[1:] - rates[0]).transpose(1, 2, 0) / nudges
    return rates[0], jacobians


def integrate(
    inertia: Array,
    R_world_body: Array,
    rate: Array,
    times: Array,
    torque: Torque | None = None,
    perturbations: Perturbations = NONE,
) -> tuple[Array, Array]:
    """Attitudes and body rates at increasing `times`, from the state at the first. The simulator's truth comes so."""
    euler, compliance = euler_coefficients(inertia), np.linalg.inv(inertia)

    def derivative(time: float, state: Array) -> Array:
        vector, scalar, spin = state[:3], state[3], state[4:]
        acceleration = euler @ spin @ spin + (compliance @ torque(time, spin) if torque else 0)
        if perturbations:
            acceleration += compliance @ perturbations.torque(inertia, time, from_xyzw(state[:4]), spin)
        return np.concatenate([(scalar * spin - skew(spin) @ vector) / 2, [-vector @ spin / 2], acceleration])

    start = np.concatenate([to_xyzw(R_world_body), rate])
    # A torque may come in pulses that a free step size would stride over.
    longest_step = np.median(np.diff(times)) if torque else np.inf
    span = (times[0], times[-1])
    states = scipy.integrate.solve_ivp(
        derivative, span, start, "DOP853", times, rtol=1e-11, atol=1e-13, max_step=longest_step
    ).y.T
    return from_xyzw(states[:, :4]), states[:, 4:]


def _nudged(inertia: Array, rate: Array, tangents: Array) -> tuple[Tumble, Array]:
    """This motion, then one for a small change of each component of the rate and along each tangent."""
    nudges = _NUDGE * np.repeat([np.linalg.norm(rate) + 1e-6, 1.0], [3, len(tangents)])
    steps = np.vstack([np.zeros(len(nudges)), np.diag(nudges)])
    return Tumble.of(inertia + np.tensordot(steps[:, 3:], tangents, 1), rate + steps[:, :3]), nudges


def _differences(attitudes: Array, rates: Array) -> Array:
    """N x 6 x (B - 1): how each motion of a stack differs from the first."""
    changes = np.concatenate([rotation_vectors_between(attitudes[0], attitudes[1:]), rates[1:] - rates[0]], axis=-1)
    return changes.transpose(1, 2, 0)


def _linearise_perturbed(
    inertia: Array, R_world_body: Array, rate: Array, times: Array, tangents: Array, perturbations: Perturbations
) -> tuple[Array, Array, Array]:
    speed, values = np.linalg.norm(rate) + 1e-6, perturbations.values
    # The effect of damping grows with the square of the time.
    gentle = speed / (1 + speed * np.abs(times).max(initial=0))
    sizes = np.where(perturbations.owners == "damping", gentle, speed)
    nudges = _NUDGE * np.concatenate([np.repeat([1.0, speed, 1.0], [3, 3, len(tangents)]), sizes])
    steps = np.vstack([np.zeros(len(nudges)), np.diag(nudges)])
    by_attitude, by_rate, by_inertia, by_values = np.split(steps, [3, 6, 6 + len(tangents)], axis=1)
    attitudes, rates, reached = _perturbed(
        inertia + np.tensordot(by_inertia, tangents, 1),
        R_world_body @ so3_exp(by_attitude),
        rate + by_rate,
        [perturbations.with_values(each) for each in values + by_values],
        times,
    )
    return attitudes[0], rates[0], np.where(reached[:, None, None], _differences(attitudes, rates) / nudges, np.nan)


def _perturbed(
    inertia: Array, R_world_body: Array, rate: Array, perturbations: Sequence[Perturbations], times: Array
) -> tuple[Array, Array, Mask]:
    # Here, so that a torque-free prediction does not wait for numba.
    from tumblest_ros.dynamics.perturbed import perturbed_motion

    return perturbed_motion(inertia, R_world_body, rate, perturbations, times)
