"""Kalman filters, weighed by how well each predicts. They differ in how fast they let an unknown torque change, and in
how much of the samples' error they take to last.

The state is attitude, rate, unexplained angular acceleration, the samples' lasting error with its slope, and the
coefficients of Euler's term. All filters are linearised about their weighted mean, so one pass of matrix products moves
the whole bank.
"""

import math
from dataclasses import dataclass

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import skew
from tumblest_ros.geometry.twists import rotation_vector_between, so3_exp_one
from tumblest_ros.rates.euler_term import TERMS, euler_basis
from tumblest_ros.rates.noise import Noise, lasting_transition

_MOTION, _SIZE = 15, 15 + TERMS
# The lasting error, in units of its root; and the same with its slope.
_LASTING, _VIEW = slice(9, 12), slice(9, 15)
# Each filter's bandwidth, in radians per sample. In those units, and the noise's, they suit any sensor.
_BANDWIDTHS = np.array([0.0005, 0.004, 0.012, 0.03, 0.07, 0.16, 0.4, 1.0, 3.0])
# The variance of the lasting error, as a multiple of what the source leaves room for.
# The likelihood can hardly tell it from a torque, so the least is not set so low that a looser filter would win.
_LASTING_SHARES = (1.0, 4.0)
# The share of the log-likelihoods kept at each sample, and how far behind the best one a filter can fall.
_MEMORY, _FURTHEST_BEHIND = 0.99, 25.0
_LARGEST_ANGLE, _MOST_STEPS = 0.25, 400
_EYE, _VIEW_EYE, _DIAGONAL = np.eye(3), np.eye(6), np.arange(6, 9)


@dataclass(frozen=True, eq=False)
class Forecast:
    attitude: Array
    # The states after the attitude.
    mean: Array
    # Without the rows of the coefficients, which do not change.
    transition: Array
    # Over the same states, for unit jerk noise.
    noise: Array
    # Of the lasting error and its slope.
    view_noise: Array


