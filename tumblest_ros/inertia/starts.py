"""First guesses of a motion, from equations that are linear in the inertia."""

import numpy as np
from scipy.integrate import cumulative_trapezoid

from tumblest_ros.arrays import Array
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
    running = momenta + cumulative_trapezoid(skew(rates) @ momenta, times, axis=0, initial=0)
    return running[span:] - running[:-span]


def solve_shape(rows: Array) -> Array:
    """The tensor that comes nearest to making such rows vanish, leaning to a sphere where they say nothing."""
    flat = rows.reshape(-1, rows.shape[-1])
    normal = flat.T @ flat
    ridge = (1e-9 * np.trace(normal) + 1e-300) * np.eye(len(normal) - 1)
    return tensors.physical(tensors.to_tensor(np.linalg.solve(normal[1:, 1:] + ridge, -normal[1:, 0])[:5]))


def linear_tensors(log: Log) -> list[Array]:
    """Long spans average the noise but blur a fast polhode, so several are tried."""
    times, rates = body_rates(log)
    spans = sorted({max(len(times) // part, 1) for part in (4, 12, 40)})
    guesses = [solve_shape(euler_rows(times, rates, span)) for span in spans]
    return [_from_momentum(log.attitudes.times, log.attitudes.values), *guesses] if log.attitudes else guesses


def _from_momentum(times: Array, attitudes: Array) -> Array:
    """J times a turn equals the integral of R^T H, for the constant angular momentum H (after Eqs. 60 and 61)."""
    steps = np.diff(times)
    rotations = rotation_vectors_between(attitudes[:-1], attitudes[1:])
    half = transposed(attitudes[:-1] @ so3_exp(rotations / 2))
    means = (transposed(attitudes[:-1] + attitudes[1:]) + 4 * half) / 6
    rows = np.concatenate([np.einsum("kij,nj->nik", _TERMS, rotations), -means * steps[:, None, None]], axis=2)
    running = np.cumsum(rows * (steps < _GAP * np.median(steps))[:, None, None], axis=0)
    span = int(np.clip(1 / (np.median(np.linalg.norm(rotations, axis=1)) + 1e-12), 1, max(len(rotations) // 8, 1)))
    return solve_shape(running[span:] - running[:-span]) if len(rotations) > span else np.eye(3)


def start_at(log: Log, inertia: Array, epoch: float) -> MotionModel:
    """A motion with this tensor that agrees with the samples near `epoch`."""
    times, rates = body_rates(log)
    near = np.argsort(np.abs(times - epoch))[: max(min(len(times) // 40, 25), 3)]
    attitude = np.eye(3)
    if log.attitudes:
        nearest = np.abs(log.attitudes.times - epoch).argmin()
        attitude, epoch = log.attitudes.values[nearest], log.attitudes.times[nearest]
    return MotionModel(float(epoch), attitude, np.median(rates[near], axis=0), inertia, np.zeros((SIZE, SIZE)))
