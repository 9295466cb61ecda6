"""The measurements that a motion is fitted to."""

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import TypeVar

import numpy as np

from tumblest_ros.arrays import Array, Indices, Mask
from tumblest_ros.dynamics.orbit import OrbitState
from tumblest_ros.geometry.rotations import rotation_vectors, rotation_vectors_between, so3_exp, transposed
from tumblest_ros.geometry.symmetry import NO_AXES
from tumblest_ros.inertia.motion import MotionModel
from tumblest_ros.inertia.tensors import BASIS
from tumblest_ros.stats.gates import MEDIAN_LENGTH

SeriesT = TypeVar("SeriesT", bound="Series")

# The least noise that is believed, as an angle and as a share of the rate: what nine digits in a file leave.
_FLOOR = 1e-8
# What a fit may miss by, however exact the data: in attitude, rad, and as a share of the rate.
_ATTITUDE_TOLERANCE, _RATE_TOLERANCE = math.radians(0.75), 0.03
# How many times its stated sigma the noise of a registered attitude may be.
_UNDERSTATED = 2.0
# rad/s. Beside attitudes, a gyro's bias is estimated.
GYRO_BIAS_SIGMA = 0.02
# Of a gyro's scale factors, and of the angles between its axes, rad.
_GYRO_SCALE_SIGMA = 0.02


@dataclass(frozen=True, eq=False)
class Series:
    times: Array
    values: Array
    # N x 3 x 3: scales each error to unit variance.
    whitening: Array
    # N x 3 x K: the errors that K biases of unit variance, the same throughout, add to each sample. The first kind is
    # fitted. The second is held at zero, and only widens the covariance.
    bias_effect: Array
    held_effect: Array
    # A whitened error of this size is more than noise.
    tolerance: Array

    def __len__(self) -> int:
        return len(self.times)

    def with_effects(self: SeriesT, fitted: Array | None = None, held: Array | None = None) -> SeriesT:
        none = _no_effect(len(self))
        return replace(self, bias_effect=none if fitted is None else fitted, held_effect=none if held is None else held)

    def select(self: SeriesT, rows: Indices | Mask | slice) -> SeriesT:
        names = ("times", "values", "whitening", "bias_effect", "held_effect", "tolerance")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def errors(self, model: MotionModel, bias: Array) -> Array:
        """Whitened, N x 3."""
        raise NotImplementedError

    def linearise(self, model: MotionModel, bias: Array) -> tuple[Array, Array]:
        """The errors, and how much they fall per unit of the model's state."""
        raise NotImplementedError

    def _whiten(self, errors: Array) -> Array:
        return np.einsum("nij,nj->ni", self.whitening, errors)


@dataclass(frozen=True, eq=False)
class Attitudes(Series):
    # The RMS error, rad, that may follow the view and so pass for motion; and the world frame's walk, rad/sqrt(s).
    systematic: float = 0.0
    frame_walk: float = 0.0
    # The samples' own stated sigma, in units of their white noise.
    stated: float = 0.0
    # The RMS, rad, of a steady drift of the target frame, which passes for another rate and leaves no residual.
    drift: float = 0.0

    @classmethod
    def of(
        cls,
        times: Array,
        attitudes: Array,
        covariances: Array | None = None,
        systematic: float = 0.0,
        frame_walk: float = 0.0,
        bias_walk: float = 0.0,
    ) -> "Attitudes":
        """Covariances only weigh the samples against each other. `bias_walk` is the gyro's, rad/s/sqrt(s)."""
        shapes, typical = np.tile(np.eye(3), (len(times), 1, 1)), 0.0
        if covariances is not None:
            typical = np.median(np.einsum("nii->n", covariances)) / 3 + _FLOOR**2
            # A little of every error is unknown to whoever stated the covariance.
            variances, axes = np.linalg.eigh(0.8 * covariances / typical + 0.2 * shapes)
            shapes = axes / np.sqrt(variances)[:, None] @ transposed(axes)
        path = np.cumsum(rotation_vectors_between(attitudes[:-1], attitudes[1:]), axis=0)
        noise = roughness(times[1:], path) + _FLOOR
        if systematic and covariances is not None:
            # Registration knows its own noise. A path that is much rougher is the motion's, as when a hand turns it.
            noise = min(noise, max(_UNDERSTATED * math.sqrt(typical), systematic))
        # Over a long log the world frame itself bends, in ways that one constant bias does not describe.
        bending = 2 * (frame_walk + bias_walk * np.ptp(times)) * np.sqrt(np.ptp(times))
        tolerance = np.full(len(times), math.hypot(max(_ATTITUDE_TOLERANCE, 3 * systematic), bending) / noise)
        none = _no_effect(len(times))
        return cls(
            times, attitudes, shapes / noise, none, none, tolerance, systematic, frame_walk, math.sqrt(typical) / noise
        )

    def errors(self, model: MotionModel, bias: Array) -> Array:
        return self._whiten(self._angles(self._misses(model.states(self.times)[0], bias)))

    def linearise(self, model: MotionModel, bias: Array) -> tuple[Array, Array]:
        """About the measured axes, as the biases' effects are. About the model's, the misses would tell a bias from a
        turn of the world even where the two are the same.
        """
        attitudes, _, jacobians = model.linearise(self.times)
        R_measured_model = self._misses(attitudes, bias)
        errors = self._whiten(self._angles(R_measured_model))
        return errors, self.whitening @ R_measured_model @ self._seen(jacobians[:, :3])

    def _misses(self, modelled: Array, bias: Array) -> Array:
        """R_measured_model, with the biases taken out of the measurements."""
        misses = transposed(self.values) @ modelled
        return so3_exp(self.bias_effect @ bias) @ misses if bias.any() else misses

    def _angles(self, R_measured_model: Array) -> Array:
        return -rotation_vectors(R_measured_model)

    def _seen(self, turns: Array) -> Array:
        return turns


