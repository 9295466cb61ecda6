"""The rate stage over a whole log."""

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.errors import InputError
from tumblest_ros.geometry.rotations import from_xyzw
from tumblest_ros.health import Health
from tumblest_ros.rates.adaptive import AdaptiveFilter
from tumblest_ros.rates.rate_stage import RateStage, note_outlier
from tumblest_ros.rates.unknown import are_known
from tumblest_ros.records import NANOSECONDS, Attitude
from tumblest_ros.sensors.holds import fresh_rows
from tumblest_ros.settings.rates import RateSettings

# So many samples are filtered at once, which bounds the memory.
_BLOCK = 4096


def filter_log(times: Array, xyzw: Array, settings: RateSettings, health: Health) -> tuple[Array, Array]:
    """Rates and their covariances, a row for each time; NaN where there is no attitude, or no rate yet."""
    rates, covariances = np.full((len(times), 3), np.nan), np.full((len(times), 3, 3), np.nan)
    if len(rows := fresh_rows(times, xyzw, "attitude", health)):
        seconds, attitudes = times[rows], from_xyzw(xyzw[rows])
        if settings.method == "adaptive" and (np.diff(seconds) * NANOSECONDS >= 1).all():
            rates[rows], covariances[rows] = _in_blocks(seconds, attitudes, health)
        else:
            rates[rows], covariances[rows] = _one_by_one(seconds, attitudes, RateStage(settings, health))
    unknown = ~are_known(rates, covariances)
    rates[unknown] = covariances[unknown] = np.nan
    return rates, covariances


def _one_by_one(times: Array, attitudes: Array, stage: RateStage) -> tuple[Array, Array]:
    rates, covariances = np.full((len(times), 3), np.nan), np.full((len(times), 3, 3), np.nan)
    for row, (time, attitude) in enumerate(zip(times.tolist(), attitudes, strict=True)):
        if rate := stage.update(Attitude(round(time * NANOSECONDS), attitude)):
            rates[row], covariances[row] = rate.angular_velocity, rate.covariance
    return rates, covariances


def _in_blocks(times: Array, attitudes: Array, health: Health) -> tuple[Array, Array]:
    """What the stage's default filter gives, where the stage would drop no sample."""
    rates, covariances = np.full((len(times), 3), np.nan), np.full((len(times), 3, 3), np.nan)
    rate_filter, steps = AdaptiveFilter(Attitude(0, attitudes[0])), np.diff(times, prepend=times[0])
    for start in range(1, len(times), _BLOCK):
        block = slice(start, start + _BLOCK)
        rates[block], covariances[block], outliers = rate_filter.extend(steps[block], attitudes[block], None)
        for time in times[block][outliers]:
            note_outlier(time, health)
    return rates, covariances


def rates_verdict(times: Array, rates: Array, covariances: Array) -> list[str]:
    known = np.isfinite(rates[:, 0])
    if not known.any():
        raise InputError("no rate could be estimated: the attitudes follow no motion")
    speeds, sigmas = np.degrees(
        [np.linalg.norm(rates[known], axis=1), np.sqrt(np.einsum("nii->n", covariances[known]))]
    )
    last = ", ".join(f"{each:.4g}" for each in np.degrees(rates[known][-1]))
    return [
        f"Rates for {known.sum()} of {len(times)} samples, over {np.ptp(times):.6g} s.",
        f"Median spin: {np.median(speeds):.4g} deg/s, each rate to {np.median(sigmas):.2g} deg/s RMS.",
        f"Final rate: ({last}) deg/s in the body frame.",
    ]
