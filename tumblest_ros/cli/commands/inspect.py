"""`tumblest inspect`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from tumblest_ros.cli.options import Method, Out, Params, parse_point
from tumblest_ros.errors import InputError
from tumblest_ros.process import collector_paused


def inspect(
    bag: Annotated[Path, typer.Argument(metavar="BAG", help="A ROS 1 or ROS 2 bag, or a folder of PLY or PCD scans.")],
    out: Out,
    params: Params = None,
    method: Method = None,
    target: Annotated[
        str | None,
        typer.Option(metavar="X,Y,Z", help="A point of the target in the first frame, in the sensor's frame, m."),
    ] = None,
    model: Annotated[
        Path | None, typer.Option(metavar="MESH", help="The target's known shape, in metres, to track against.")
    ] = None,
    points: Annotated[str | None, typer.Option(metavar="TOPIC", help="The clouds, where there are several.")] = None,
    left: Annotated[
        str | None, typer.Option(metavar="TOPIC", help="The left camera's images, or a single one's.")
    ] = None,
    right: Annotated[str | None, typer.Option(metavar="TOPIC", help="The right camera's images.")] = None,
    imu: Annotated[str | None, typer.Option(metavar="TOPIC", help="The IMU, where there are several.")] = None,
    mcap: Annotated[bool, typer.Option("--mcap", help="Also write estimates.mcap, for Foxglove.")] = False,
    tum: Annotated[bool, typer.Option("--tum", help="Also write chaser.tum and target.tum, for evo.")] = False,
    tracks: Annotated[bool, typer.Option("--tracks", help="Also write tracks.csv, for `tumblest stereo`.")] = False,
) -> None:
    """Estimate a target's motion, inertia and shape from a recording."""
    with collector_paused():
        from tumblest_ros.health import Health
        from tumblest_ros.io.recording import open_recording
        from tumblest_ros.settings.loading import load_settings

    if points and left:
        raise InputError("--points and --left each choose the sensor; give one of them")
    point = None if target is None else parse_point("--target", target)
    topics = {"topics.points": points, "topics.left": left, "topics.right": right, "topics.imu": imu}
    mesh = None if model is None else str(model.absolute())
    registration = {"registration.method": method, "registration.target": point, "registration.model": mesh}
    settings, health = load_settings(params, registration | topics), Health()
    use_imu = settings.imu.use is not False
    with open_recording(bag, settings.topics, health, use_imu=use_imu, depth=settings.depth) as recording:
        if tracks and not recording.topics.right:
            raise InputError("--tracks needs a stereo pair, and the input has none")
        # Only now, so that a mistake above is reported without the wait for these.
        with collector_paused():
            from tumblest_ros.cli.printing import print_outcome
            from tumblest_ros.cli.progress import progress
            from tumblest_ros.offline.inspection import Inspection
            from tumblest_ros.offline.results import ResultsFolder
            from tumblest_ros.offline.run import inspect_and_report
            from tumblest_ros.offline.verdict import inspection_verdict

        folder, inspection = ResultsFolder(out, mcap, tum, tracks), Inspection.of(recording, settings, health)
        try:
            with progress("tracking", recording.scan_count) as advance:
                results = inspect_and_report(bag, inspection, folder, advance)
        except KeyboardInterrupt:
            done = f"{len(inspection.pipeline.registrations)} of {recording.scan_count} scans"
            print(f"tumblest: interrupted after {done}; the results in {out} are partial", file=sys.stderr)
            raise
    print_outcome(inspection_verdict(results), health, out)
