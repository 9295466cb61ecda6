"""`tumblest inertia`."""

import math
from dataclasses import replace
from typing import Annotated

import typer

from tumblest_ros.cli.options import Out, Params
from tumblest_ros.cli.table_options import (
    AngleUnit,
    Columns,
    Decimal,
    Euler,
    FileOrBag,
    QuaternionOrder,
    RateUnit,
    Sheet,
    TimeUnit,
    Topic,
    table_options,
)
from tumblest_ros.errors import InputError


def inertia(
    file: FileOrBag,
    out: Out,
    params: Params = None,
    start: Annotated[
        float | None, typer.Option("--from", metavar="T", help="Take the motion for unbroken from this time, s.")
    ] = None,
    end: Annotated[float | None, typer.Option("--to", metavar="T", help="And up to this time, s.")] = None,
    method: Annotated[str | None, typer.Option(metavar="NAME", help="likelihood (the default), or polhode.")] = None,
    columns: Columns = None,
    time_unit: TimeUnit = None,
    rate_unit: RateUnit = None,
    decimal: Decimal = None,
    euler: Euler = None,
    angle_unit: AngleUnit = None,
    quaternion_order: QuaternionOrder = None,
    sheet: Sheet = None,
    topic: Topic = None,
) -> None:
    """Estimate class, principal axes and inertia ratios from a log of rates, attitudes or both."""
    from tumblest_ros.cli.printing import print_outcome
    from tumblest_ros.health import Health
    from tumblest_ros.inertia.logs import analyse_arrays
    from tumblest_ros.inertia.verdict import verdict
    from tumblest_ros.io.conventions import ORDER_UNSETTLED, caveats, covering_both_orders
    from tumblest_ros.io.motion_log import read_motion_log
    from tumblest_ros.io.output import OutputFolder
    from tumblest_ros.io.summary import summary
    from tumblest_ros.io.tables.names import ATTITUDE, RATE
    from tumblest_ros.offline.report.motion import inertia_report
    from tumblest_ros.settings.loading import load_settings

    settings, health = load_settings(params, {"inertia.method": method}), Health()
    options = table_options(
        columns,
        decimal,
        time_unit,
        rate_unit,
        angle_unit,
        euler=euler,
        quaternion_order=quaternion_order,
        sheet=sheet,
        topic=topic,
    )
    log = read_motion_log(file, [RATE, ATTITUDE], options, settings.topics, health)
    chosen = (log.times >= (-math.inf if start is None else start)) & (log.times <= (math.inf if end is None else end))
    if not chosen.any():
        raise InputError(
            f"no sample lies between --from and --to; the log runs from {log.times[0]:.3f} to {log.times[-1]:.3f} s"
        )
    orbit = settings.orbit.in_chaser_frame(float(log.times[0])) if settings.orbit else None
    folder = OutputFolder(out, ["summary.json", "params.yaml", "report.html"])
    folder.keep_input(file)
    rates, xyzw = (log.values[each][chosen] if each in log.values else None for each in (RATE, ATTITUDE))
    as_one = start is not None or end is not None
    analysis = analyse_arrays(log.times[chosen], rates, xyzw, settings.inertia, health, as_one, orbit)
    if ORDER_UNSETTLED in health.faults and xyzw is not None:
        w_first = xyzw[:, [1, 2, 3, 0]]
        other = analyse_arrays(log.times[chosen], rates, w_first, settings.inertia, Health(quiet=True), as_one, orbit)
        analysis = replace(analysis, estimate=covering_both_orders(analysis.estimate, other.estimate))
    folder.write_json("summary.json", summary(analysis.estimate, health))
    folder.write_settings(settings)
    folder.write_bytes("report.html", inertia_report(file.name, analysis, health))
    print_outcome([*caveats(health), *verdict(analysis.estimate)], health, out)
