"""`tumblest demo`."""

from pathlib import Path

from tumblest_ros.cli.options import Method, Out, Params


def demo(out: Out = Path("tumblest-demo"), params: Params = None, method: Method = None) -> None:
    """Simulate the Astrobee inspection, estimate, and compare with the truth."""
    from tumblest_ros.cli.printing import print_outcome, print_table
    from tumblest_ros.cli.progress import progress
    from tumblest_ros.health import Health
    from tumblest_ros.offline.comparison import beside_truth, median_errors
    from tumblest_ros.offline.inspection import Inspection
    from tumblest_ros.offline.report.inspection import inspection_report
    from tumblest_ros.offline.results import ResultsFolder
    from tumblest_ros.offline.trajectory import Trajectory
    from tumblest_ros.offline.verdict import inspection_verdict
    from tumblest_ros.settings.loading import load_settings
    from tumblest_ros.sim.loading import load_scenario, robot_overrides
    from tumblest_ros.sim.simulation import Simulation

    settings, health = load_settings(params, {"registration.method": method}), Health()
    folder = ResultsFolder(out)
    simulation = Simulation(load_scenario("astrobee", robot_overrides(params) if params else {}))
    print(
        f"Inspecting a simulated free-flyer that tumbles like Envisat, for {simulation.scenario.duration:g} s.",
        flush=True,
    )
    inspection = Inspection.of(simulation, settings, health)
    with progress("tracking", simulation.scan_count, always=True) as advance:
        results = folder.inspect(inspection, advance)
    folder.write_bytes("report.html", inspection_report("a simulated free-flyer", results, simulation.truth))
    print_outcome(inspection_verdict(results), health, out)
    print()
    trajectories = inspection.live_trajectory(results.smoothed), Trajectory.of(results.smoothed.estimates)
    print_table([("median error, in one fixed world", "live", "smoothed"), *median_errors(trajectories, simulation)])
    print()
    print_table(
        [
            ("smoothed, from the whole recording", "estimate", "truth", "error"),
            *beside_truth(results.smoothed, simulation),
        ]
    )
