"""The sections on a body's tumble, and the report of `tumblest inertia`."""

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.health import Health
from tumblest_ros.inertia.analysis import Analysis
from tumblest_ros.inertia.estimate import InertiaEstimate
from tumblest_ros.inertia.starts import body_rates
from tumblest_ros.inertia.verdict import horizon, verdict
from tumblest_ros.offline.report.page import Section, page
from tumblest_ros.offline.report.plots import (
    COLOURS,
    GREY,
    SINCE_START,
    Curve,
    dots_3d,
    line_3d,
    panels,
    space,
    xyz_curves,
)
from tumblest_ros.offline.report.residuals import residuals_section, stretches_section

_CURVE_POINTS = 1500


def inertia_report(source: str, analysis: Analysis, health: Health) -> bytes:
    times, rates = body_rates(analysis.log) if analysis.log.series else (np.empty(0), np.empty((0, 3)))
    pieces = []
    for stretch in analysis.stretches:
        along = np.linspace(*stretch.span, max(_CURVE_POINTS // len(analysis.stretches), 40))
        # A row of NaN lifts the pen between stretches.
        pieces += [np.column_stack([along, stretch.motion.rates(along)]), np.full((1, 4), np.nan)]
    fitted = np.concatenate(pieces or [np.empty((0, 4))])
    used = np.zeros(len(times), bool)
    for start, end in analysis.estimate.stretches:
        used |= (times >= start) & (times <= end)
    sections = [
        *stretches_section(analysis.stretches),
        polhode_section(analysis.estimate, rates[used], fitted[:, 1:]),
        rates_section(times, rates, fitted[:, 0], fitted[:, 1:]),
        *residuals_section(analysis.stretches, times[0] if len(times) else 0.0),
        *prediction_section(analysis.estimate),
    ]
    return page(f"Inertia from {source}", verdict(analysis.estimate), sections, health)


def polhode_section(estimate: InertiaEstimate, measured: Array, fitted: Array) -> Section:
    axes = estimate.ratios.R_target_principal if estimate.ratios else np.eye(3)
    names = ("major", "intermediate", "minor") if estimate.ratios else "xyz"
    traces = [
        dots_3d("measured", np.degrees(measured @ axes), GREY),
        line_3d("fit", np.degrees(fitted @ axes), COLOURS[2]),
    ]
    frame = "principal" if estimate.ratios else "body's"
    caption = f"The path of the angular velocity in the {frame} axes. Each axis has its own scale."
    return Section("Polhode", caption, space(traces, [f"{name}, deg/s" for name in names], aspect="cube"))


def rates_section(times: Array, measured: Array, fit_times: Array, fitted: Array) -> Section:
    start = times[0] if len(times) else 0.0
    curves = xyz_curves("", times - start, np.degrees(measured), dots=True)
    curves += xyz_curves(" fit", fit_times - start, np.degrees(fitted))
    caption = "In the body's frame. Dots come from the data at their time; lines are the fit to all of it."
    return Section("Rates", caption, panels(SINCE_START, {"rate, deg/s": curves}))


def prediction_section(estimate: InertiaEstimate) -> list[Section]:
    if estimate.motion is None:
        return []
    end = estimate.stretches[-1][1]
    ahead = np.linspace(
        0, min(max(1.3 * horizon(estimate.motion, end), 0.5 * (end - estimate.stretches[-1][0])), 3600), 300
    )
    sigma = np.degrees(estimate.motion.predict(end + ahead).axis_sigma)
    curves = [
        Curve("stated RMS error", ahead, sigma, COLOURS[2]),
        Curve("5 deg", ahead[[0, -1]], np.full(2, 5.0), GREY),
    ]
    what = "axis" if estimate.motion.symmetry_axes.size else "attitude"
    figure = panels("time after the last sample, s", {f"{what} error, deg": curves})
    return [
        Section(
            "Prediction",
            f"How sure the predicted {what} is, provided that no torque acts beyond those of the model.",
            figure,
        )
    ]
