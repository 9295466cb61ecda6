"""The run and its prediction, as the numbers that playback.js shows."""

import math
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.frontends.cloud.cloud_front_end import CloudFrontEnd
from tumblest_ros.frontends.cloud.grid import sample_of
from tumblest_ros.geometry.rotations import to_xyzw, transform
from tumblest_ros.offline.inspection import Inspection
from tumblest_ros.offline.report.page import Section
from tumblest_ros.offline.report.plots import COLOURS
from tumblest_ros.offline.smoothing import Smoothed
from tumblest_ros.offline.trajectory import Trajectory
from tumblest_ros.records import Registration

# These bound the page's size, however long the run.
_MOST_SURFELS, _MOST_SCANS, _MOST_SCAN_POINTS, _MOST_POSES = 5000, 300, 500, 4000
# The prediction covers the first of these spans, s, or two turns if those take longer, up to the second.
_AHEAD, _LONGEST_AHEAD = 300.0, 3600.0
# It has a pose at each such turn, and ends once its RMS error passes the second angle.
_STEP, _USEFUL_SIGMA = math.radians(2), math.radians(5)
# An interval this many times the usual one is a loss of track.
_GAP = 2.5
# Of an axis, in radii of the target.
_REACH = 1.25
_SYMMETRY_NOTES = {
    1: "The roll about the axis is unknown, and drawn by convention. So only the axis's two ends can be picked.",
    3: "A sphere's attitude is unknown, and drawn by convention.",
}


def playback_section(inspection: Inspection, smoothed: Smoothed) -> list[Section]:
    """Left out where there is no model to scale, as with a single camera."""
    last = smoothed.estimates[-1].state
    if not last.metric or len(smoothed.surface_points) < 2:
        return []
    radius = float(np.linalg.norm(smoothed.surface_points - last.com, axis=1).max())
    digits = 3 - math.floor(math.log10(radius))
    points, normals = _surfels(smoothed.surface_points, smoothed.surface_normals, radius)
    whole, symmetries = Trajectory.of(smoothed.estimates), smoothed.symmetry_axes.shape[1]
    ends = smoothed.axis_ends.round(digits).tolist() if symmetries == 1 else None
    predicted = _predicted(smoothed)
    data = {
        "com": last.com.tolist(),
        "radius": radius,
        "digits": digits,
        "points": points.round(digits).tolist(),
        "normals": normals.round(3).tolist(),
        "spacing": float(np.median(KDTree(points).query(points, min(5, len(points)))[0][:, -1])),
        "axes": _axes(smoothed, radius),
        "axisEnds": ends,
        "showsSpin": not symmetries,
        "scans": _scans(inspection, smoothed, digits),
        "observed": _observed(whole),
        "predicted": predicted,
        "notes": _notes(smoothed, bool(predicted)),
    }
    caption = "The target in the world: first as it was tracked, then as it is predicted. Drag to look from elsewhere."
    if predicted:
        caption += " Click on the model to pick a grasp point and see its windows."
    return [Section("Playback", caption, playback=data)]


def _notes(smoothed: Smoothed, predicts: bool) -> list[str]:
    notes = [f"Do not rely on this: {smoothed.doubt}."] if smoothed.doubt else []
    if symmetry := _SYMMETRY_NOTES.get(smoothed.symmetry_axes.shape[1]):
        notes.append(symmetry)
    if not smoothed.estimates[-1].state.inertial:
        notes.append("There is no IMU, so this motion is relative to the sensor.")
    if not predicts:
        notes.append("There is no prediction good to 5 deg, so no grasp point can be picked.")
    return notes


def _surfels(points: Array, normals: Array, radius: float) -> tuple[Array, Array]:
    """Their means in voxels. Those that face different ways stay apart, as on the two sides of a panel."""
    facing = np.argmax(np.hstack([normals, -normals]), axis=1)
    voxel = radius / 50
    while True:
        cells = np.floor((points - points.min(axis=0)) / voxel).astype(np.int64)
        _, members, counts = np.unique(cells @ [1 << 43, 1 << 23, 1 << 3] + facing, False, True, True)
        if len(counts) <= _MOST_SURFELS:
            break
        voxel *= 1.1
    means = np.column_stack([np.bincount(members, column) / counts for column in np.hstack([points, normals]).T])
    return means[:, :3], means[:, 3:] / np.linalg.norm(means[:, 3:], axis=1, keepdims=True)


