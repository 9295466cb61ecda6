"""Kalman filters, weighed by how well each predicts. They differ in how fast they let an unknown torque change, and in
how much of the samples' error they take to last.

All are linearised about their weighted mean, so one forecast moves the whole bank. The work on each sample is compiled.
"""

import math
from typing import NamedTuple

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.rates.euler_term import TERMS, euler_basis
from tumblest_ros.rates.forecast import DISTURBANCE, LASTING, LASTING_SLOPE, RATE, Forecast, forecast
from tumblest_ros.rates.small_matrices import (
    add_multiple,
    carried,
    dot,
    helper,
    identity,
    kernel,
    product,
    rotation_vector_between,
    so3_exp,
    whitened,
    write,
)
from tumblest_ros.stats.gates import chi_square_gate

# Each filter's bandwidth, in radians per sample. In those units, and the noise's, they suit any sensor.
_BANDWIDTHS = np.array([0.0005, 0.004, 0.012, 0.03, 0.07, 0.16, 0.4, 1.0, 3.0])
# The variance of the lasting error, as a multiple of what the source leaves room for.
# The likelihood can hardly tell it from a torque, so the least is not set so low that a looser filter would win.
_LASTING_SHARES = (1.0, 4.0)
# The share of the log-likelihoods kept at each sample, and how far behind the best one a filter can fall.
_MEMORY, _FURTHEST_BEHIND = 0.99, 25.0
# The squared Mahalanobis distance beyond which a sample is held back.
_GATE = chi_square_gate(3, false_alarm=1e-10)
# After a gap that leaves the attitude less sure than this, rad, a miss says nothing about the rate.
_LOST_SIGMA = 0.6
# What became of a sample.
FITS, OUTLIER, LOST, RUNAWAY = range(4)


class Samples(NamedTuple):
    """A row for each."""

    attitudes: Array
    # Seconds since the one before.
    steps: Array
    # The covariance of the white noise, and the symmetric root of that of the error which lasts.
    white: Array
    lasting_roots: Array
    # The usual step at that time; and the jerk noise that gives a filter unit bandwidth, with the usual noise.
    intervals: Array
    jerks: Array


class Bank(NamedTuple):
    """Its arrays change in place. From `offsets` on, they have a row for each filter."""

    basis: Array
    attitude: Array
    mean: Array
    offsets: Array
    covariances: Array
    scores: Array
    weights: Array
    bandwidths: Array
    shares: Array

    @classmethod
    def of(cls, lasting: bool) -> "Bank":
        """Without `lasting`, all errors are white, and fewer filters and states do."""
        shares, size = (_LASTING_SHARES, LASTING_SLOPE + 3 + TERMS) if lasting else ((1.0,), LASTING + TERMS)
        count = len(shares) * len(_BANDWIDTHS)
        return cls(
            basis=euler_basis(),
            attitude=np.eye(3),
            mean=np.zeros(size),
            offsets=np.zeros((count, size)),
            covariances=np.tile(np.eye(size), (count, 1, 1)),
            scores=np.zeros(count),
            weights=np.zeros(count),
            bandwidths=np.tile(_BANDWIDTHS, len(shares)),
            shares=np.repeat(shares, len(_BANDWIDTHS)),
        )

    @property
    def rate(self) -> Array:
        return self.mean[RATE:DISTURBANCE].copy()

    def restart(self, samples: Samples, row: int, rate: Array, rate_covariance: Array) -> None:
        """Begin the motion again at this sample. What was learnt of the body is kept."""
        moving, covariances, shares = len(self.mean) - TERMS, self.covariances, self.shares[:, None, None]
        self.mean[:moving] = self.offsets[:, :moving] = covariances[:, :moving] = covariances[:, :, :moving] = 0
        self.attitude[:], self.mean[RATE:DISTURBANCE] = samples.attitudes[row], rate
        root, variances = samples.lasting_roots[row], 10 * samples.jerks[row] * samples.steps[row] * self.bandwidths**5
        covariances[:, :3, :3] = samples.white[row] + shares * root @ root
        covariances[:, RATE:DISTURBANCE, RATE:DISTURBANCE] = rate_covariance
        covariances[:, DISTURBANCE:LASTING, DISTURBANCE:LASTING] = variances[:, None, None] * np.eye(3)
        if moving > LASTING:
            covariances[:, LASTING:moving, LASTING:moving] = shares * np.eye(6)
            covariances[:, :3, LASTING:LASTING_SLOPE] = covariances[:, LASTING:LASTING_SLOPE, :3] = -shares * root
        # The calm filters start ahead: a torque soon shows, while a loose filter's noise would swamp the first rates.
        self.scores[:] = -1.5 * np.searchsorted(_BANDWIDTHS, self.bandwidths)
        _reweigh(self)


