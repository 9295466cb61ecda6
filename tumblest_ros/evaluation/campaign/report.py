"""The report of `tumblest campaign`."""

import numpy as np

from tumblest_ros.evaluation.campaign.statistics import Rows, campaign_verdict, column, coverage_table, percentile_table
from tumblest_ros.offline.report.page import Section, page
from tumblest_ros.offline.report.plots import COLOURS, GREY, Curve, panels

_WORST = 8
_WORST_COLUMNS = (
    "seed",
    "shape",
    "sensor",
    "kind",
    "untracked_pct",
    "live_worst_attitude_deg",
    "ratio_pct",
    "predict_300s_deg",
)


def campaign_report(scenario: str, rows: Rows) -> bytes:
    def ranked(name: str, colour: str) -> Curve:
        values = np.sort(column(rows, name))
        return Curve(name, 100 * np.arange(1, len(values) + 1) / max(len(values), 1), values, colour)

    names = ("attitude_deg", "live_attitude_deg", "live_worst_attitude_deg", "predict_300s_deg")
    spread = panels("share of the runs, %", {"error, deg": list(map(ranked, names, COLOURS))}, logarithmic=True)
    sections = [
        Section(
            "Errors", "Each is a run's median over its scans, unless named otherwise.", spread, percentile_table(rows)
        ),
        Section(
            "Stated uncertainty",
            "The ratio is a median, and 0.67 to 0.89 where the sigma is right.",
            table=coverage_table(rows),
        ),
    ]
    if len(stated := column(rows, "predict_sigma_deg")):
        ends = np.array([stated.min(), stated.max()])
        curves = [
            Curve("run", stated, column(rows, "predict_300s_deg"), COLOURS[2], True),
            Curve("95 %", ends, 1.96 * ends, GREY),
        ]
        coverage = panels("stated RMS error, deg", {"true error, deg": curves}, True).update_xaxes(type="log")
        sections.append(Section("Stated and true error", "Of the attitude 300 s after the last scan.", coverage))
    done = [row for row in rows if row["status"] == "ok"]
    done.sort(key=lambda row: (row["silent_wrong"], float(row["live_worst_attitude_deg"])), reverse=True)
    worst = [_WORST_COLUMNS, *([row.get(name, "") for name in _WORST_COLUMNS] for row in done[:_WORST])]
    sections.append(Section("Worst runs", "To run one again, pass --seed SEED --runs 1.", table=worst))
    if failures := [(row["seed"], row["failure"]) for row in rows if row["status"] != "ok"]:
        sections.append(Section("Failed runs", "These gave no answer.", table=[("seed", "cause"), *failures]))
    return page(f"Campaign on {scenario}", campaign_verdict(rows), sections)
