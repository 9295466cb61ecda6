"""What a campaign's rows come to."""

from collections.abc import Mapping, Sequence

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.evaluation.campaign.judging import QUANTITIES
from tumblest_ros.evaluation.campaign.trial import ERRORS
from tumblest_ros.evaluation.campaign.windows import CLASSES

Rows = Sequence[Mapping[str, str]]

_PERCENTILES = (50, 90, 95, 100)
_NAMES = {"com": "centre of mass", "predict": "attitude 300 s ahead"}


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
    if wrong := [f"{row['seed']} ({row['wrong']})" for row in rows if row.get("wrong")]:
        lines.append(f"The seeds with a silent wrong answer: {', '.join(wrong)}.")
    if by_kind := _by_kind(rows):
        lines.append(
            f"The right model was chosen, or the 95 % intervals held, in {sum(map(_is_sound, rows))} of {len(rows)}: "
            f"{', '.join(f'{kind} {sum(map(_is_sound, own))} of {len(own)}' for kind, own in by_kind.items())}."
        )
    return lines


def kind_table(rows: Rows) -> list[list[str]]:
    """Empty unless the campaign took kinds of target in turn."""
    table = [["target", "runs", "right model", "intervals held", "either", "silent wrong"]]
    for kind, own in _by_kind(rows).items():
        right, covered, wrong = (column(own, name).sum() for name in ("right_model", "covered", "silent_wrong"))
        table.append([kind, *(f"{count:.0f}" for count in (len(own), right, covered, sum(map(_is_sound, own)), wrong))])
    return table if len(table) > 1 else []


def coverage_table(rows: Rows) -> list[list[str]]:
    """Each run counts once, however many answers it gave."""
    table = [["quantity", "95 % interval held, %", "error / sigma", "runs"]]
    for name in (*QUANTITIES, "J1", "J2"):
        for prefix, when in (("live_", "live"), ("", "smoothed")):
            held, sigmas = (column(rows, f"{prefix}{name}_{what}") for what in ("held", "sigmas"))
            if len(held):
                ratio = f"{np.median(sigmas):.2f}" if len(sigmas) else ""
                table.append([f"{_NAMES.get(name, name)}, {when}", f"{100 * held.mean():.1f}", ratio, str(len(held))])
    return table


def window_table(rows: Rows) -> list[list[str]]:
    table = [["stated probability, %", "windows", "mean stated, %", "true, %"]]
    for (low, high), stem in CLASSES.items():
        count, *sums = (column(rows, stem + what).sum() for what in ("", "_expected", "_true"))
        if count:
            table.append([f"{low} to {high}", f"{count:.0f}", *(f"{100 * each / count:.1f}" for each in sums)])
    return table


def percentile_table(rows: Rows) -> list[list[str]]:
    table = [["error", "median", "90 %", "95 %", "worst"]]
    for name in ERRORS:
        if len(values := column(rows, name)):
            table.append([name, *(f"{each:.3g}" for each in np.percentile(values, _PERCENTILES))])
    return table


def _by_kind(rows: Rows) -> dict[str, Rows]:
    kinds = sorted({row["target_kind"] for row in rows if row.get("target_kind")})
    return {kind: [row for row in rows if row.get("target_kind") == kind] for kind in kinds}


def _is_sound(row: Mapping[str, str]) -> bool:
    return "1" in (row.get("right_model"), row.get("covered"))
