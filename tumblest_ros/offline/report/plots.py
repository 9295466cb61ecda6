"""The kinds of figure that the reports share."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

from tumblest_ros.arrays import Array

# Okabe and Ito's colours, which colour-blind readers can tell apart: x, y, z, then two more.
COLOURS = ("#d55e00", "#009e73", "#0072b2", "#cc79a7", "#e69f00")
GREY = "#8793a0"
SINCE_START = "time since the first sample, s"
_MOST_POINTS = 4000
_AXIS = {"gridcolor": "#e6eaef", "zerolinecolor": "#c5ccd4", "automargin": True}
_LAYOUT = {
    "template": "none",
    "font": {"family": "system-ui, sans-serif", "size": 13},
    "margin": {"l": 10, "r": 10, "t": 36, "b": 10},
    "legend": {"orientation": "h", "y": 1.0, "yanchor": "bottom", "itemsizing": "constant"},
}


class Curve(NamedTuple):
    name: str
    x: Array
    y: Array
    colour: str
    dots: bool = False


def thinned(values: Array) -> Array:
    return values[:: len(values) // _MOST_POINTS + 1]


def xyz_curves(suffix: str, times: Array, vectors: Array, dots: bool = False) -> list[Curve]:
    return [Curve(f"{axis}{suffix}", times, vectors[:, n], COLOURS[n], dots) for n, axis in enumerate("xyz")]


def panels(x_label: str, rows: Mapping[str, Sequence[Curve]], logarithmic: bool = False) -> go.Figure:
    """Plots above each other that share the x axis; `rows` holds each one's curves by its y label."""
    layout: dict[str, Any] = {"height": 120 + 230 * len(rows) if len(rows) < 3 else 60 + 170 * len(rows)}
    traces, named = [], set()
    scale = {"type": "log", "dtick": 1} if logarithmic else {}
    for row, (label, curves) in enumerate(rows.items()):
        top, axis = 1 - row / len(rows), f"y{row + 1}"
        domain = [max(top - 0.9 / len(rows), 0) if row + 1 < len(rows) else 0, top]
        layout[f"yaxis{row + 1}"] = _AXIS | {
            "title": label,
            "domain": domain,
            **scale,
        }
        layout["xaxis"] = _AXIS | {"title": x_label, "anchor": axis}
        for name, x, y, colour, dots in curves:
            look = {"mode": "markers", "marker": {"size": 4, "color": colour}, "opacity": 0.5}
            look = look if dots else {"mode": "lines", "line": {"width": 1.6, "color": colour}}
            legend = {"name": name, "legendgroup": name, "showlegend": name not in named}
            traces.append(go.Scatter(x=thinned(x), y=thinned(y), yaxis=axis, **look, **legend))
            named.add(name)
    return go.Figure(traces, _LAYOUT | layout)


def dots_3d(name: str, points: Array, colour: Any, size: float = 2, **marker: Any) -> go.Scatter3d:
    x, y, z = thinned(points).T.astype(np.float32)
    return go.Scatter3d(x=x, y=y, z=z, name=name, mode="markers", marker={"size": size, "color": colour, **marker})


def line_3d(name: str, points: Array, colour: str, width: float = 5) -> go.Scatter3d:
    x, y, z = points.T
    return go.Scatter3d(x=x, y=y, z=z, name=name, mode="lines", line={"width": width, "color": colour})


def space(traces: Sequence[Any], labels: Sequence[str], aspect: str = "data") -> go.Figure:
    axes = {f"{axis}axis": {"title": label, "nticks": 5} for axis, label in zip("xyz", labels, strict=True)}
    scene = axes | {"aspectmode": aspect, "camera": {"eye": {"x": 1.45, "y": 1.45, "z": 0.9}, "center": {"z": -0.2}}}
    return go.Figure(list(traces), _LAYOUT | {"height": 520, "scene": scene})
