"""The simulation that the simulator node plays. Needs no ROS."""

from collections.abc import Iterable
from pathlib import Path

from tumblest_ros.sim.loading import load_scenario, robot_overrides
from tumblest_ros.sim.simulation import Simulation


def simulation_for(scenario: str, robot_files: Iterable[Path], namespace: str) -> Simulation:
    overrides = {key: value for file in robot_files for key, value in robot_overrides(file, namespace).items()}
    return Simulation(load_scenario(scenario, overrides | {"namespace": namespace}))
