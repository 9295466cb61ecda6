"""The report of `tumblest campaign`."""

from collections.abc import Mapping

import numpy as np

from tumblest_ros.evaluation.campaign.statistics import (
    Rows,
    campaign_verdict,
    column,
    coverage_table,
    kind_table,
    percentile_table,
    window_table,
)
from tumblest_ros.offline.report.page import Section, page
from tumblest_ros.offline.report.plots import COLOURS, GREY, Curve, panels

_WORST = 8
# By the column of runs.csv.
_HEADINGS = {
    "attitude_deg": "smoothed attitude, deg",
    "rate_dps": "smoothed rate, deg/s",
    "position_cm": "chaser's position, cm",
    "velocity_mm_s": "chaser's velocity, mm/s",
    "live_attitude_deg": "live attitude, deg",
    "live_worst_attitude_deg": "worst live attitude, deg",
    "live_rate_dps": "live rate, deg/s",
    "ratio_pct": "worse inertia ratio, %",
    "predict_300s_deg": "attitude 300 s ahead, deg",
    "untracked_pct": "scans not tracked, %",
    "wrong": "silent wrong answer",
    "faults": "faults reported",
}
_WORST_ERRORS = ("live_worst_attitude_deg", "ratio_pct", "predict_300s_deg", "untracked_pct")
_WORST_COLUMNS = ("seed", "shape", "sensor", *_WORST_ERRORS, "wrong", "faults")


def campaign_report(scenario: str, rows: Rows) -> bytes:
    caption = "The error over its stated sigma is a median, and 0.67 to 0.89 where the sigma is right."
    sections = [
        *_failures_section(rows),
        *_worst_section(rows),
        *_kinds_section(rows),
        _errors_section(rows),
        Section("Is the stated uncertainty right?", caption, table=coverage_table(rows)),
        *_prediction_section(rows),
        *_windows_section(rows),
    ]
    return page(f"Campaign on {scenario}", campaign_verdict(rows), sections)


def _heading(name: str) -> str:
    return _HEADINGS.get(name, name)


def _failures_section(rows: Rows) -> list[Section]:
    failures = [(row["seed"], row["failure"]) for row in rows if row["status"] != "ok"]
    return [Section("Failed runs", "These gave no answer.", table=[("seed", "cause"), *failures])] if failures else []


def _worst_section(rows: Rows) -> list[Section]:
    done = [row for row in rows if row["status"] == "ok"]
    done.sort(key=lambda row: (row["silent_wrong"], float(row["live_worst_attitude_deg"])), reverse=True)
    table = [list(map(_heading, _WORST_COLUMNS))]
    table += [[_cell(row, name) for name in _WORST_COLUMNS] for row in done[:_WORST]]
    caption = (
        "The errors of those with a silent wrong answer, then of those with the worst live attitude. To run one again, "
        "pass --seed SEED --runs 1."
    )
    return [Section("Worst runs", caption, table=table)] if done else []


def _kinds_section(rows: Rows) -> list[Section]:
    caption = "The intervals are the 95 % regions of the ratios and of the attitude 300 s ahead, and both must hold."
    return [Section("Was the right model chosen?", caption, table=table)] if (table := kind_table(rows)) else []


def _cell(row: Mapping[str, str], name: str) -> str:
    """Rows of format 1 lack some columns."""
    text = row.get(name, "")
    return f"{float(text):.3g}" if text and name in _WORST_ERRORS else text.replace(" ", ", ")


def _errors_section(rows: Rows) -> Section:
    def ranked(name: str, colour: str) -> Curve:
        values = np.sort(column(rows, name))
        return Curve(_heading(name), 100 * np.arange(1, len(values) + 1) / max(len(values), 1), values, colour)

    names = ("attitude_deg", "live_attitude_deg", "live_worst_attitude_deg", "predict_300s_deg")
    spread = panels("share of the runs, %", {"error, deg": list(map(ranked, names, COLOURS))}, logarithmic=True)
    table = [[_heading(name), *figures] for name, *figures in percentile_table(rows)]
    caption = "Over the runs. An attitude, rate, position or velocity is a run's median, unless named otherwise."
    return Section("How large are the errors?", caption, spread, table)


def _prediction_section(rows: Rows) -> list[Section]:
    if not len(stated := column(rows, "predict_sigma_deg")):
        return []
    ends = np.array([stated.min(), stated.max()])
    curves = [
        Curve("run", stated, column(rows, "predict_300s_deg"), COLOURS[2], True),
        Curve("95 %", ends, 1.96 * ends, GREY),
    ]
    figure = panels("stated RMS error, deg", {"true error, deg": curves}, True).update_xaxes(type="log")
    caption = "The attitude 300 s after the last scan. About one run in 20 may lie above the line."
    return [Section("Do predictions miss by what they state?", caption, figure)]


def _windows_section(rows: Rows) -> list[Section]:
    table = window_table(rows)
    caption = "Of random grasps. One is true if the normal is in the cone at its best moment."
    return [Section("Are capture windows as likely as they state?", caption, table=table)] if len(table) > 1 else []
