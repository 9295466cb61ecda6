"""The node that publishes a simulated inspection as it is rendered."""

from pathlib import Path

from tumblest_ros.ros.host import Host
from tumblest_ros.ros.playback import Playback
from tumblest_ros.ros.scenarios import simulation_for
from tumblest_ros.settings.section import Positive, Section


class SimulatorSettings(Section):
    scenario: str = "astrobee"
    """A built-in name, or a YAML file."""
    rate: Positive = 1.0
    """Speed, as a multiple of real time."""
    robot_files: tuple[str, ...] | None = None
    """Settings files whose mounts, IMU noise and gravity replace the scenario's."""


def run(host: Host) -> None:
    settings = host.read(SimulatorSettings)
    simulation = simulation_for(settings.scenario, map(Path, settings.robot_files or ()), host.get_namespace())
    playback = Playback(host, simulation.connections)
    playback.await_subscribers()
    playback.play(simulation.messages(), settings.rate)
