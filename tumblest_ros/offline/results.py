"""What an inspection leaves in its folder."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tumblest_ros.inertia.estimate import InertiaEstimate
from tumblest_ros.io.output import INSPECTION_EXTRAS, INSPECTION_FILES, OutputFolder
from tumblest_ros.io.ply import mesh_ply, points_ply
from tumblest_ros.io.summary import summary
from tumblest_ros.offline.corrected_settings import corrected_settings
from tumblest_ros.offline.exports import mcap_bytes, tum_files
from tumblest_ros.offline.feature_tracks import TRACK_COLUMNS, feature_tracks, with_stereo_camera
from tumblest_ros.offline.inspection import Inspection
from tumblest_ros.offline.model_comparison import describe_model
from tumblest_ros.offline.smoothing import Smoothed
from tumblest_ros.offline.trajectory import COLUMNS, Trajectory
from tumblest_ros.shape.meshing import Shape, reconstruct

_MCAP, *_TUM, _TRACKS = INSPECTION_EXTRAS


@dataclass(frozen=True, eq=False)
class Results:
    inspection: Inspection
    smoothed: Smoothed
    shape: Shape | None


class ResultsFolder(OutputFolder):
    def __init__(self, path: Path, mcap: bool = False, tum: bool = False, tracks: bool = False) -> None:
        super().__init__(
            path, [*INSPECTION_FILES, *[_MCAP] * mcap, *_TUM * tum, *[_TRACKS] * tracks], optional=INSPECTION_EXTRAS
        )
        self._mcap, self._tum, self._tracks = mcap, tum, tracks

    def inspect(self, inspection: Inspection, on_scan: Callable[[], object]) -> Results:
        """Runs the inspection and writes its files. One that fails or is interrupted still writes what it had."""
        scans, smoothed, shape = inspection.pipeline.registrations, None, None
        try:
            inspection.track(on_scan)
            smoothed = inspection.smooth()
        finally:
            self.write_csv(
                "states.csv",
                COLUMNS,
                Trajectory.of(inspection.pipeline.estimates).rows(scans, inspection.track_numbers()),
            )
            self.write_settings(inspection.settings)
            self.write_json("summary.json", _describe(inspection, smoothed, shape))
        trajectory = Trajectory.of(smoothed.estimates)
        self.write_csv("smoothed.csv", COLUMNS, trajectory.rows(scans, inspection.track_numbers()))
        if smoothed.estimates[-1].state.metric:
            self.write_bytes("model.ply", points_ply(smoothed.surface_points, smoothed.surface_normals))
            shape = reconstruct(smoothed.surface_points, smoothed.surface_normals)
        if shape:
            self.write_bytes("mesh.ply", mesh_ply(shape.vertices, shape.triangles))
            self.write_json("summary.json", _describe(inspection, smoothed, shape))
        if smoothed.calibration and not smoothed.doubt:
            corrected = corrected_settings(inspection.settings, smoothed.calibration, smoothed.mounts)
            self.write_settings(corrected, "calibrated.yaml")
        if self._mcap:
            self.write_bytes(_MCAP, mcap_bytes(smoothed))
        if self._tum:
            for name, content in zip(_TUM, tum_files(trajectory), strict=True):
                self.write_bytes(name, content)
        if self._tracks:
            camera, rows = feature_tracks(inspection)
            self.write_csv(_TRACKS, TRACK_COLUMNS, rows)
            self.write_settings(with_stereo_camera(inspection.settings, camera))
        return Results(inspection, smoothed, shape)


def _describe(inspection: Inspection, smoothed: Smoothed | None, shape: Shape | None) -> dict[str, Any]:
    pipeline = inspection.pipeline
    last = smoothed.estimates[-1] if smoothed else None
    inertia = smoothed.inertia if smoothed else InertiaEstimate("undetermined", unobservable="no motion was fitted")
    return summary(inertia, inspection.health) | {
        "last_time": last.state.time if last else None,
        "com_xyz": last.state.com if last and last.state.metric else None,
        "com_covariance": last.state.com_covariance if last and last.state.metric else None,
        **_symmetry(smoothed),
        "shape": shape.to_dict() if shape else None,
        "model": describe_model(inspection, smoothed),
        "relative_to_sensor": not last.state.inertial if last else None,
        "calibration": smoothed.calibration.to_dict() if smoothed and smoothed.calibration else None,
        "scans": inspection.recording.scan_count,
        "tracked_scans": len(pipeline.estimates),
        "smoothed_scans": len(smoothed.estimates) if smoothed else 0,
        "doubt": smoothed.doubt or None if smoothed else None,
        "candidates": [
            {"xyz": each.point, "radius": each.radius, "moving": each.moving}
            for each in (inspection.candidates() if smoothed is None or smoothed.doubt else ())
        ],
        "solver": pipeline.registration.solver_name,
    }


def _symmetry(smoothed: Smoothed | None) -> dict[str, Any]:
    """A nozzle is at one end of the axis."""
    count = smoothed.symmetry_axes.shape[1] if smoothed else 0
    axis = smoothed.symmetry_axes[:, 0] if smoothed and count == 1 else None
    return {
        "symmetry": {1: "revolution", 3: "sphere"}.get(count),
        "symmetry_axis_xyz": axis,
        "axis_ends_xyz": smoothed.axis_ends if smoothed and count == 1 else None,
    }
