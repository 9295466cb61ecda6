"""Rates and inertia, for those who have attitudes or rates in arrays."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from tumblest_ros.api.arguments import SettingsLike, as_settings, finite_times, numbers
from tumblest_ros.api.inertia import Inertia
from tumblest_ros.arrays import Array
from tumblest_ros.errors import InputError
from tumblest_ros.health import Health
from tumblest_ros.inertia.logs import analyse_arrays
from tumblest_ros.rates.logs import filter_log
from tumblest_ros.settings.loading import load_settings


@dataclass(frozen=True, eq=False)
class Rates:
    """Body rates, N x 3 in rad/s, and their N x 3 x 3 covariances. A rate that is unknown, as the first is, is NaN."""

    rates: Array
    covariances: Array


def estimate_rates(
    times: ArrayLike, attitudes_xyzw: ArrayLike, *, method: Literal["adaptive", "daave"] = "adaptive"
) -> Rates:
    """Angular velocity from attitudes (body to world), each from the samples up to its own."""
    seconds = _increasing(times)
    settings = load_settings(None, {"rates.method": method})
    return Rates(*filter_log(seconds, _quaternions(attitudes_xyzw, len(seconds)), settings.rates, Health()))


def estimate_inertia(
    times: ArrayLike,
    *,
    rates: ArrayLike | None = None,
    attitudes_xyzw: ArrayLike | None = None,
    settings: SettingsLike = None,
) -> Inertia:
    """Class, ratios, axes and motion from a gyro's rates (rad/s), from attitudes, or from both. NaN rows are gaps."""
    seconds = _increasing(times)
    if rates is None and attitudes_xyzw is None:
        raise InputError("give rates, attitudes_xyzw or both")
    gyro = None if rates is None else numbers("rates", rates, (len(seconds), 3))
    xyzw = None if attitudes_xyzw is None else _quaternions(attitudes_xyzw, len(seconds))
    chosen = as_settings(settings)
    orbit = chosen.orbit.in_chaser_frame(float(seconds[0])) if chosen.orbit else None
    return Inertia(analyse_arrays(seconds, gyro, xyzw, chosen.inertia, Health(), orbit=orbit).estimate)


def _increasing(times: ArrayLike) -> Array:
    seconds = finite_times(times)
    if (stalled := np.diff(seconds) <= 0).any():
        raise InputError(f"times must increase, but times[{stalled.argmax() + 1}] does not")
    return seconds


def _quaternions(values: ArrayLike, count: int) -> Array:
    xyzw = numbers("attitudes_xyzw", values, (count, 4))
    if (wrong := np.abs(np.linalg.norm(xyzw, axis=1) - 1) > 0.05).any():
        raise InputError(f"attitudes_xyzw[{wrong.argmax()}] is not of unit length")
    return xyzw