@kernel
def follow(bank: Bank, samples: Samples, first: int, rates: Array, covariances: Array) -> tuple[int, int]:
    """Filter the samples from `first` on, and fill in their rates, until one does not fit. Gives its row, and why.

    Its rate is then the forecast's.
    """
    for row in range(first, len(samples.steps)):
        step, interval, outcome = samples.steps[row], samples.intervals[row], FITS
        _advance(bank, forecast(bank.attitude, bank.mean, bank.basis, step), samples.jerks[row])
        jacobian, residual = _measure(bank, samples.attitudes[row], samples.white[row], samples.lasting_roots[row])
        if step > 2 * interval and _is_lost(bank):
            outcome = LOST
        elif not _is_expected(bank, jacobian, residual):
            outcome = OUTLIER
        else:
            _correct(bank, jacobian, residual)
            _reweigh(bank)
            _recentre(bank)
            outcome = RUNAWAY if has_run_away(bank.mean[RATE:DISTURBANCE], interval) else FITS
        for axis in range(3):
            rates[row, axis] = bank.mean[RATE + axis]
        write(covariances[row], _spread(bank, identity(3, len(bank.mean), RATE)))
        if outcome != FITS:
            return row, outcome
    return len(samples.steps), FITS


@kernel
def predict(bank: Bank, duration: float, jerk: float) -> tuple[Array, Array]:
    """The attitude, and its covariance. `jerk` is as in Samples."""
    ahead = forecast(bank.attitude, bank.mean, bank.basis, duration)
    covariance = _spread(bank, ahead.transition[:3])
    for each in range(len(bank.weights)):
        own_jerk = jerk * bank.bandwidths[each] ** 6
        for axis in range(3):
            covariance[axis, axis] += bank.weights[each] * own_jerk * ahead.jerk_noise[axis, axis]
    return ahead.attitude, covariance


@helper
def _is_lost(bank: Bank) -> bool:
    spread = _spread(bank, identity(3, len(bank.mean), 0))
    return spread[0, 0] + spread[1, 1] + spread[2, 2] > _LOST_SIGMA**2


@helper
def has_run_away(rate: Array, interval: float) -> bool:
    """Over half a turn a sample is an alias or a runaway, and NaN fails this test too."""
    return not math.sqrt(dot(rate, rate)) * interval <= math.pi


@helper
def _advance(bank: Bank, ahead: Forecast, jerk: float) -> None:
    (count, size), moving, transition = bank.offsets.shape, len(ahead.transition), ahead.transition
    write(bank.attitude, ahead.attitude)
    for i in range(moving):
        bank.mean[i] = ahead.mean[i]
    write(bank.offsets, bank.offsets @ transition.T)
    columns = bank.covariances.reshape(count * size, size) @ transition.T
    for each in range(count):
        covariance, own = bank.covariances[each], columns[each * size : (each + 1) * size]
        corner, own_jerk = transition @ own, jerk * bank.bandwidths[each] ** 6
        for i in range(moving):
            for j in range(i + 1):
                noise = own_jerk * ahead.jerk_noise[i, j] + bank.shares[each] * ahead.view_noise[i, j]
                covariance[i, j] = covariance[j, i] = corner[i, j] + noise
            for j in range(moving, size):
                covariance[i, j] = covariance[j, i] = own[j, i]


