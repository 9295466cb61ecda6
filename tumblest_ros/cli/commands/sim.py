"""`tumblest sim`."""

from pathlib import Path
from typing import Annotated

import typer

from tumblest_ros.cli.options import Params


def sim(
    scenario: Annotated[str, typer.Argument(metavar="SCENARIO", help="A YAML file, or a name such as astrobee.")],
    out: Annotated[Path, typer.Option("--out", metavar="BAG", help="Folder for the bag and its truth.")],
    seed: Annotated[int | None, typer.Option(min=0, help="Seed of the noise, in place of the scenario's.")] = None,
    params: Params = None,
) -> None:
    """Write a simulated inspection as a ROS 2 bag, with the truth."""
    from tumblest_ros.sim.loading import load_scenario, robot_overrides

    chosen = load_scenario(scenario, (robot_overrides(params) if params else {}) | {"seed": seed})

    # Only now, so that a mistake in the scenario is reported without the wait for Open3D.
    from tumblest_ros.cli.progress import progress
    from tumblest_ros.sim.simulation import Simulation
    from tumblest_ros.sim.writing import write_bag

    simulation = Simulation(chosen)
    with progress("simulating", simulation.scan_count) as advance:
        write_bag(simulation, out, advance)
    print(f"Wrote {chosen.duration:g} s to {out}, with truth.csv, truth.json and scenario.yaml:")
    for topic, _, count in simulation.connections:
        print(f"{count:8}  {topic}")
