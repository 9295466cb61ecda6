"""`tumblest demo`."""

from pathlib import Path

from tumblest_ros._cli.options import Method, Out, Params


def demo(out: Out = Path("tumblest-demo"), params: Params = None, method: Method = None) -> None:
    """Simulate the Astrobee inspection, estimate, and compare with the truth."""
    from tumblest_ros._cli.printing import print_outcome, print_table
    from tumblest_ros._cli.progress import progress
    from tumblest_ros._health import Health
    from tumblest_ros._io.output import OutputFolder
    from tumblest_ros._offline.inspection import Inspection
    from tumblest_ros._offline.results import FILES, inspect_into
    from tumblest_ros._offline.verdict import inspection_verdict
    from tumblest_ros._settings.loading import load_settings
    from tumblest_ros._sim.comparison import beside_truth
    from tumblest_ros._sim.loading import load_scenario, robot_overrides
    from tumblest_ros._sim.simulation import Simulation

    settings, health = load_settings(params, {"registration.method": method}), Health()
    folder = OutputFolder(out, FILES)
    simulation = Simulation(load_scenario("astrobee", robot_overrides(params) if params else {}))
    print(
        f"Inspecting a simulated free-flyer that tumbles like Envisat, for {simulation.scenario.duration:g} s.",
        flush=True,
    )
    inspection = Inspection.of(simulation, settings, health)
    with progress("tracking", simulation.scan_count, always=True) as advance:
        smoothed = inspect_into(folder, inspection, advance)
    print_outcome(inspection_verdict(inspection, smoothed), health, out)
    print()
    print_table([("", "estimate", "truth", "error"), *beside_truth(smoothed, simulation)])
