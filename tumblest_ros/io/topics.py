"""Which of a bag's topics are the inputs."""

import re
from collections.abc import Sequence
from posixpath import basename, dirname, join

from tumblest_ros.errors import InputError
from tumblest_ros.io.message_types import Connection

TRUTH_PREFIX = "tumblest/truth/"
# Our own estimates and the simulator's truth are recorded beside the inputs, with the same types.
_NEVER_DETECTED = (f"/{TRUTH_PREFIX}", "/tumblest/target/", "/tumblest/chaser/")


def choose_topic(candidates: Sequence[Connection], name: str, what: str, flag: str) -> Connection | None:
    """The candidate that `name` means, or without a name the only one. A relative name fits under any namespace."""
    heard = [each for each in candidates if each.message_count]
    if name:
        exact = [each for each in heard if each.topic == "/" + name.strip("/")]
        fitting = exact or [each for each in heard if each.topic.endswith("/" + name.rstrip("/"))]
        if not fitting:
            raise InputError(f"the bag has no {what} on {name}; for {flag} it offers {list_topics(heard)}")
    else:
        fitting = [each for each in heard if not any(part in each.topic for part in _NEVER_DETECTED)]
    if len(fitting) > 1:
        raise InputError(f"the bag has {what} on several topics: {list_topics(fitting)}; choose one with {flag}")
    return fitting[0] if fitting else None


def image_topic(topic: str) -> str:
    """Without the last name that image_transport adds to a compressed stream."""
    return topic.removesuffix("/compressed").removesuffix("/compressedDepth")


def is_rectified(topic: str) -> bool:
    """By ROS convention, images whose last name holds `rect` have had their distortion removed."""
    return bool(re.search("(?<!un)(?<!cor)(?<!di)rect", basename(image_topic(topic))))


def info_beside(topic: str) -> str:
    """Where a camera's driver publishes the CameraInfo of these images."""
    return join(dirname(image_topic(topic)), "camera_info")


def list_topics(connections: Sequence[Connection]) -> str:
    return ", ".join(each.topic for each in connections) or "no topic"
