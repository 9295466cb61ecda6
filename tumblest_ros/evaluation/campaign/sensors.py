"""The sensors that a campaign draws from."""

from typing import Any

from tumblest_ros.settings.loading import flatten
from tumblest_ros.sim.loading import load_scenario
from tumblest_ros.sim.scenario import Scenario

# By name: the built-in scenario that has the sensor, and its weight in the draw. Images cost several times as much.
SENSORS = {
    "tof": ("astrobee", 10),
    "cw_tof": ("foil", 6),
    "lidar": ("lidar", 4),
    "stereo": ("earth", 1),
}
# The camera, and what it alone sees.
_TAKEN = ("camera.", "target.foil", "target.glass", "world.earth.")


def sensor_settings(name: str, scenario: Scenario) -> dict[str, Any]:
    """What gives the scenario that sensor, at its own frame rate."""
    source = load_scenario(SENSORS[name][0])
    taken = {key: value for key, value in flatten(source.model_dump()).items() if key.startswith(_TAKEN)}
    baseline = source.camera.baseline * scenario.chaser.range / source.chaser.range
    return taken | {"camera.rate": scenario.camera.rate, "camera.baseline": baseline}
