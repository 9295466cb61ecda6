"""`tumblest play`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from tumblest_ros.errors import InputError


def play(
    bag: Annotated[Path, typer.Argument(metavar="BAG", help="A ROS 1 or ROS 2 bag.")],
    rate: Annotated[float, typer.Option(metavar="R", help="Speed, as a multiple of real time.")] = 1.0,
    namespace: Annotated[str, typer.Option(metavar="NS", help="Move the topics, except tf, under a namespace.")] = "",
    wait: Annotated[bool, typer.Option(help="Wait for a subscriber, up to 20 s, and for starting nodes.")] = True,
) -> None:
    """Publish a bag and /clock."""
    from tumblest_ros.ros import configuration, dds
    from tumblest_ros.ros.interruption import Interruption

    if not 0 < rate < math.inf:
        raise InputError(f"--rate must be a positive number, not {rate:g}")
    namespace = configuration.absolute_namespace(namespace)
    configuration.prepare_local_ros()
    dds.use_own_profile(publishes_clouds=True)
    with Interruption() as interruption:
        from tumblest_ros.cli.progress import progress
        from tumblest_ros.health import Health
        from tumblest_ros.io.bags import open_bag
        from tumblest_ros.ros.host import hosted
        from tumblest_ros.ros.playback import Playback

        with open_bag(bag, Health()) as recording, hosted("player", interruption, [], namespace) as host:
            playback = Playback(host, recording.connections)
            if wait:
                playback.await_subscribers()
            topics = playback.topics
            total = sum(count for topic, _, count in recording.connections if topic in topics)
            with progress("playing", total) as advance:
                playback.play(recording.messages(topics), rate, advance)
            print(f"Played {', '.join(sorted(topics))} from {bag}")
