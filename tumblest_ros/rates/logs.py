"""The rate stage over a whole log."""

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.errors import InputError
from tumblest_ros.geometry.rotations import from_xyzw
from tumblest_ros.health import Health
from tumblest_ros.rates.rate_stage import RateStage
from tumblest_ros.rates.unknown import is_known
from tumblest_ros.records import NANOSECONDS, Attitude
from tumblest_ros.sensors.holds import fresh_rows
from tumblest_ros.settings.rates import RateSettings


def filter_log(times: Array, xyzw: Array, settings: RateSettings, health: Health) -> tuple[Array, Array]:
    """Rates and their covariances, a row for each time; NaN where there is no attitude, or no rate yet."""
    rates, covariances = np.full((len(times), 3), np.nan), np.full((len(times), 3, 3), np.nan)
    rows, stage = fresh_rows(times, xyzw, "attitude", health), RateStage(settings, health)
    for row, attitude in zip(rows, from_xyzw(xyzw[rows]) if len(rows) else [], strict=True):
        rate = stage.update(Attitude(round(float(times[row]) * NANOSECONDS), attitude))
        if rate and is_known(rate):
            rates[row], covariances[row] = rate.angular_velocity, rate.covariance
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
