"""A run in which the estimator is given a drawing of the target."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from tumblest_ros.frontends.cloud.known_shape.mesh_tracker import MeshTracker
from tumblest_ros.geometry.rotations import angle_between, inverse, transform
from tumblest_ros.offline.inspection import Inspection
from tumblest_ros.offline.smoothing import Smoothed
from tumblest_ros.settings import Settings
from tumblest_ros.sim.drawing import DrawnModel
from tumblest_ros.sim.simulation import Simulation

MODEL_COLUMNS = ("model_frame_deg", "model_com_cm")
# A frame that is further off than this, with no doubt and no stated ambiguity to account for it, is wrong.
_WRONG_ANGLE = math.radians(5)


@contextmanager
def given_model(settings: Settings, simulation: Simulation) -> Iterator[Settings]:
    """Settings that name the scenario's drawing, if it has one and a sensor that can use it."""
    scenario = simulation.scenario
    if not (scenario.drawing.present and scenario.camera.measures_depth):
        yield settings
        return
    with TemporaryDirectory() as folder:
        (file := Path(folder, "cad.ply")).write_bytes(_drawn(simulation).ply())
        registration = settings.registration.model_copy(update={"model": str(file)})
        yield settings.model_copy(update={"registration": registration})


def with_model_errors(
    row: dict[str, Any], inspection: Inspection, smoothed: Smoothed, simulation: Simulation
) -> dict[str, Any]:
    """Of the target frame against the drawing's, or against the nearest of the alternatives that were stated."""
    tracker = inspection.pipeline.registration.trackers[smoothed.registrations[0].track_id]
    if not (simulation.scenario.drawing.present and isinstance(tracker, MeshTracker)):
        return row
    seen, true = smoothed.registrations[-1], _drawn(simulation).T_model_target
    frame = int(np.abs(simulation.scan_times - seen.time).argmin())
    T_true_ours = true @ inverse(seen.T_target_sensor @ simulation.T_sensor_target(frame))
    stated = tracker.ambiguity.motions()
    angles = angle_between(stated[:, :3, :3], T_true_ours[:3, :3])
    com = transform(stated[angles.argmin()], smoothed.estimates[-1].state.com)
    row = row | {"model_frame_deg": np.degrees(angles.min()), "model_com_cm": 100 * np.linalg.norm(com - true[:3, 3])}
    if angles.min() > _WRONG_ANGLE and not smoothed.doubt:
        row |= {"silent_wrong": True, "wrong": f"{row['wrong']} model_frame".strip()}
    return row


def _drawn(simulation: Simulation) -> DrawnModel:
    return DrawnModel(simulation.body, simulation.scenario.drawing, simulation.scenario.seed)
