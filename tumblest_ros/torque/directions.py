"""Rate and torque from a log of two directions."""

from dataclasses import dataclass

import numpy as np

from tumblest_ros.arrays import Array, Mask
from tumblest_ros.errors import InputError
from tumblest_ros.health import Health
from tumblest_ros.records import NANOSECONDS, Attitude
from tumblest_ros.settings.torque import TorqueSettings
from tumblest_ros.torque.gains import Tuning
from tumblest_ros.torque.observer import TorqueObserver

# Degrees from parallel or opposite. Under the first a sample is left out; under the second the noise is ten times up.
_PARALLEL, _NEARLY_PARALLEL = 1.0, 8.0
# Degrees by which the angle between two fixed directions may stray before it is reported.
_STRAY = 10.0
# The least share of the rate's power that each direction needs for the damping along it to converge.
_LEAST_EXCITATION = 0.05
# The share by which rounded moments may break the triangle inequality.
_ROUNDING = 0.02


@dataclass(frozen=True, eq=False)
class TorqueHistory:
    """A row for each sample, in the body frame; NaN where there is no estimate."""

    rates: Array
    torques: Array
    torque_sigmas: Array
    settled: Mask
    # The last values.
    damping: Array
    tuning: Tuning


def observe_directions(
    times: Array, first: Array, second: Array, inertia: Array, settings: TorqueSettings, health: Health
) -> TorqueHistory:
    """`first` and `second` are N x 3, of any length, and fixed in inertial space. Times must increase."""
    check_inertia(inertia)
    frames, strays = _frames(times, first, second, health)
    observer = TorqueObserver(inertia, settings, health)
    values, settled, damping = np.full((3, len(times), 3), np.nan), np.zeros(len(times), bool), None
    for row in np.flatnonzero(np.isfinite(frames).all(axis=(1, 2))):
        if strays[row]:
            observer.unsettle()
        if estimate := observer.update(Attitude(round(times[row] * NANOSECONDS), frames[row])):
            values[:, row] = estimate.angular_velocity, estimate.torque, estimate.torque_sigma
            settled[row], damping = estimate.settled, estimate.damping
    if damping is None or observer.tuning is None:
        raise InputError("the directions follow no rotation that the sample rate can resolve; check --columns")
    if settings.model == "damping":
        _check_excitation(values[0][settled], health)
    if np.isfinite(frames[0]).all():
        # The first rate comes from the first two samples, and belongs to both.
        values[:, 0] = values[:, 1]
    return TorqueHistory(values[0], values[1], values[2], settled, damping, observer.tuning)


def check_inertia(inertia: Array) -> None:
    if inertia.shape != (3, 3) or not np.isfinite(inertia).all() or not np.allclose(inertia, inertia.T):
        raise InputError("--inertia must be a finite, symmetric 3x3 tensor")
    minor, middle, major = np.linalg.eigvalsh(inertia)
    if minor <= 0 or major > (minor + middle) * (1 + _ROUNDING):
        raise InputError(
            f"--inertia: no body has the principal moments {major:.4g}, {middle:.4g}, {minor:.4g}; "
            "each must be positive, and none more than the other two together"
        )


def _check_excitation(rates: Array, health: Health) -> None:
    shares = np.linalg.eigvalsh(rates.T @ rates)
    if shares[0] <= _LEAST_EXCITATION * shares.sum():
        health.note("damping_unseen", "the rate avoids a direction in the body, so part of the damping is not learnt")


def _frames(times: Array, first: Array, second: Array, health: Health) -> tuple[Array, Mask]:
    """Attitudes in a world whose x and y are the sum and the difference of the directions; NaN where there is none.

    These two are as fixed as the directions, and at right angles, so the gains need not depend on the angle between.
    Also marks the samples at which that angle strays.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        first, second = _unit(first), _unit(second)
        along, across = _unit(first + second), _unit(first - second)
    angles = np.degrees(np.arccos(np.clip(np.sum(first * second, axis=1), -1, 1)))
    apart = np.minimum(angles, 180 - angles)
    usable = apart >= _PARALLEL
    if usable.sum() < 2:
        cause = "parallel, which hides the turn about them" if np.isfinite(apart).any() else "zero or missing"
        raise InputError(f"the two directions are {cause}; check --columns")
    for time in times[np.isnan(apart)]:
        health.note("direction_missing", f"a direction is zero or missing at {time:.3f} s")
    for time in times[apart < _NEARLY_PARALLEL]:
        health.note("directions_parallel", f"the directions are nearly parallel at {time:.3f} s")
    strays = np.abs(angles - np.nanmedian(angles)) > _STRAY
    for time in times[strays]:
        health.note("directions_not_fixed", f"the angle between the directions strays at {time:.3f} s, so one moves")
    frames = np.stack([along, across, np.cross(along, across)], axis=1)
    frames[~usable] = np.nan
    return frames, strays


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
