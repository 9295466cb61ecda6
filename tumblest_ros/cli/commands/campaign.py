"""`tumblest campaign`."""

from pathlib import Path
from typing import Annotated

import typer

from tumblest_ros.cli.options import Out, Params
from tumblest_ros.errors import InputError


def campaign(
    scenario: Annotated[str, typer.Argument(metavar="SCENARIO", help="A YAML file, or a name such as astrobee.")],
    out: Out,
    runs: Annotated[int, typer.Option(metavar="N", help="How many runs; those already in DIR count.")] = 100,
    workers: Annotated[
        int | None, typer.Option(metavar="W", help="Local workers; by default, as cores and memory allow.")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, in their place.")] = None,
    seed: Annotated[int, typer.Option(help="The first run's seed.")] = 0,
    dispersion: Annotated[Path | None, typer.Option(metavar="FILE.yaml", help="How far the runs scatter.")] = None,
    params: Params = None,
) -> None:
    """Run a Monte Carlo campaign of dispersed inspections. The same command resumes one that was interrupted."""
    for flag, value, least in (("--runs", runs, 1), ("--workers", workers, 1), ("--seed", seed, 0)):
        if value is not None and value < least:
            raise InputError(f"{flag} must be at least {least}, not {value}")

    from tumblest_ros.cli.printing import print_table
    from tumblest_ros.cli.progress import progress
    from tumblest_ros.evaluation.campaign.cluster import connected, default_workers, run_trials
    from tumblest_ros.evaluation.campaign.dispersion import Dispersion
    from tumblest_ros.evaluation.campaign.ledger import FILES, Ledger
    from tumblest_ros.evaluation.campaign.report import campaign_report
    from tumblest_ros.evaluation.campaign.statistics import campaign_verdict, coverage_table, percentile_table
    from tumblest_ros.evaluation.campaign.trial import Plan
    from tumblest_ros.io.output import OutputFolder
    from tumblest_ros.settings.loading import load_settings, read_yaml, validate
    from tumblest_ros.sim.loading import load_scenario, robot_overrides

    plan = Plan(
        scenario=load_scenario(scenario, robot_overrides(params) if params else {}),
        dispersion=validate(Dispersion, read_yaml(dispersion) if dispersion else {}),
        settings=load_settings(params),
    )
    folder, seeds = OutputFolder(out, FILES), range(seed, seed + runs)
    ledger = Ledger(folder, plan)
    if missing := [each for each in seeds if not ledger.has_settled(each)]:
        count = min(workers or default_workers(), len(missing))
        with connected(scheduler, count) as client, progress("runs", len(missing), always=True) as advance:
            for row in run_trials(client, ledger.plan, missing):
                ledger.add(row)
                advance()
    rows = [ledger.rows[each] for each in seeds]
    folder.write_bytes("report.html", campaign_report(scenario, rows))
    print_table(percentile_table(rows))
    print_table(coverage_table(rows))
    print("\n".join(campaign_verdict(rows)))
    print(f"Results are in {out}")
    if all(row["status"] != "ok" for row in rows):
        raise InputError(f"every run failed; the first: {rows[0]['failure']}")
