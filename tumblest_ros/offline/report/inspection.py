"""The report of `tumblest inspect` and `demo`."""

from dataclasses import replace

import numpy as np
import plotly.graph_objects as go

from tumblest_ros.errors import InputError
from tumblest_ros.offline.comparison import compare
from tumblest_ros.offline.inspection import Inspection
from tumblest_ros.offline.model_comparison import ModelComparison
from tumblest_ros.offline.report.differences import differences_section
from tumblest_ros.offline.report.frames import frames_section
from tumblest_ros.offline.report.motion import polhode_section, prediction_section, rates_section
from tumblest_ros.offline.report.page import Section, page
from tumblest_ros.offline.report.playback import playback_section
from tumblest_ros.offline.report.plots import COLOURS, GREY, SINCE_START, Curve, dots_3d, line_3d, panels, space
from tumblest_ros.offline.report.residuals import residuals_section
from tumblest_ros.offline.results import Results
from tumblest_ros.offline.smoothing import Smoothed
from tumblest_ros.offline.trajectory import Trajectory
from tumblest_ros.offline.verdict import inspection_verdict
from tumblest_ros.shape.meshing import Shape
from tumblest_ros.sim.truth import TruthSource

# The first rates of a track are too rough to plot with the rest.
_SETTLING = 4


def inspection_report(source: str, results: Results, truth: TruthSource | None) -> bytes:
    inspection, smoothed = results.inspection, results.smoothed
    live, whole = inspection.live_trajectory(smoothed), Trajectory.of(smoothed.estimates)
    settled = live.target_rate.copy()
    settled[: min(_SETTLING, len(settled) // 4)] = np.nan
    comparison = ModelComparison.of(inspection, smoothed)
    sections = [
        *_frames_section(inspection, smoothed),
        *playback_section(inspection, smoothed),
        *_model_section(smoothed, results.shape),
        *([differences_section(comparison)] if comparison else []),
        *([polhode_section(smoothed.inertia, settled, whole.target_rate)] if _shows_rate(smoothed) else []),
        rates_section(live.times, settled, whole.times, whole.target_rate),
        *residuals_section(smoothed.stretches, live.times[0]),
        _tracking_section(inspection, live),
        *_calibration_section(smoothed),
        *prediction_section(smoothed.inertia),
        *([_errors_section(live, whole, truth)] if truth else []),
    ]
    return page(f"Inspection of {source}", inspection_verdict(results), sections, inspection.health)


def failure_report(source: str, inspection: Inspection, cause: InputError) -> bytes:
    """Of a run that has no results."""
    answer = [f"No result: {cause}."]
    return page(f"Inspection of {source}", answer, _frames_section(inspection, None), inspection.health)


def _frames_section(inspection: Inspection, smoothed: Smoothed | None) -> list[Section]:
    """Only the track that the results are of is marked."""
    live, frames = inspection.pipeline.registrations, inspection.snapshots.chosen()
    registrations = {each.stamp_ns: replace(each, failure=each.failure or "of another track") for each in live}
    registrations |= {each.stamp_ns: each for each in smoothed.registrations} if smoothed else {}
    model = smoothed.surface_points if smoothed else np.empty((0, 3))
    return frames_section(frames, registrations, model, frames[0].time) if frames else []


def _shows_rate(smoothed: Smoothed) -> bool:
    """Of a round body, only the rate of a cone is known."""
    return bool(smoothed.inertia.cone or not smoothed.symmetry_axes.size)


def _model_section(smoothed: Smoothed, shape: Shape | None) -> list[Section]:
    last, points = smoothed.estimates[-1], smoothed.surface_points
    if not last.state.metric or not len(points):
        return []
    com, spin = last.state.com, last.rate.angular_velocity
    reach = 1.25 * np.linalg.norm(points - com, axis=1).max()
    traces = [dots_3d("centre of mass", com[None], "#1c2530", size=6)]
    if shape and not shape.partly_seen:
        (x, y, z), (i, j, k) = shape.vertices.T.astype(np.float32), shape.triangles.T.astype(np.int32)
        light = {"ambient": 0.55, "diffuse": 0.6, "specular": 0.1}
        traces.append(go.Mesh3d(x=x, y=y, z=z, i=i, j=j, k=k, color="#b9c3ce", opacity=0.75, lighting=light))
    else:
        traces.append(dots_3d("surface", points, GREY, size=1.5))
    if smoothed.inertia.ratios:
        axes = zip(
            ("major", "intermediate", "minor"), smoothed.inertia.ratios.R_target_principal.T, COLOURS, strict=False
        )
        traces += [
            line_3d(f"{name} axis", com + np.outer([-reach, reach], axis), colour) for name, axis, colour in axes
        ]
    if spin.any() and _shows_rate(smoothed):
        traces.append(line_3d("final spin", com + np.outer([0, reach], spin / np.linalg.norm(spin)), COLOURS[3], 8))
    return [Section("Model", "In the target frame. Drag to turn it.", space(traces, ["x, m", "y, m", "z, m"]))]


def _tracking_section(inspection: Inspection, live: Trajectory) -> Section:
    scans = inspection.pipeline.registrations
    times, inliers = np.array([(each.time - live.times[0], 100 * each.inlier_fraction) for each in scans]).T
    lost = np.array([not each.tracking for each in scans])
    rows = {
        "on the model, %": [
            Curve("tracked", times[~lost], inliers[~lost], COLOURS[2], dots=True),
            Curve("not tracked", times[lost], inliers[lost], COLOURS[0], dots=True),
        ],
        "sigma, deg": [Curve("tracked", live.times - live.times[0], np.degrees(live.attitude_sigma), COLOURS[2], True)],
    }
    caption = "How much of each scan lay on the known target, and the live attitude's sigma."
    return Section("Tracking", caption, panels(SINCE_START, rows))


def _calibration_section(smoothed: Smoothed) -> list[Section]:
    if (calibration := smoothed.calibration) is None:
        return []
    rows = [
        [name, words, "yes" if name in calibration.flaws() else "no"] for name, words in calibration.in_words().items()
    ]
    caption = (
        "The corrections under which the target moves most like a rigid body, about the chaser's x, y and z, with one "
        "sigma. A wide sigma means that the chaser did not turn enough to show it; it is part of every sigma stated."
    )
    return [Section("The chaser's own sensors", caption, table=[["", "correction", "beyond doubt"], *rows])]


def _errors_section(live: Trajectory, whole: Trajectory, truth: TruthSource) -> Section:
    runs = [
        ("live", compare(live, truth(live.times)), COLOURS[4]),
        ("smoothed", compare(whole, truth(whole.times)), COLOURS[2]),
    ]
    units = {
        "attitude": ("deg", 180 / np.pi),
        "rate": ("deg/s", 180 / np.pi),
        "position": ("cm", 100),
        "velocity": ("mm/s", 1000),
    }
    rows = {
        f"{field}, {unit}": [
            Curve(name, errors.times - live.times[0], scale * getattr(errors, field), colour)
            for name, errors, colour in runs
        ]
        for field, (unit, scale) in units.items()
        if np.isfinite(getattr(runs[1][1], field)).any()
    }
    table = [["median error", "live", "smoothed"]]
    table += [[label, *(f"{np.nanmedian(curve.y):.3g}" for curve in curves)] for label, curves in rows.items()]
    caption = "Against the simulator's truth: the target's attitude and rate, and the chaser's position and velocity."
    return Section("Errors", caption, panels(SINCE_START, rows, logarithmic=True), table)
