"""What `tumblest stereo` writes and says."""

from collections.abc import Sequence

import numpy as np

from tumblest_ros.errors import InputError
from tumblest_ros.geometry.rotations import to_xyzw
from tumblest_ros.health import Health
from tumblest_ros.io.output import OutputFolder
from tumblest_ros.io.summary import summary
from tumblest_ros.records import FeatureFrame
from tumblest_ros.stereo_iekf.stereo_stage import RelativeState

FILES = ("relative.csv", "summary.json", "params.yaml")
_COLUMNS = (
    *(
        "time",
        "track",
        "features",
        "x",
        "y",
        "z",
        "vx",
        "vy",
        "vz",
        "qx",
        "qy",
        "qz",
        "qw",
        "wx",
        "wy",
        "wz",
        "J1",
        "J2",
    ),
    *("position_sigma", "velocity_sigma", "attitude_sigma", "rate_sigma", "J1_sigma", "J2_sigma"),
)


def write_results(
    folder: OutputFolder, frames: Sequence[FeatureFrame], states: Sequence[RelativeState | None], health: Health
) -> RelativeState:
    """Returns the last state."""
    found = [state for state in states if state]
    if not found:
        cause = next(iter(health.faults.values())).detail
        raise InputError(
            f"no frame could be used: {cause}; check --columns, and that ul is the left camera's, in pixels"
        )
    tracks = {track_id: number for number, track_id in enumerate(dict.fromkeys(each.track_id for each in found), 1)}
    rows = np.full((len(frames), len(_COLUMNS)), np.nan)
    for row, frame, state in zip(rows, frames, states, strict=True):
        row[0] = frame.time
        if state:
            row[1:] = [tracks[state.track_id], *_cells(state)]
    folder.write_csv("relative.csv", _COLUMNS, rows)
    folder.write_json("summary.json", summary(found[-1].inertia, health))
    return found[-1]


def verdict(last: RelativeState) -> list[str]:
    position, _, _, rate = _sigmas(last)
    lines = [
        f"At {last.time:.3f} s the centre of mass is {np.linalg.norm(last.position):.4g} +- {position:.2g} m away.",
        f"Spin: {np.degrees(np.linalg.norm(last.rate)):.4g} +- {np.degrees(rate):.2g} deg/s",
    ]
    if ratios := last.inertia.ratios:
        (major, middle), sigmas = ratios.values, np.sqrt(ratios.covariance.diagonal())
        lines.append(
            f"Inertia: {last.inertia.kind}, J1 {major:.4g} +- {sigmas[0]:.2g}, J2 {middle:.4g} +- {sigmas[1]:.2g}"
        )
    if last.inertia.unobservable:
        lines.append(f"Not known: {last.inertia.unobservable}")
    return lines


def _cells(state: RelativeState) -> list[float]:
    ratios, unknown = state.inertia.ratios, [np.nan] * 2
    return [
        state.features,
        *state.position,
        *state.velocity,
        *to_xyzw(state.R_camera_target),
        *state.rate,
        *(ratios.values if ratios else unknown),
        *_sigmas(state),
        *(np.sqrt(ratios.covariance.diagonal()) if ratios else unknown),
    ]


def _sigmas(state: RelativeState) -> list[float]:
    """The RMS length of the errors of position, velocity, attitude and rate."""
    return np.sqrt(state.covariance.diagonal().reshape(4, 3).sum(axis=1)).tolist()
