"""`tumblest torque`."""

from typing import Annotated

import typer

from tumblest_ros.cli.options import Out, Params
from tumblest_ros.cli.table_options import Columns, Decimal, File, Sheet, TimeUnit, table_options

_Three = tuple[float, float, float]


def torque(
    file: File,
    inertia: Annotated[_Three, typer.Option(metavar="A B C", help="Moments about the body's x, y and z, kg m^2.")],
    out: Out,
    off_diagonal: Annotated[
        _Three, typer.Option(metavar="XY XZ YZ", help="The tensor's other entries, as they stand in the matrix.")
    ] = (0.0, 0.0, 0.0),
    model: Annotated[str | None, typer.Option(metavar="NAME", help="constant (the default), ramp or damping.")] = None,
    params: Params = None,
    columns: Columns = None,
    time_unit: TimeUnit = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
) -> None:
    """Estimate angular velocity and torque from two measured directions, with no gyro."""
    import numpy as np

    from tumblest_ros.cli.printing import print_outcome
    from tumblest_ros.health import Health
    from tumblest_ros.io.output import OutputFolder
    from tumblest_ros.io.tables.log import read_log
    from tumblest_ros.io.tables.names import FIRST_DIRECTION, SECOND_DIRECTION
    from tumblest_ros.offline.report.logs import torque_report
    from tumblest_ros.settings.loading import load_settings
    from tumblest_ros.torque.directions import check_inertia, observe_directions
    from tumblest_ros.torque.results import FILES, verdict, write_results

    settings, health = load_settings(params, {"torque.model": model}), Health()
    (xx, yy, zz), (xy, xz, yz) = inertia, off_diagonal
    tensor = np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
    check_inertia(tensor)
    log = read_log(
        file, [FIRST_DIRECTION, SECOND_DIRECTION], table_options(columns, decimal, time_unit, sheet=sheet), health
    )
    folder = OutputFolder(out, FILES)
    folder.keep_input(file)
    first, second = log.values[FIRST_DIRECTION], log.values[SECOND_DIRECTION]
    history = observe_directions(log.times, first, second, tensor, settings.torque, health)
    write_results(folder, log, history, settings, health)
    answer = verdict(history, settings.torque)
    folder.write_bytes("report.html", torque_report(file.name, answer, log.times, history, health))
    print_outcome(answer, health, out)
