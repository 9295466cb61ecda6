"""Where the target differs from the mesh that it was tracked against."""

import numpy as np

from tumblest_ros.offline.model_comparison import ModelComparison
from tumblest_ros.offline.report.page import Section
from tumblest_ros.offline.report.plots import COLOURS, GREY, dots_3d, space

_CAPTION = (
    "In the mesh's frame. An extra part is on the target and not in the mesh; a missing one is in the mesh, where the "
    "sensor saw through it. A surface that returns no light may be shown as missing."
)
_LISTED = 6


def differences_section(comparison: ModelComparison) -> Section:
    traces = [
        dots_3d("as drawn", comparison.confirmed, GREY, size=1.5),
        dots_3d("not seen", comparison.unseen, COLOURS[4], size=1.2),
    ]
    rows = []
    for name, parts, colour in (("extra", comparison.extra, COLOURS[0]), ("missing", comparison.missing, COLOURS[2])):
        if parts:
            traces.append(dots_3d(name, np.concatenate([each.points for each in parts]), colour, size=2.5))
        rows += [
            [name, ", ".join(f"{x:.3f}" for x in each.centre), " x ".join(f"{x:.3f}" for x in each.extent)]
            for each in parts[:_LISTED]
        ]
    table = [["part", "centre, m", "extent, m"], *rows] if rows else []
    return Section("Differences from the model", _CAPTION, space(traces, ["x, m", "y, m", "z, m"]), table)
