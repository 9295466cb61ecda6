"""What a campaign's rows come to."""

from collections.abc import Mapping, Sequence

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.evaluation.campaign.trial import ERRORS, HELD

Rows = Sequence[Mapping[str, str]]

_PERCENTILES = (50, 90, 95, 100)
_HELD_NAMES = ("J1", "J2", "the centre of mass", "the attitude 300 s ahead")


def column(rows: Rows, name: str) -> Array:
    """Its values, in the runs that have one."""
    return np.array([float(row[name]) for row in rows if row.get(name)])


def campaign_verdict(rows: Rows) -> list[str]:
    failed = sum(row["status"] != "ok" for row in rows)
    unsure = sum(row["kind"] == "undetermined" for row in rows)
    lines = [
        f"{len(rows)} runs: {failed} failed ({failed / len(rows):.0%}), {unsure} left the inertia undetermined, "
        f"and {column(rows, 'silent_wrong').sum():.0f} gave a silent wrong answer."
    ]
    held = [(label, column(rows, name)) for label, name in zip(_HELD_NAMES, HELD, strict=True)]
    if shares := [f"{label} {each.mean():.0%} of {len(each)}" for label, each in held if len(each)]:
        lines.append(f"The 95 % intervals held: {', '.join(shares)}.")
    return lines


def percentile_table(rows: Rows) -> list[list[str]]:
    table = [["error", "median", "90 %", "95 %", "worst"]]
    for name in ERRORS:
        if len(values := column(rows, name)):
            table.append([name, *(f"{each:.3g}" for each in np.percentile(values, _PERCENTILES))])
    return table
