"""The iterated measurement update (Section 5.2)."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import skew
from tumblest_ros.stereo_iekf.observation import VALUES, View, angular_acceleration, observe
from tumblest_ros.stereo_iekf.state import ATTITUDE, Belief, State

# Iterating stops once the linearisation predicts every measurement to this many standard deviations.
_TOLERANCE = 0.05


class Measurement(NamedTuple):
    """Each point's values in the state's order, then the angular acceleration. NaN where there is none."""

    values: Array
    sigmas: Array
    view: View


class Update(NamedTuple):
    belief: Belief
    # Each point's largest residual, in standard deviations of the noise.
    misfits: Array
    # The squared innovation per value, in units of its covariance. About one where the models hold.
    mahalanobis: float


def update(prior: Belief, measurement: Measurement, iterations: int) -> Update:
    """Gauss-Newton on the prior and the measurement. One iteration is the EKF."""
    seen, error = np.isfinite(measurement.values), np.zeros(len(prior.covariance))
    residuals, jacobian = _whitened(prior.state, measurement)
    for _ in range(iterations):
        used = jacobian[seen]
        used[:, ATTITUDE] = used[:, ATTITUDE] @ rotation_jacobian(error[ATTITUDE])
        innovation, spread = residuals[seen] + used @ error, used @ prior.covariance
        if not np.isfinite(innovation).all() or not np.isfinite(spread).all():
            raise np.linalg.LinAlgError("the iteration has diverged")
        factor = cho_factor(spread @ used.T + np.eye(len(used)))
        weights = cho_solve(factor, innovation)
        error = weights @ spread
        state = prior.state.retract(error)
        residuals, jacobian = _whitened(state, measurement)
        # With unit noise, the weights are also the residuals that the linear model expects.
        if np.abs(residuals[seen] - weights).max() < _TOLERANCE:
            break
    gain = cho_solve(factor, spread).T
    # Joseph's form stays positive although the priors are many orders wider than the noise.
    factors = np.hstack([np.eye(len(error)) - gain @ used, gain])
    factors[ATTITUDE] = rotation_jacobian(error[ATTITUDE]) @ factors[ATTITUDE]
    kept, gain = factors[:, : len(error)], factors[:, len(error) :]
    covariance = kept @ prior.covariance @ kept.T + gain @ gain.T
    misfits = np.abs(np.where(seen, residuals, 0))[:-3].reshape(-1, VALUES).max(axis=1)
    return Update(Belief(state, (covariance + covariance.T) / 2, prior.ids), misfits, innovation @ weights / len(used))


def rotation_jacobian(rotation_vector: Array) -> Array:
    """The small rotation on the right that a change of `rotation_vector` makes. GTSAM 4.2 does not offer it."""
    # The floor keeps the quotients exact to well under the size of the terms that they multiply.
    angle, cross = max(float(np.linalg.norm(rotation_vector)), 1e-4), skew(rotation_vector)
    return np.eye(3) - (1 - np.cos(angle)) / angle**2 * cross + (angle - np.sin(angle)) / angle**3 * cross @ cross


def _whitened(state: State, measurement: Measurement) -> tuple[Array, Array]:
    values, jacobian = observe(state, measurement.view)
    acceleration, by_state = angular_acceleration(state, measurement.view)
    residuals = measurement.values - np.concatenate([values.ravel(), acceleration])
    jacobian = np.concatenate([jacobian.reshape(-1, by_state.shape[1]), by_state])
    return residuals / measurement.sigmas, jacobian / measurement.sigmas[:, None]
