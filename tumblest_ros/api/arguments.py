"""Checks what a caller passes."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tumblest_ros.arrays import Array
from tumblest_ros.errors import InputError
from tumblest_ros.settings import Settings
from tumblest_ros.settings.loading import load_settings, validate

PathLike = str | os.PathLike[str]
SettingsLike = Settings | Mapping[str, Any] | PathLike | None


def as_settings(settings: SettingsLike) -> Settings:
    if isinstance(settings, Settings):
        return settings
    if isinstance(settings, Mapping):
        return validate(Settings, settings)
    return load_settings(None if settings is None else Path(settings))


def numbers(name: str, values: ArrayLike, shape: tuple[int | None, ...]) -> Array:
    """None in `shape` stands for any length."""
    try:
        array = np.atleast_1d(np.array(values, float))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers") from error
    if array.ndim != len(shape) or any(
        size not in (None, found) for size, found in zip(shape, array.shape, strict=True)
    ):
        raise InputError(f"{name} must have the shape {str(shape).replace('None', 'N')}, not {array.shape}")
    return array


def finite_times(times: ArrayLike) -> Array:
    if np.asarray(times).dtype.kind in "mM":
        raise InputError("times must be numbers of seconds, not datetime64 or timedelta64")
    seconds = numbers("times", times, (None,))
    if not len(seconds) or not np.isfinite(seconds).all():
        raise InputError("times must be finite, and one at least")
    return seconds
