"""The public functions, for those who have attitudes or rates in arrays."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from tumblest_ros.arrays import Array
from tumblest_ros.errors import InputError
from tumblest_ros.geometry.rotations import to_xyzw
from tumblest_ros.health import Health
from tumblest_ros.inertia.estimate import InertiaEstimate, Kind
from tumblest_ros.inertia.logs import analyse_arrays
from tumblest_ros.rates.logs import filter_log
from tumblest_ros.settings.loading import load_settings


@dataclass(frozen=True, eq=False)
class Rates:
    """Body rates, N x 3 in rad/s, and their N x 3 x 3 covariances. A rate that is unknown, as the first is, is NaN."""

    rates: Array
    covariances: Array


@dataclass(frozen=True, eq=False)
class Prediction:
    """A row for each time."""

    attitudes_xyzw: Array
    rates: Array
    # The RMS of the whole angle error, rad.
    sigma: Array
    # 6x6, of the attitude's error and the rate's, both in the body frame.
    covariances: Array


class Inertia:
    """What `estimate_inertia` found. The attributes are those of `inertia` in summary.json; None where unknown."""

    def __init__(self, estimate: InertiaEstimate) -> None:
        self._motion, found = estimate.motion, estimate.to_dict()
        self.kind: Kind = estimate.kind
        self.J1: float | None = found["J1"]
        self.J2: float | None = found["J2"]
        self.J1_sigma: float | None = found["J1_sigma"]
        self.J2_sigma: float | None = found["J2_sigma"]
        self.axes_xyzw: list[float] | None = found["axes_xyzw"]
        self.axes_covariance: list[list[float]] | None = found["axes_covariance"]
        self.unobservable: str | None = found["unobservable"]
        self.stretches: list[list[float]] = found["stretches"]

    def __repr__(self) -> str:
        return f"Inertia(kind={self.kind!r}, J1={self.J1}, J2={self.J2})"

    def predict(self, times: ArrayLike) -> Prediction:
        """The motion at any times. From rates alone, attitudes are relative to that at the log's last sample."""
        if self._motion is None:
            raise InputError("there is no motion model, since the log does not end in enough torque-free motion")
        predicted = self._motion.predict(_finite_times(times))
        return Prediction(to_xyzw(predicted.attitudes), predicted.rates, predicted.sigma, predicted.covariances)


def estimate_rates(
    times: ArrayLike, attitudes_xyzw: ArrayLike, *, method: Literal["adaptive", "daave"] = "adaptive"
) -> Rates:
    """Angular velocity from attitudes (body to world), each from the samples up to its own."""
    seconds = _increasing(times)
    settings = load_settings(None, {"rates.method": method})
    return Rates(*filter_log(seconds, _quaternions(attitudes_xyzw, len(seconds)), settings.rates, Health()))


def estimate_inertia(
    times: ArrayLike, *, rates: ArrayLike | None = None, attitudes_xyzw: ArrayLike | None = None
) -> Inertia:
    """Class, ratios, axes and motion from a gyro's rates (rad/s), from attitudes, or from both. NaN rows are gaps."""
    seconds = _increasing(times)
    if rates is None and attitudes_xyzw is None:
        raise InputError("give rates, attitudes_xyzw or both")
    gyro = None if rates is None else _rows("rates", rates, (len(seconds), 3))
    xyzw = None if attitudes_xyzw is None else _quaternions(attitudes_xyzw, len(seconds))
    return Inertia(analyse_arrays(seconds, gyro, xyzw, load_settings(None).inertia, Health()).estimate)


def _rows(name: str, values: ArrayLike, shape: tuple[int, ...] | None) -> Array:
    try:
        array = np.atleast_1d(np.array(values, float))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers") from error
    if array.shape != (shape or (len(array),)):
        raise InputError(f"{name} must have the shape {shape or '(N,)'}, not {array.shape}")
    return array


def _finite_times(times: ArrayLike) -> Array:
    if np.asarray(times).dtype.kind in "mM":
        raise InputError("times must be numbers of seconds, not datetime64 or timedelta64")
    seconds = _rows("times", times, None)
    if not len(seconds) or not np.isfinite(seconds).all():
        raise InputError("times must be finite, and one at least")
    return seconds


def _increasing(times: ArrayLike) -> Array:
    seconds = _finite_times(times)
    if (stalled := np.diff(seconds) <= 0).any():
        raise InputError(f"times must increase, but times[{stalled.argmax() + 1}] does not")
    return seconds


def _quaternions(values: ArrayLike, count: int) -> Array:
    xyzw = _rows("attitudes_xyzw", values, (count, 4))
    if (wrong := np.abs(np.linalg.norm(xyzw, axis=1) - 1) > 0.05).any():
        raise InputError(f"attitudes_xyzw[{wrong.argmax()}] is not of unit length")
    return xyzw
