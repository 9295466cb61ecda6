"""`tumblest rates`."""

from typing import Annotated

import typer

from tumblest_ros.cli.options import Out, Params
from tumblest_ros.cli.table_options import Columns, Decimal, File, TimeUnit, table_options

_COLUMNS = ("time", "wx", "wy", "wz", "cov_xx", "cov_xy", "cov_xz", "cov_yy", "cov_yz", "cov_zz")


def rates(
    file: File,
    out: Out,
    params: Params = None,
    method: Annotated[str | None, typer.Option(metavar="NAME", help="adaptive (the default), or daave.")] = None,
    columns: Columns = None,
    time_unit: TimeUnit = None,
    decimal: Decimal = None,
) -> None:
    """Estimate angular velocity, causally, from a table of time, qx, qy, qz, qw."""
    import numpy as np

    from tumblest_ros.cli.printing import print_outcome
    from tumblest_ros.health import Health
    from tumblest_ros.io.output import OutputFolder
    from tumblest_ros.io.tables.log import read_log
    from tumblest_ros.io.tables.names import ATTITUDE
    from tumblest_ros.offline.report.logs import rates_report
    from tumblest_ros.rates.logs import filter_log, rates_verdict
    from tumblest_ros.settings.loading import load_settings

    settings, health = load_settings(params, {"rates.method": method}), Health()
    log = read_log(file, [ATTITUDE], table_options(columns, decimal, time_unit), health)
    folder = OutputFolder(out, ["rates.csv", "params.yaml", "report.html"])
    estimates, covariances = filter_log(log.times, log.values[ATTITUDE], settings.rates, health)
    rows, others = np.triu_indices(3)
    folder.write_csv("rates.csv", _COLUMNS, np.column_stack([log.times, estimates, covariances[:, rows, others]]))
    folder.write_settings(settings)
    answer = rates_verdict(log.times, estimates, covariances)
    folder.write_bytes("report.html", rates_report(file.name, answer, log.times, estimates, covariances, health))
    print_outcome(answer, health, out)
