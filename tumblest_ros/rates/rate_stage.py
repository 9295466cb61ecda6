"""The rate stage."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import skew, so3_exp
from tumblest_ros.geometry.symmetry import given_roll, symmetry_axes
from tumblest_ros.health import Health
from tumblest_ros.rates.adaptive import AdaptiveFilter, compile_filter
from tumblest_ros.rates.mmekf import Mmekf
from tumblest_ros.rates.noise import NO_ERROR
from tumblest_ros.rates.unknown import unknown_rate, without_spin
from tumblest_ros.records import Attitude, Rate, RawAttitude
from tumblest_ros.sensors.chaser_path import ChaserPath
from tumblest_ros.settings.rates import RateSettings

# The filter has forgotten most of what lies further back than so many samples.
_REPLAYED = 200


class RateStage:
    """Turns attitudes into angular velocity, each from the samples up to its own."""

    def __init__(self, settings: RateSettings, health: Health) -> None:
        self._settings, self._health = settings, health
        if settings.method == "adaptive":
            compile_filter()
        self.reset()

    def reset(self) -> None:
        self._filter: AdaptiveFilter | Mmekf | None = None
        self._stamp_ns = 0
        self._recent: deque[tuple[Attitude, RawAttitude]] = deque(maxlen=_REPLAYED)

    def update(self, attitude: Attitude, raw: RawAttitude | None = None, drift_sigma: float = 0.0) -> Rate | None:
        """None for a sample that cannot be used. The first gives zero, with a covariance that says so.

        `drift_sigma` is the map's, as in TrackStatus.
        """
        if not np.isfinite(attitude.R_world_body).all():
            self._health.note("attitude_not_finite", f"dropped an attitude with NaN or Inf at {attitude.time:.3f} s")
            return None
        if self._filter and attitude.stamp_ns <= self._stamp_ns:
            self._health.note("attitude_out_of_order", f"dropped a repeated or late attitude at {attitude.time:.3f} s")
            return None
        self._stamp_ns = attitude.stamp_ns
        if raw:
            if self._recent and not raw.applied.agrees_with(self._recent[-1][1].applied):
                self._replay(raw)
            self._recent.append((attitude, raw))
        rate = self._rate(attitude, raw.applied.view_error if raw else NO_ERROR, self._health)
        return with_shared_errors(rate, raw, drift_sigma)

    def _replay(self, latest: RawAttitude) -> None:
        """Filter the recent past again under a new calibration, since the old one's flaws were learnt as motion."""
        calibration, self._filter = latest.applied, None
        chaser = ChaserPath.of([*(raw for _, raw in self._recent), latest]).attitudes(calibration)
        for (attitude, raw), R_world_mount in zip(self._recent, chaser[:-1] @ so3_exp(calibration.mount), strict=True):
            corrected = replace(attitude, R_world_body=R_world_mount @ raw.R_chaser_target)
            self._rate(corrected, calibration.view_error, Health(quiet=True))

    def _rate(self, attitude: Attitude, view_error: Array, health: Health) -> Rate:
        if attitude.covariance is not None and (axes := symmetry_axes(attitude.covariance)).size:
            measured = replace(attitude, covariance=given_roll(attitude.covariance))
            return without_spin(self._filtered(measured, view_error, health), axes)
        return self._filtered(attitude, view_error, health)

    def _filtered(self, attitude: Attitude, view_error: Array, health: Health) -> Rate:
        stated = attitude.covariance
        if stated is not None and not (np.isfinite(stated).all() and np.linalg.eigvalsh(stated)[0] > 0):
            health.note("attitude_covariance", f"ignored an unusable covariance at {attitude.time:.3f} s")
            attitude = replace(attitude, covariance=None)
        if self._filter is None:
            daave = self._settings.method == "daave"
            self._filter = Mmekf(attitude, self._settings.daave) if daave else AdaptiveFilter(attitude)
            return unknown_rate(attitude.stamp_ns)
        if isinstance(self._filter, AdaptiveFilter):
            rate, outlier = self._filter.update(attitude, view_error)
        else:
            rate, outlier = self._filter.update(attitude)
        if outlier:
            note_outlier(attitude.time, health)
        return rate


def note_outlier(time: float, health: Health) -> None:
    health.note("attitude_outlier", f"the attitude at {time:.3f} s does not follow the motion")


def with_shared_errors(rate: Rate, raw: RawAttitude | None, drift_sigma: float) -> Rate:
    """What no filter sees: the calibration's error, and the map's drift, which turns the axes that the rate is in."""
    if rate.covariance is None:
        return rate
    turned = drift_sigma**2 / 3 * skew(rate.angular_velocity) @ skew(rate.angular_velocity).T
    return replace(rate, covariance=rate.covariance + turned + (raw.rate_covariance if raw else 0.0))


def smooth_rates(attitudes: Sequence[Attitude]) -> list[Rate]:
    """Rates from the samples on both sides: the default filter, run forwards and backwards. Stamps must increase."""
    forward, backward = (RateStage(RateSettings(), Health(quiet=True)) for _ in range(2))
    reversed_rates = [backward.update(replace(each, stamp_ns=-each.stamp_ns)) for each in reversed(attitudes)]
    rates = []
    for attitude, behind in zip(attitudes, reversed(reversed_rates), strict=True):
        ahead = forward.update(attitude)
        assert ahead and behind and ahead.covariance is not None and behind.covariance is not None
        gain = np.linalg.solve(ahead.covariance + behind.covariance, ahead.covariance).T
        mean = ahead.angular_velocity - gain @ (behind.angular_velocity + ahead.angular_velocity)
        rates.append(
            Rate(attitude.stamp_ns, mean, gain @ behind.covariance, min(ahead.outlier_angle, behind.outlier_angle))
        )
    return rates
