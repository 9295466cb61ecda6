"""The kinds of target that a campaign can take in turn, and whether a run got its kind right."""

from collections.abc import Mapping
from typing import Any, Literal

from tumblest_ros.inertia.chosen_model import model_name
from tumblest_ros.offline.smoothing import Smoothed
from tumblest_ros.sim.scenario import Scenario
from tumblest_ros.sim.scenario.target import Shape
from tumblest_ros.sim.simulation import Simulation

TargetKind = Literal["rigid", "wheel", "damping", "gravity_gradient", "revolution", "known_shape"]

KIND_COLUMNS = ("target_kind", "right_model", "covered")
ROUND_SHAPES: tuple[Shape, ...] = ("plain_stage", "cylinder")
# At a tenth of Astrobee's 5 deg/s, the gravity gradient turns a target by degrees within a run.
_SLOWNESS = 10.0


def kind_settings(kind: TargetKind | None, scenario: Scenario) -> dict[str, Any]:
    """What the kind changes in the scenario before anything is drawn."""
    if kind == "known_shape":
        return {"drawing.present": True}
    if kind != "gravity_gradient":
        return {}
    # No gyro holds the world for that long, so the chaser has a localiser.
    return {
        "duration": _SLOWNESS * scenario.duration,
        "chaser.period": _SLOWNESS * scenario.chaser.period,
        "target.rate_dps": [each / _SLOWNESS for each in scenario.target.rate_dps],
        "camera.rate": scenario.camera.rate / _SLOWNESS,
        "imu.rate": scenario.imu.rate / _SLOWNESS,
        "chaser_pose.rate": scenario.chaser_pose.rate / _SLOWNESS,
        "chaser_pose.present": True,
    }


def judge_model(row: Mapping[str, Any], smoothed: Smoothed, simulation: Simulation) -> dict[str, bool]:
    """A run that gives no prediction has neither the right model nor an interval."""
    target, predicts = simulation.scenario.target, "predict_held" in row
    hides_roll = target.mesh is None and target.shape in ROUND_SHAPES
    has_terms = row["motion_model"] == model_name(simulation.perturbations.names)
    right = has_terms and (smoothed.symmetry_axes.shape[1] == 1) == hides_roll
    return {
        "right_model": predicts and right,
        "covered": predicts and bool(row["predict_held"] and row.get("ratios_held", True)),
    }
