"""`tumblest stereo`."""

from typing import Annotated

import typer

from tumblest_ros.cli.options import Out, Params
from tumblest_ros.cli.table_options import Columns, Decimal, File, Sheet, TimeUnit, table_options


def stereo(
    file: File,
    out: Out,
    focal: Annotated[float | None, typer.Option(metavar="PIXELS", help="Focal length of the rectified pair.")] = None,
    centre: Annotated[tuple[float, float] | None, typer.Option(metavar="U V", help="Principal point, pixels.")] = None,
    baseline: Annotated[float | None, typer.Option(metavar="METRES", help="From the left camera to the right.")] = None,
    noise: Annotated[
        float | None, typer.Option(metavar="PIXELS", help="Of an image coordinate; 0.5 if not set.")
    ] = None,
    params: Params = None,
    columns: Columns = None,
    time_unit: TimeUnit = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
) -> None:
    """Estimate relative state and inertia ratios from stereo feature tracks: time, id, ul, vl, ur, vr."""
    from tumblest_ros.cli.printing import print_outcome
    from tumblest_ros.health import Health
    from tumblest_ros.io.output import OutputFolder
    from tumblest_ros.io.tables.tracks import read_tracks
    from tumblest_ros.settings.loading import load_settings
    from tumblest_ros.stereo_iekf.results import FILES, verdict, write_results
    from tumblest_ros.stereo_iekf.stereo_stage import StereoStage

    flags = {"camera.focal": focal, "camera.centre": centre, "camera.baseline": baseline, "noise": noise}
    settings, health = load_settings(params, {f"stereo.{name}": value for name, value in flags.items()}), Health()
    frames = read_tracks(file, table_options(columns, decimal, time_unit, sheet=sheet), health)
    stage, folder = StereoStage(settings.stereo, settings.orbit, health), OutputFolder(out, FILES)
    folder.keep_input(file)
    last = write_results(folder, frames, [stage.update(frame) for frame in frames], health)
    folder.write_settings(settings)
    print_outcome(verdict(last), health, out)
