"""The reports of `tumblest rates` and `torque`."""

from collections.abc import Sequence

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.health import Health
from tumblest_ros.offline.report.page import Section, page
from tumblest_ros.offline.report.plots import COLOURS, GREY, SINCE_START, Curve, dots_3d, panels, space, xyz_curves
from tumblest_ros.torque.directions import TorqueHistory
from tumblest_ros.stats.gates import SIGMAS_95, chi_square_gate

# How often noise alone is taken for a torque, over a whole log.
_FALSE_ALARM = 0.01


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
    """Says so where neither any one sample nor the mean of them all is beyond the noise."""
    if not history.settled.any():
        return []
    sigmas = history.torque_sigmas[history.settled]
    scores = history.torques[history.settled] / sigmas
    gate = chi_square_gate(3, _FALSE_ALARM / len(scores))
    # The observer's errors last about as long as it takes to settle.
    independent = max(np.ptp(times[history.settled]) / history.tuning.settling_time, 1)
    if max(np.sum(scores**2, axis=1).max(), independent * np.sum(scores.mean(axis=0) ** 2)) > gate:
        return []
    least = np.sqrt(gate) * np.median(sigmas.max(axis=1))
    return [f"No torque was found: the figures below are noise. One of about {least:.2g} N m would have shown."]