@helper
def _measure(bank: Bank, measured: Array, white: Array, lasting_root: Array) -> tuple[Array, Array]:
    """The Jacobian, and the residual as a column. Both are whitened, so each row is a measurement of unit variance."""
    jacobian, residual = identity(3, len(bank.mean), 0), np.zeros((3, 1))
    miss = rotation_vector_between(bank.attitude, measured)
    for i in range(3):
        for j in range(3 if len(bank.mean) - TERMS > LASTING else 0):
            jacobian[i, LASTING + j] = lasting_root[i, j]
        residual[i, 0] = miss[i] - dot(jacobian[i], bank.mean)
    return whitened(jacobian, white), whitened(residual, white)


@helper
def _is_expected(bank: Bank, jacobian: Array, residual: Array) -> bool:
    covariance = _spread(bank, jacobian)
    for axis in range(3):
        covariance[axis, axis] += 1
    sigmas = whitened(residual, covariance)
    return sigmas[0, 0] ** 2 + sigmas[1, 0] ** 2 + sigmas[2, 0] ** 2 < _GATE


@helper
def _correct(bank: Bank, jacobian: Array, residual: Array) -> None:
    """One row of the measurement after another, which needs no inverse."""
    for each in range(len(bank.scores)):
        offset, covariance = bank.offsets[each], bank.covariances[each]
        gains, distance, determinant = product(jacobian, covariance), 0.0, 1.0
        for axis in range(3):
            gain, row = gains[axis], jacobian[axis]
            for earlier in range(axis):
                add_multiple(gain, -dot(row, gains[earlier]), gains[earlier])
            variance, innovation = dot(row, gain) + 1, residual[axis, 0] - dot(row, offset)
            add_multiple(offset, innovation / variance, gain)
            for i in range(len(gain)):
                gain[i] *= 1 / np.sqrt(variance)
            distance, determinant = distance + innovation**2 / variance, determinant * variance
        for i in range(len(offset)):
            first, second, third = gains[0, i], gains[1, i], gains[2, i]
            for j in range(len(offset)):
                covariance[i, j] -= first * gains[0, j] + second * gains[1, j] + third * gains[2, j]
        # Student's likelihood, with eight degrees of freedom, so that one large miss does not hand over the lead.
        bank.scores[each] = _MEMORY * bank.scores[each] - 5.5 * math.log1p(distance / 8) - np.log(determinant) / 2


@helper
def _reweigh(bank: Bank) -> None:
    scores, weights, best = bank.scores, bank.weights, 0
    for each in range(len(scores)):
        best = each if scores[each] > scores[best] else best
    top, total = scores[best], 0.0
    for each in range(len(scores)):
        scores[each] -= top
        if scores[each] <= -_FURTHEST_BEHIND:
            scores[each] = -_FURTHEST_BEHIND
            # A calmer filter that has lost the target can win again from the leader's state, once the torque ends.
            if bank.bandwidths[each] < bank.bandwidths[best]:
                write(bank.offsets[each:], bank.offsets[best : best + 1])
                write(bank.covariances[each], bank.covariances[best])
        weights[each] = 0.0 if scores[each] < math.log(1e-3) else math.exp(scores[each])
        total += weights[each]
    for each in range(len(scores)):
        weights[each] /= total


@helper
def _recentre(bank: Bank) -> None:
    """On the weighted mean of the filters."""
    shift = product(bank.weights.reshape(1, len(bank.weights)), bank.offsets)[0]
    write(bank.attitude, product(bank.attitude, so3_exp(shift)))
    add_multiple(bank.mean[RATE:], 1.0, shift[RATE:])
    for each in range(len(bank.offsets)):
        add_multiple(bank.offsets[each], -1.0, shift)


@helper
def _spread(bank: Bank, rows: Array) -> Array:
    """The covariance, over the whole bank, of three combinations of the states."""
    total, offset = np.zeros((3, 3)), np.zeros(3)
    for each in range(len(bank.weights)):
        weight = bank.weights[each]
        if weight != 0:
            within = carried(rows, bank.covariances[each])
            for i in range(3):
                offset[i] = dot(rows[i], bank.offsets[each])
            for i in range(3):
                for j in range(3):
                    total[i, j] += weight * (within[i, j] + offset[i] * offset[j])
    return total
