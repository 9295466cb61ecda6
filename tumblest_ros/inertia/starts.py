"""First guesses of a motion, from equations that are linear in the inertia and the stored momentum."""

from collections.abc import Iterator

import numpy as np
import scipy

from tumblest_ros.arrays import Array
from tumblest_ros.dynamics.perturbations import NONE, Perturbations
from tumblest_ros.geometry.rotations import rotation_vectors_between, skew, so3_exp, transposed
from tumblest_ros.inertia import tensors
from tumblest_ros.inertia.motion import SIZE, MotionModel
from tumblest_ros.inertia.series import Log

# The sphere and the five shapes: any tensor is a sum of these.
_TERMS = np.concatenate([np.eye(3)[None], tensors.BASIS])
# An interval this many times the usual one may hide whole turns.
_GAP = 3.0


def body_rates(log: Log) -> tuple[Array, Array]:
    """Times and rates: the gyro's, else differences of attitudes (Setterfield Eq. 22)."""
    if log.gyro:
        return log.gyro.times, log.gyro.values
    assert log.attitudes
    times, steps = log.attitudes.times, np.diff(log.attitudes.times)
    rates = rotation_vectors_between(log.attitudes.values[:-1], log.attitudes.values[1:]) / steps[:, None]
    close = steps < _GAP * np.median(steps)
    return (times[:-1] + steps / 2)[close], rates[close]


def euler_rows(times: Array, rates: Array, span: int) -> Array:
    """Euler's equation over each `span` samples: N x 3 x 6, whose product with (1, shape) is the torque's impulse."""
    momenta = np.einsum("kij,nj->nik", _TERMS, rates)
    running = momenta + scipy.integrate.cumulative_trapezoid(skew(rates) @ momenta, times, axis=0, initial=0)
    return running[span:] - running[:-span]


def solve_shape(rows: Array) -> Array:
    """The tensor that comes nearest to making such rows vanish, leaning to a sphere where they say nothing."""
    return tensors.physical(tensors.to_tensor(_least_squares(rows)[:5]))


def linear_tensors(log: Log) -> list[Array]:
    return [solve_shape(rows) for rows, _ in _linear_systems(log)]


def linear_gyrostats(log: Log) -> Iterator[tuple[Array, Array]]:
    """Tensors, each with a stored momentum."""
    for rigid, by_momentum in _linear_systems(log):
        inertia = solve_shape(np.concatenate([rigid, by_momentum], axis=2))
        # The tensor has been made physical, so the rest is solved for again.
        known = rigid[:, :, :6] @ np.append(1, tensors.to_shape(inertia))
        yield inertia, _least_squares(np.concatenate([known[:, :, None], by_momentum, rigid[:, :, 6:]], axis=2))[:3]


def _least_squares(rows: Array) -> Array:
    """The x that comes nearest to making the rows' product with (1, x) vanish."""
    flat = rows.reshape(-1, rows.shape[-1])
    normal = flat.T @ flat
    ridge = (1e-9 * np.trace(normal) + 1e-300) * np.eye(len(normal) - 1)
    return np.linalg.solve(normal[1:, 1:] + ridge, -normal[1:, 0])


def _linear_systems(log: Log) -> Iterator[tuple[Array, Array]]:
    """Rows for a rigid body, and the three columns that a stored momentum adds.

    Long spans average the noise but blur a fast polhode, so several are tried.
    """
    if log.attitudes and len(log.attitudes) > 2:
        yield _momentum_rows(log.attitudes.times, log.attitudes.values)
    times, rates = body_rates(log)
    swept = skew(scipy.integrate.cumulative_trapezoid(rates, times, axis=0, initial=0))
    for span in sorted({max(len(times) // part, 1) for part in (4, 12, 40)}):
        yield euler_rows(times, rates, span), swept[span:] - swept[:-span]


def _momentum_rows(times: Array, attitudes: Array) -> tuple[Array, Array]:
    """The integral of J w + h equals that of R^T H, for the constant angular momentum H (after Eqs. 60 and 61)."""
    steps = np.diff(times)
    rotations = rotation_vectors_between(attitudes[:-1], attitudes[1:])
    half = transposed(attitudes[:-1] @ so3_exp(rotations / 2))
    means = (transposed(attitudes[:-1] + attitudes[1:]) + 4 * half) / 6
    lasting = steps[:, None, None]
    rows = np.concatenate([np.einsum("kij,nj->nik", _TERMS, rotations), -means * lasting, np.eye(3) * lasting], axis=2)
    running = np.cumsum(rows * (steps < _GAP * np.median(steps))[:, None, None], axis=0)
    span = int(np.clip(1 / (np.median(np.linalg.norm(rotations, axis=1)) + 1e-12), 1, max(len(rotations) // 8, 1)))
    rows = running[span:] - running[:-span]
    return rows[:, :, :-3], rows[:, :, -3:]


def start_at(log: Log, inertia: Array, epoch: float, perturbations: Perturbations = NONE) -> MotionModel:
    """A motion with this tensor that agrees with the samples near `epoch`."""
    times, rates = body_rates(log)
    near = np.argsort(np.abs(times - epoch))[: max(min(len(times) // 40, 25), 3)]
    attitude = np.eye(3)
    if log.attitudes:
        nearest = np.abs(log.attitudes.times - epoch).argmin()
        attitude, epoch = log.attitudes.values[nearest], log.attitudes.times[nearest]
    rate, covariance = np.median(rates[near], axis=0), np.zeros((SIZE + len(perturbations.values),) * 2)
    return MotionModel(float(epoch), attitude, rate, inertia, covariance, perturbations)
