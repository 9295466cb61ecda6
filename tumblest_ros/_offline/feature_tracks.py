"""A stereo inspection's features, as the table and the settings that `tumblest stereo` reads."""

import numpy as np

from tumblest_ros._arrays import Array
from tumblest_ros._offline.inspection import Inspection
from tumblest_ros._records import Pinhole
from tumblest_ros._settings import Settings
from tumblest_ros._settings.stereo import StereoCamera
from tumblest_ros._vision.stage import CameraStage

TRACK_COLUMNS = ("time", "id", "ul", "vl", "ur", "vr")


def feature_tracks(inspection: Inspection) -> tuple[Pinhole, Array]:
    """Of the longest track: the rectified camera, and a row for each feature in each frame."""
    stage = inspection.pipeline.registration
    assert isinstance(stage, CameraStage)
    track, sightings = max(stage.tracks.values(), key=lambda kept: len(kept[1]))
    frames = [np.insert(np.column_stack(seen.stereo()), 0, seen.registration.time, axis=1) for seen in sightings]
    camera, rows = track.atlas.camera, np.vstack(frames)
    # The filter takes pixels to be square.
    rows[:, [3, 5]] = camera.centre[1] + (rows[:, [3, 5]] - camera.centre[1]) * camera.focal[0] / camera.focal[1]
    return camera, rows


def with_stereo_camera(settings: Settings, camera: Pinhole) -> Settings:
    stated = StereoCamera(focal=float(camera.focal[0]), centre=camera.centre.tolist(), baseline=float(camera.baseline))
    return settings.model_copy(update={"stereo": settings.stereo.model_copy(update={"camera": stated})})
