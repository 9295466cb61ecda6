"""`tumblest massprops`."""

import logging
import math
from pathlib import Path
from typing import Annotated

import typer

from tumblest_ros.errors import InputError


def massprops(
    mesh: Annotated[Path, typer.Argument(metavar="MESH", help="A PLY, STL or OBJ file.")],
    density: Annotated[float, typer.Option(metavar="D", help="Mass per cubic unit of the mesh.")] = 1.0,
) -> None:
    """Print the volume, mass, centre of mass and inertia tensor of a uniform solid, as JSON."""
    from tumblest_ros.io.geometry_files import read_mesh
    from tumblest_ros.io.output import format_json
    from tumblest_ros.shape.mass import mass_properties

    if not 0 < density < math.inf:
        raise InputError(f"--density must be a positive number, not {density:g}")
    found = mass_properties(*read_mesh(mesh))
    for warning in found.warnings:
        logging.getLogger(__name__).warning("%s", warning)
    figures = {"volume": found.volume, "mass": density * found.volume, "com_xyz": found.centre}
    print(
        format_json(figures | {"inertia": density * found.inertia, "closed": found.closed, "warnings": found.warnings})
    )