@dataclass(frozen=True, eq=False)
class AxisDirections(Attitudes):
    """Of a body of revolution: only where its axis points counts. Errors are about the measured frame's axes."""

    # As `symmetry_axes` gives them.
    axes: Array = field(default_factory=lambda: NO_AXES)

    @classmethod
    def from_attitudes(cls, series: Attitudes, axes: Array) -> "AxisDirections":
        return cls(**vars(series) | {"whitening": series.whitening @ (np.eye(3) - axes @ axes.T), "axes": axes})

    def _seen(self, turns: Array) -> Array:
        return (np.eye(3) - self.axes @ self.axes.T) @ turns

    def _angles(self, R_measured_model: Array) -> Array:
        axis = self.axes[:, 0]
        modelled = R_measured_model @ axis
        sines = np.cross(modelled, axis)
        size = np.linalg.norm(sines, axis=1) + 1e-300
        return sines * (np.arctan2(size, modelled @ axis) / size)[:, None]


@dataclass(frozen=True, eq=False)
class Gyro(Series):
    @classmethod
    def of(cls, times: Array, rates: Array, bias_sigma: float = 0.0) -> "Gyro":
        speeds = np.linalg.norm(rates, axis=1)
        noise = roughness(times, rates) + _FLOOR * (speeds.max() + _FLOOR)
        unit = np.tile(np.eye(3), (len(times), 1, 1))
        return cls(
            times, rates, unit / noise, unit * bias_sigma, _no_effect(len(times)), _RATE_TOLERANCE * speeds / noise
        )

    def with_flaws(self) -> "Gyro":
        """Its bias, and the errors of its axes' scales and angles, are fitted."""
        by_bias, by_scales = np.tile(np.eye(3), (len(self), 1, 1)), np.einsum("kij,nj->nik", BASIS, self.values)
        return self.with_effects(np.concatenate([GYRO_BIAS_SIGMA * by_bias, _GYRO_SCALE_SIGMA * by_scales], axis=2))

    def errors(self, model: MotionModel, bias: Array) -> Array:
        return self._whiten(self.values - self.bias_effect @ bias - model.rates(self.times))

    def linearise(self, model: MotionModel, bias: Array) -> tuple[Array, Array]:
        rates, jacobians = model.linearise_rates(self.times)
        return self._whiten(self.values - self.bias_effect @ bias - rates), self.whitening @ jacobians


@dataclass(frozen=True, eq=False)
class Log:
    """Attitudes, gyro rates, or both. Neither is empty."""

    attitudes: Attitudes | None = None
    gyro: Gyro | None = None
    # In the attitudes' world. With it, every motion that is fitted feels the gravity gradient.
    orbit: OrbitState | None = None

    @property
    def series(self) -> list[Series]:
        return [each for each in (self.attitudes, self.gyro) if each]

    @property
    def symmetry_axes(self) -> Array:
        return self.attitudes.axes if isinstance(self.attitudes, AxisDirections) else NO_AXES

    @property
    def times(self) -> Array:
        """Those of the fuller series."""
        return max(self.series, key=len).times

    @property
    def bias_places(self) -> list[slice]:
        """Of each series, in one vector of all the biases."""
        ends = np.cumsum([0, *(each.bias_effect.shape[2] for each in self.series)]).tolist()
        return [slice(*pair) for pair in pairwise(ends)]

    def between(self, start: float, end: float, most: int | None = None) -> "Log":
        """The samples from `start` to `end`, thinned evenly to about `most` of each series."""

        def cut(series: SeriesT | None) -> SeriesT | None:
            if series is None:
                return None
            first, last = np.searchsorted(series.times, start), np.searchsorted(series.times, end, "right")
            count = min(int(last - first), most or len(series))
            return series.select(np.linspace(first, last - 1, count).round().astype(np.intp)) or None

        return Log(cut(self.attitudes), cut(self.gyro), self.orbit)


def _no_effect(count: int) -> Array:
    return np.empty((count, 3, 0))


def roughness(times: Array, values: Array) -> float:
    """The noise on each axis, from third divided differences, which a smooth motion hardly enters."""
    if len(times) < 4:
        return 1e-3
    windows = np.lib.stride_tricks.sliding_window_view(times - times[0], 4)
    weights = 1 / (windows[:, :, None] - windows[:, None] + np.eye(4)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    differences = np.einsum("nk,nik->ni", weights, np.lib.stride_tricks.sliding_window_view(values, 4, axis=0))
    return float(np.median(np.linalg.norm(differences, axis=1))) / MEDIAN_LENGTH
