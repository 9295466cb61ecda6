"""The reports of `tumblest rates` and `torque`."""

from collections.abc import Sequence

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.health import Health
from tumblest_ros.offline.report.page import Section, page
from tumblest_ros.offline.report.plots import COLOURS, GREY, SINCE_START, Curve, dots_3d, panels, space, xyz_curves
from tumblest_ros.stats.gates import SIGMAS_95
from tumblest_ros.torque.directions import TorqueHistory

# In sigmas: what noise does not reach in a long log, though the observer's sigma can be a quarter too small.
_BEYOND_NOISE = 7.0
# Without any noise, the observer's steps leave less than this share of the largest moment times the rate squared.
_GYROSCOPIC_SHARE = 1e-3


def rates_report(
    source: str, answer: Sequence[str], times: Array, rates: Array, covariances: Array, health: Health
) -> bytes:
    elapsed, sigma = times - times[0], np.degrees(np.sqrt(np.einsum("nii->n", covariances)))
    # The first rates would set the scale of every plot.
    shown = np.degrees(np.where(sigma[:, None] < 10 * np.nanmedian(sigma), rates, np.nan))
    over_time = panels(SINCE_START, {"rate, deg/s": xyz_curves("", elapsed, shown)})
    doubt = panels(SINCE_START, {"sigma, deg/s": [Curve("stated RMS error", elapsed, sigma, COLOURS[2])]}, True)
    polhode = space([dots_3d("rate", shown, COLOURS[2])], [f"{axis}, deg/s" for axis in "xyz"], aspect="cube")
    sections = [
        Section("Rates", "In the body's frame. Rates ten times less sure than usual are left out.", over_time),
        Section("Uncertainty", "It is wide at the start, after a gap, and when the motion changes.", doubt),
        Section("Polhode", "The path of the angular velocity. Without torque it is a closed curve.", polhode),
    ]
    return page(f"Rates from {source}", answer, sections, health)


def torque_report(source: str, answer: Sequence[str], times: Array, history: TorqueHistory, health: Health) -> bytes:
    shown = np.where(history.settled, 1, np.nan)[:, None] if history.settled.any() else np.ones((len(times), 1))
    elapsed, noise = times - times[0], SIGMAS_95 * (history.torque_sigmas * shown).max(axis=1)
    band = [Curve("95 % of the noise", elapsed, side * noise, GREY) for side in (1, -1)]
    rows = {
        "rate, deg/s": xyz_curves("", elapsed, np.degrees(history.rates) * shown),
        "torque, N m": [*xyz_curves("", elapsed, history.torques * shown), *band],
    }
    scope = "where the observer is settled" if history.settled.any() else "though the observer never settled"
    section = Section("Rate and torque", f"In the body's frame, {scope}.", panels(SINCE_START, rows))
    return page(f"Torque from {source}", [*_absence_of_torque(times, history), *answer], [section], health)


def _absence_of_torque(times: Array, history: TorqueHistory) -> list[str]:
    """Says so where neither any one sample nor the mean of them all is beyond the observer's own error."""
    if not history.settled.any():
        return []
    torques, rates = history.torques[history.settled], history.rates[history.settled]
    noise = _BEYOND_NOISE * history.torque_sigmas[history.settled]
    # The sigmas are the specific torque's times the tensor's rows.
    moment = history.torque_sigmas[history.settled][-1].max() / history.tuning.torque_sigma
    floor = _GYROSCOPIC_SHARE * moment * np.sum(rates**2, axis=1).max()
    # The noise averages out over spans as long as the observer takes to settle.
    spans = max(np.ptp(times[history.settled]) / history.tuning.settling_time, 1)
    steady = np.abs(torques.mean(axis=0)) > noise.mean(axis=0) / np.sqrt(spans) + floor
    if steady.any() or (np.abs(torques) > noise + floor).any():
        return []
    least = np.linalg.norm(np.median(noise, axis=0) + floor)
    return [f"No torque was found: the figures below are noise. A lasting one of {least:.2g} N m would have shown."]