def _axes(smoothed: Smoothed, radius: float) -> list[dict[str, Any]]:
    """Those that the data fixes, each between two points of the target frame."""

    def axis(name: str, centre: Array, direction: Array, colour: str) -> dict[str, Any]:
        ends = centre + np.outer([-radius, radius], _REACH * direction)
        return {"name": name, "ends": ends.tolist(), "colour": colour}

    if smoothed.symmetry_axes.shape[1] == 1:
        return [axis("axis, roll unknown", smoothed.axis_ends.mean(axis=0), smoothed.symmetry_axes[:, 0], COLOURS[2])]
    if (ratios := smoothed.inertia.ratios) is None:
        return []
    names, com = ("major", "intermediate", "minor"), smoothed.estimates[-1].state.com
    axes = [axis(name, com, ratios.R_target_principal[:, n], COLOURS[n]) for n, name in enumerate(names)]
    if smoothed.inertia.kind == "axisymmetric":
        major, intermediate = ratios.values
        return [axes[0] if major - intermediate > intermediate - 1 else axes[2]]
    return axes


def _scans(inspection: Inspection, smoothed: Smoothed, digits: int) -> list[dict[str, Any]]:
    """The target's points in the target frame. Cameras have none."""
    front_end, last = inspection.pipeline.registration, smoothed.estimates[-1].state
    if not isinstance(front_end, CloudFrontEnd):
        return []
    clouds = front_end.clouds[smoothed.registrations[0].track_id].deskewed(smoothed.registrations)
    kept = [each for each in smoothed.registrations if each.stamp_ns in clouds]

    def coordinates(seen: Registration) -> list[int]:
        """One flat list, in units of the last digit, is smaller and far quicker to write than lists of floats."""
        points = transform(seen.T_target_sensor, sample_of(clouds[seen.stamp_ns].points, _MOST_SCAN_POINTS))
        return np.rint(points * 10.0**digits).astype(int).ravel().tolist()

    return [
        {"time": round(each.time - last.time, 4), "xyz": coordinates(each)}
        for each in (kept[row] for row in _spread(len(kept), _MOST_SCANS).tolist())
    ]


def _observed(whole: Trajectory) -> list[dict[str, Any]]:
    rows = _spread(len(whole.times), _MOST_POSES)
    times = whole.times[rows] - whole.times[-1]
    poses = _poses(times, whole.R_world_target[rows], np.nan_to_num(whole.target_rate[rows]))
    lost = np.append(np.diff(times) > _GAP * np.median(np.diff(times)), False)
    chasers = whole.T_world_chaser[rows, :3, 3]
    directions = (chasers / np.linalg.norm(chasers, axis=1, keepdims=True)).round(3)
    return [
        pose | {"chaser": direction, "lostAfter": gap}
        for pose, direction, gap in zip(poses, directions.tolist(), lost.tolist(), strict=True)
    ]


def _predicted(smoothed: Smoothed) -> list[dict[str, Any]]:
    if (motion := smoothed.inertia.motion) is None:
        return []
    now = smoothed.estimates[-1].state.time
    speed = max(float(np.linalg.norm(motion.rates(np.array([now])))), 1e-9)
    span = min(max(_AHEAD, 4 * math.pi / speed), _LONGEST_AHEAD)
    step = min(_STEP / speed, 1.0)
    ahead = np.linspace(0, span, math.ceil(span / step) + 1)[:_MOST_POSES]
    predicted = motion.predict(now + ahead)
    sigma = predicted.axis_sigma
    useful = np.logical_and.accumulate(sigma <= _USEFUL_SIGMA)
    if useful.sum() < 2:
        return []
    poses = _poses(ahead[useful], predicted.attitudes[useful], predicted.rates[useful])
    return [pose | {"sigmaDeg": each} for pose, each in zip(poses, np.degrees(sigma).round(3).tolist(), strict=False)]


def _poses(times: Array, attitudes: Array, rates: Array) -> list[dict[str, Any]]:
    """Times count from the last scan."""
    columns = times.round(4).tolist(), to_xyzw(attitudes).round(5).tolist(), rates.round(6).tolist()
    return [{"time": time, "xyzw": xyzw, "rate": rate} for time, xyzw, rate in zip(*columns, strict=True)]


def _spread(count: int, most: int) -> Indices:
    """At most so many rows, with the first and the last among them."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)
