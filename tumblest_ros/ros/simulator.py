"""The node that publishes a simulated inspection as it is rendered."""

from pathlib import Path

from tumblest_ros.ros.host import Host
from tumblest_ros.ros.playback import Playback
from tumblest_ros.settings.section import Positive, Section
from tumblest_ros.sim.loading import load_scenario, robot_overrides
from tumblest_ros.sim.simulation import Simulation


class SimulatorSettings(Section):
    scenario: str = "astrobee"
    rate: Positive = 1.0
    # Settings files whose mounts, IMU noise and gravity replace the scenario's.
    robot_files: tuple[str, ...] = ()


def run(host: Host) -> None:
    settings = host.read(SimulatorSettings)
    overrides = {key: value for file in settings.robot_files for key, value in robot_overrides(Path(file)).items()}
    namespace = host.get_namespace().strip("/")
    simulation = Simulation(load_scenario(settings.scenario, overrides | {"namespace": namespace}))
    playback = Playback(host, simulation.connections)
    playback.await_subscribers()
    playback.play(simulation.messages(), settings.rate)
