"""A stereo inspection's features, as the table and the settings that `tumblest stereo` reads."""

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.camera.camera_front_end import CameraFrontEnd
from tumblest_ros.frontends.camera.camera_tracker import CameraTracker
from tumblest_ros.offline.inspection import Inspection
from tumblest_ros.records import Pinhole
from tumblest_ros.settings import Settings
from tumblest_ros.settings.stereo import StereoCamera

TRACK_COLUMNS = ("time", "id", "ul", "vl", "ur", "vr")


def feature_tracks(inspection: Inspection) -> tuple[Pinhole, Array]:
    """Of the longest track: the rectified camera, and a row for each feature in each frame."""
    stage = inspection.pipeline.registration
    assert isinstance(stage, CameraFrontEnd)
    track_id = max(stage.observations, key=lambda each: len(stage.observations[each]))
    tracker = stage.trackers[track_id]
    assert isinstance(tracker, CameraTracker)
    observations = sorted(stage.observations[track_id], key=lambda seen: seen.registration.stamp_ns)
    frames = [np.insert(np.column_stack(seen.stereo()), 0, seen.registration.time, axis=1) for seen in observations]
    camera, rows = tracker.landmark_map.camera, np.vstack(frames)
    # The filter takes pixels to be square.
    rows[:, [3, 5]] = camera.centre[1] + (rows[:, [3, 5]] - camera.centre[1]) * camera.focal[0] / camera.focal[1]
    return camera, rows


def with_stereo_camera(settings: Settings, camera: Pinhole) -> Settings:
    stated = StereoCamera(focal=float(camera.focal[0]), centre=camera.centre.tolist(), baseline=float(camera.baseline))
    return settings.model_copy(update={"stereo": settings.stereo.model_copy(update={"camera": stated})})