class Bank:
    def __init__(self, lasting: bool) -> None:
        """Without `lasting`, all errors are white, and fewer filters do."""
        shares = _LASTING_SHARES if lasting else (1.0,)
        self._ranks = np.tile(np.arange(len(_BANDWIDTHS)), len(shares))
        self._bandwidths, self._shares = _BANDWIDTHS[self._ranks], np.repeat(shares, len(_BANDWIDTHS))[:, None, None]
        self._basis = euler_basis()
        self.attitude = np.eye(3)
        self._mean = np.zeros(_SIZE - 3)
        self._offsets = np.zeros((len(self._ranks), _SIZE))
        self._covariances = np.tile(np.eye(_SIZE), (len(self._ranks), 1, 1))
        self._scores: Array = np.zeros(len(self._ranks))
        self._weights: Array = self._scores
        self._jerks: Array = self._scores

    @property
    def rate(self) -> Array:
        return self._mean[:3].copy()

    def covariance(self, states: slice) -> Array:
        offsets = self._offsets[:, states]
        within = self._weights @ self._covariances[:, states, states].reshape(len(offsets), -1)
        return within.reshape(3, 3) + (offsets.T * self._weights) @ offsets

    def tune(self, variance: float, interval: float) -> None:
        """Set the jerk noise that gives each filter its bandwidth, for this attitude noise and sample interval."""
        self._jerks = self._bandwidths**6 * (variance / interval**5)

    def restart(self, attitude: Array, noise: Noise, rate: Array, rate_covariance: Array, interval: float) -> None:
        """Begin the motion again. What was learnt of the body is kept."""
        self.attitude = attitude
        self._mean[:3], self._mean[3 : _MOTION - 3] = rate, 0
        self._offsets[:, :_MOTION] = 0
        self._covariances[:, :_MOTION] = self._covariances[:, :, :_MOTION] = 0
        lasting = self._shares * noise.lasting_root
        self._covariances[:, :3, :3] = noise.white + lasting @ noise.lasting_root
        self._covariances[:, 3:6, 3:6] = rate_covariance
        self._covariances[:, _VIEW, _VIEW] = self._shares * _VIEW_EYE
        self._covariances[:, :3, _LASTING] = self._covariances[:, _LASTING, :3] = -lasting
        self._covariances[:, _DIAGONAL, _DIAGONAL] = (10 * self._jerks * interval / self._bandwidths)[:, None]
        # The calm filters start ahead: a torque soon shows, while a loose filter's noise would swamp the first rates.
        self._scores = -1.5 * self._ranks
        self._reweigh()

    def forecast(self, duration: float) -> Forecast:
        """Where the mean goes, and how errors about it grow."""
        attitude, mean = self.attitude, self._mean.copy()
        speed = math.sqrt(mean[:3] @ mean[:3])
        count = min(int(speed * duration / _LARGEST_ANGLE) + 1, _MOST_STEPS)
        step = duration / count
        step_noise = _jerk_noise(step)
        transition, noise = np.eye(_MOTION, _SIZE), np.zeros((_MOTION, _MOTION))
        for index in range(count):
            rotation, change, jump = self._step(mean, step)
            attitude = attitude @ rotation
            # A half-learnt quadratic form can run away over a long gap, which no free body does.
            if index == 0 or np.linalg.norm(mean[:3] + change) < 2 * speed:
                mean[:3] += change
            if index == 0:
                transition, noise = jump, step_noise
            else:
                transition = jump[:, :_MOTION] @ transition
                transition[:, _MOTION:] += jump[:, _MOTION:]
                noise = jump[:, :_MOTION] @ noise @ jump[:, :_MOTION].T + step_noise
        transition[_VIEW, _VIEW] = fading = lasting_transition(speed * duration)
        mean[6:12] = fading @ mean[6:12]
        return Forecast(attitude, mean, transition, noise, _VIEW_EYE - fading @ fading.T)

    def attitude_covariance(self, forecast: Forecast) -> Array:
        return self._spread(forecast.transition[:3]) + self._weights @ self._jerks * forecast.noise[:3, :3]

    def innovation(self, measured: Array, noise: Noise) -> tuple[Array, Array]:
        """With its covariance."""
        rows = np.eye(3, _SIZE)
        rows[:, _LASTING] = noise.lasting_root
        return self._residual(measured, noise), self._spread(rows) + noise.white

    def advance(self, forecast: Forecast) -> None:
        self.attitude, self._mean, transition = forecast.attitude, forecast.mean, forecast.transition
        self._offsets[:, :_MOTION] = self._offsets @ transition.T
        rows = transition @ self._covariances
        self._covariances[:, :_MOTION] = rows
        self._covariances[:, _MOTION:, :_MOTION] = rows[:, :, _MOTION:].swapaxes(1, 2)
        self._covariances[:, :_MOTION, :_MOTION] = rows @ transition.T + self._jerks[:, None, None] * forecast.noise
        self._covariances[:, _VIEW, _VIEW] += self._shares * forecast.view_noise

    def correct(self, measured: Array, noise: Noise) -> None:
        lasting = noise.lasting_root
        innovations = self._residual(measured, noise) - self._offsets[:, :3] - self._offsets[:, _LASTING] @ lasting
        rows = self._covariances[:, :3] + lasting @ self._covariances[:, _LASTING]
        roots = np.linalg.cholesky(rows[:, :, :3] + rows[:, :, _LASTING] @ lasting + noise.white)
        whiten = np.linalg.inv(roots)
        gains, whitened = (whiten @ rows).swapaxes(1, 2), whiten @ innovations[:, :, None]
        self._offsets += (gains @ whitened)[:, :, 0]
        covariances = self._covariances - gains @ gains.swapaxes(1, 2)
        self._covariances = (covariances + covariances.swapaxes(1, 2)) / 2
        # Student's likelihood, with eight degrees of freedom, so that one large miss does not hand over the lead.
        likelihoods = -5.5 * np.log1p((whitened**2).sum(axis=(1, 2)) / 8)
        self._scores = _MEMORY * self._scores + likelihoods - np.log(roots[:, 0, 0] * roots[:, 1, 1] * roots[:, 2, 2])
        self._reweigh()
        shift = self._weights @ self._offsets
        self._offsets -= shift
        self.attitude, self._mean = self.attitude @ so3_exp_one(shift[:3]), self._mean + shift[3:]

    def _residual(self, measured: Array, noise: Noise) -> Array:
        return rotation_vector_between(self.attitude, measured) - noise.lasting_root @ self._mean[6:9]

    def _spread(self, rows: Array) -> Array:
        """The covariance, over the whole bank, of these combinations of the states."""
        offsets = self._offsets @ rows.T
        within = (self._weights @ self._covariances.reshape(len(offsets), -1)).reshape(_SIZE, _SIZE)
        return rows @ within @ rows.T + (offsets.T * self._weights) @ offsets

    def _reweigh(self) -> None:
        best = int(self._scores.argmax())
        self._scores = np.maximum(self._scores - self._scores[best], -_FURTHEST_BEHIND)
        # A calmer filter that has lost the target can win again from the leader's state, once the torque ends.
        lost = (self._scores == -_FURTHEST_BEHIND) & (self._ranks < self._ranks[best])
        self._offsets[lost], self._covariances[lost] = self._offsets[best], self._covariances[best]
        weights = np.exp(self._scores)
        weights[weights < 1e-3] = 0
        self._weights = weights / weights.sum()

    def _step(self, mean: Array, step: float) -> tuple[Array, Array, Array]:
        """The turn, the change of rate and the transition matrix, by the midpoint rule."""
        rate, disturbance, coefficients = mean[:3], mean[3:6], mean[-TERMS:]
        form = coefficients @ self._basis.reshape(3, TERMS, 9)
        form = form.reshape(3, 3, 3)
        first = form @ rate @ rate + disturbance
        middle = rate + step / 2 * first
        half_slope = form @ middle
        acceleration = half_slope @ middle + disturbance
        # Simpson's rule, and the coning term.
        rotation = so3_exp_one(
            step * rate + step**2 / 6 * (first + 2 * acceleration) + step**3 / 12 * (skew(middle) @ acceleration)
        )
        slope = np.zeros((_MOTION, _SIZE))
        slope[:3, :3], slope[:3, 3:6] = skew(-step * middle), step * _EYE
        slope[3:6, 3:6], slope[3:6, 6:9] = 2 * step * half_slope, step * _EYE
        slope[3:6, _MOTION:] = self._basis.reshape(-1, 9).dot(np.outer(step * middle, middle).ravel()).reshape(3, TERMS)
        square = slope[:, :_MOTION]
        transition = _IDENTITY + slope + square @ (slope + square @ slope / 3) / 2
        transition[:3, :3] = rotation.T
        return rotation, step * acceleration, transition


_IDENTITY = np.eye(_MOTION, _SIZE)
_JERK_POWERS = np.pad(np.kron([[5, 4, 3], [4, 3, 2], [3, 2, 1]], np.ones((3, 3))), (0, 6))
_JERK_FACTORS = np.pad(np.kron([[1 / 20, 1 / 8, 1 / 6], [1 / 8, 1 / 3, 1 / 2], [1 / 6, 1 / 2, 1]], _EYE), (0, 6))


def _jerk_noise(step: float) -> Array:
    return _JERK_FACTORS * step**_JERK_POWERS
