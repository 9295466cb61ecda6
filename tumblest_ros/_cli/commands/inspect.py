"""`tumblest inspect`."""

from pathlib import Path
from typing import Annotated

import typer

from tumblest_ros._cli.options import Method, Out, Params


def inspect(
    bag: Annotated[Path, typer.Argument(metavar="BAG", help="A ROS 1 or ROS 2 bag, or a folder of PLY or PCD scans.")],
    out: Out,
    params: Params = None,
    method: Method = None,
    points: Annotated[str | None, typer.Option(metavar="TOPIC", help="The clouds, where there are several.")] = None,
    left: Annotated[
        str | None, typer.Option(metavar="TOPIC", help="The left camera's images, or a single one's.")
    ] = None,
    right: Annotated[str | None, typer.Option(metavar="TOPIC", help="The right camera's images.")] = None,
    imu: Annotated[str | None, typer.Option(metavar="TOPIC", help="The IMU, where there are several.")] = None,
) -> None:
    """Estimate a target's motion, inertia and shape from a recording."""
    from tumblest_ros._health import Health
    from tumblest_ros._io.output import OutputFolder
    from tumblest_ros._io.recording import open_recording
    from tumblest_ros._settings.loading import load_settings

    topics = {"topics.points": points, "topics.left": left, "topics.right": right, "topics.imu": imu}
    settings = load_settings(params, {"registration.method": method} | topics)
    health = Health()
    with open_recording(bag, settings.topics, health, use_imu=settings.imu.use is not False) as recording:
        # Only now, so that a mistake above is reported without the wait for these.
        from tumblest_ros._cli.printing import print_outcome
        from tumblest_ros._cli.progress import progress
        from tumblest_ros._offline.inspection import Inspection
        from tumblest_ros._offline.results import FILES, inspect_into
        from tumblest_ros._offline.verdict import inspection_verdict

        folder, inspection = OutputFolder(out, FILES), Inspection.of(recording, settings, health)
        with progress("tracking", recording.scan_count) as advance:
            smoothed = inspect_into(folder, inspection, advance)
    print_outcome(inspection_verdict(inspection, smoothed), health, out)
