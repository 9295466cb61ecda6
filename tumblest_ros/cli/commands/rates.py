"""`tumblest rates`."""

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
    Sheet,
    TimeUnit,
    Topic,
    table_options,
)
from tumblest_ros.process import collector_paused

_COLUMNS = ("time", "wx", "wy", "wz", "cov_xx", "cov_xy", "cov_xz", "cov_yy", "cov_yz", "cov_zz")


def rates(
    file: FileOrBag,
    out: Out,
    params: Params = None,
    method: Annotated[str | None, typer.Option(metavar="NAME", help="adaptive (the default), or daave.")] = None,
    columns: Columns = None,
    time_unit: TimeUnit = None,
    decimal: Decimal = None,
    euler: Euler = None,
    angle_unit: AngleUnit = None,
    quaternion_order: QuaternionOrder = None,
    sheet: Sheet = None,
    topic: Topic = None,
) -> None:
    """Estimate angular velocity, causally, from a log of attitudes, such as time, qx, qy, qz, qw."""
    with collector_paused():
        import numpy as np

        from tumblest_ros.cli.printing import print_outcome
        from tumblest_ros.health import Health
        from tumblest_ros.io.conventions import caveats
        from tumblest_ros.io.motion_log import read_motion_log
        from tumblest_ros.io.output import OutputFolder
        from tumblest_ros.io.tables.names import ATTITUDE
        from tumblest_ros.offline.report.logs import rates_report
        from tumblest_ros.rates.logs import filter_log, rates_verdict
        from tumblest_ros.settings.loading import load_settings

        settings, health = load_settings(params, {"rates.method": method}), Health()
        options = table_options(
            columns,
            decimal,
            time_unit,
            None,
            angle_unit,
            euler=euler,
            quaternion_order=quaternion_order,
            sheet=sheet,
            topic=topic,
        )
        log = read_motion_log(file, [ATTITUDE], options, settings.topics, health)
    folder = OutputFolder(out, ["rates.csv", "params.yaml", "report.html"])
    folder.keep_input(file)
    estimates, covariances = filter_log(log.times, log.values[ATTITUDE], settings.rates, health)
    rows, others = np.triu_indices(3)
    folder.write_csv("rates.csv", _COLUMNS, np.column_stack([log.times, estimates, covariances[:, rows, others]]))
    folder.write_settings(settings)
    answer = [*caveats(health), *rates_verdict(log.times, estimates, covariances)]
    folder.write_bytes("report.html", rates_report(file.name, answer, log.times, estimates, covariances, health))
    print_outcome(answer, health, out)
