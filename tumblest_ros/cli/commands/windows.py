"""`tumblest windows`."""

import logging
import math
from pathlib import Path
from typing import Annotated

import typer

from tumblest_ros.cli.options import parse_point
from tumblest_ros.errors import InputError


def windows(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The results of `inspect` or `inertia`.")],
    point: Annotated[str, typer.Option(metavar="X,Y,Z", help="Where to grab, in the frame of model.ply, m.")],
    normal: Annotated[str, typer.Option(metavar="X,Y,Z", help="The outward normal there, in the same frame.")],
    towards: Annotated[str, typer.Option(metavar="X,Y,Z", help="From the target to the gripper, in the world.")],
    cone_deg: Annotated[float, typer.Option(metavar="D", help="How far the normal may be from that direction.")],
    horizon: Annotated[float, typer.Option(metavar="S", help="How many seconds to look beyond the last sample.")],
    max_speed: Annotated[float | None, typer.Option(metavar="M/S", help="Drop windows with a faster point.")] = None,
    max_sigma: Annotated[
        float | None, typer.Option(metavar="M", help="Drop windows in which its position is less sure.")
    ] = None,
    min_probability: Annotated[float | None, typer.Option(metavar="P", help="Drop less likely windows.")] = None,
) -> None:
    """Print when a point on the target will face a direction, with its position and speed then, as CSV."""
    import numpy as np

    from tumblest_ros.io.output import format_csv
    from tumblest_ros.io.summary import read_motion
    from tumblest_ros.planning.grasp import Grasp, Limits
    from tumblest_ros.planning.table import COLUMNS, STAMPS, window_rows
    from tumblest_ros.planning.windows import find_windows

    grasp = Grasp(
        np.array(parse_point("--point", point)),
        np.array(parse_point("--normal", normal)),
        np.array(parse_point("--towards", towards)),
        math.radians(cone_deg),
        horizon,
    )
    limits, stored = Limits(max_speed, max_sigma, min_probability), read_motion(folder)
    if stored.last_time is None:
        raise InputError(f"--horizon needs the time of the last sample, which the results in {folder} lack")
    plan = find_windows(stored.motion, stored.last_time, grasp, stored.com, limits)
    for note in (*stored.caveats, *plan.notes):
        logging.getLogger(__name__).warning(note)
    print(format_csv(COLUMNS, window_rows(plan.windows), STAMPS), end="")
