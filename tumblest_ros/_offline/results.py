"""What an inspection leaves in its folder."""

from collections.abc import Callable
from typing import Any

from tumblest_ros._inertia.estimate import InertiaEstimate
from tumblest_ros._io.output import OutputFolder
from tumblest_ros._io.ply import ply_bytes
from tumblest_ros._io.summary import summary
from tumblest_ros._offline.inspection import Inspection
from tumblest_ros._offline.smoothing import Smoothed
from tumblest_ros._offline.trajectory import COLUMNS, Trajectory

FILES = ("states.csv", "smoothed.csv", "summary.json", "model.ply", "params.yaml")


def inspect_into(folder: OutputFolder, inspection: Inspection, on_scan: Callable[[], object]) -> Smoothed:
    """Runs the inspection and writes its files. One that fails or is interrupted still writes what it had."""
    smoothed = None
    try:
        inspection.track(on_scan)
        smoothed = inspection.smooth()
    finally:
        scans = inspection.pipeline.registrations
        folder.write_csv("states.csv", COLUMNS, Trajectory.of(inspection.pipeline.estimates).rows(scans))
        folder.write_settings(inspection.settings)
        if smoothed:
            folder.write_csv("smoothed.csv", COLUMNS, Trajectory.of(smoothed.estimates).rows(scans))
        if smoothed and smoothed.estimates[-1].state.metric:
            folder.write_bytes("model.ply", ply_bytes(smoothed.surface_points, smoothed.surface_normals))
        folder.write_json("summary.json", describe(inspection, smoothed))
    return smoothed


def describe(inspection: Inspection, smoothed: Smoothed | None) -> dict[str, Any]:
    pipeline = inspection.pipeline
    last = smoothed.estimates[-1] if smoothed else None
    inertia = smoothed.inertia if smoothed else InertiaEstimate("undetermined", unobservable="the run did not finish")
    return summary(inertia, inspection.health) | {
        "com_xyz": last.state.com if last and last.state.metric else None,
        "com_covariance": last.state.com_covariance if last and last.state.metric else None,
        "relative_to_sensor": not last.state.inertial if last else None,
        "scans": inspection.recording.scan_count,
        "tracked_scans": len(pipeline.estimates),
        "solver": pipeline.registration.solver_name,
    }
