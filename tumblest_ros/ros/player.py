"""The node that plays a bag."""

from pathlib import Path

from tumblest_ros.io.bags import open_bag
from tumblest_ros.ros.host import Host
from tumblest_ros.ros.playback import Playback
from tumblest_ros.settings.section import Positive, Section


class PlayerSettings(Section):
    bag: str
    """A ROS 1 or ROS 2 bag."""
    rate: Positive = 1.0
    """Speed, as a multiple of real time."""


def run(host: Host) -> None:
    settings = host.read(PlayerSettings)
    with open_bag(Path(settings.bag), host.health) as bag:
        playback = Playback(host, bag.connections)
        playback.await_subscribers()
        playback.play(bag.messages(playback.topics), settings.rate)
