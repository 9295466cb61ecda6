"""A subscription that follows its publishers' type and reliability."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from rclpy.exceptions import InvalidTopicNameException
from rclpy.expand_topic_name import expand_topic_name
from rclpy.node import Node
from rclpy.qos import ReliabilityPolicy
from rclpy.subscription import Subscription

from tumblest_ros.errors import InputError
from tumblest_ros.ros import qos

_SHOWN_TOPICS = 5


class Input:
    """A reliable subscription is deaf to a best-effort publisher, and a best-effort one loses large clouds.

    So it is reliable until a best-effort publisher appears. With several `types` it waits to see which is published.
    """

    def __init__(
        self, node: Node, types: Sequence[type], topic: str, callback: Callable[[Any], None], depth: int, required: bool
    ) -> None:
        try:
            expand_topic_name(topic, node.get_name(), node.get_namespace())
        except (InvalidTopicNameException, ValueError) as error:
            raise InputError(f"setting topics: {topic!r} is not a valid ROS topic name") from error
        self._node, self._given_name, self._callback, self._depth = node, topic, callback, depth
        self._types = {f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}": kind for kind in types}
        self._subscription: Subscription | None = None
        self._form: tuple[type, bool] | None = None
        self.topic, self.required = node.resolve_topic_name(topic), required
        self.count = 0
        self.heard_at = time.monotonic()
        self.match_publishers()

    def match_publishers(self) -> None:
        offers = [
            info for info in self._node.get_publishers_info_by_topic(self.topic) if info.topic_type in self._types
        ]
        if offers:
            lossy = any(info.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT for info in offers)
            self._subscribe(self._types[offers[0].topic_type], lossy)
        elif self._form is None and len(self._types) == 1:
            self._subscribe(next(iter(self._types.values())), lossy=False)

    def explain_silence(self) -> str:
        published = {info.topic_type for info in self._node.get_publishers_info_by_topic(self.topic)}
        if published & self._types.keys():
            return "its publisher sends nothing"
        if published:
            return f"it carries {', '.join(sorted(published))}, not {' or '.join(self._types)}"
        others = [
            topic
            for topic, kinds in self._node.get_topic_names_and_types()
            if self._types.keys() & set(kinds) and self._node.count_publishers(topic)
        ]
        hint = f"; set the namespace or `topics` to use {' or '.join(others[:_SHOWN_TOPICS])}" if others else ""
        return f"nothing publishes it{hint}"

    def _subscribe(self, kind: type, lossy: bool) -> None:
        if (kind, lossy) == self._form:
            return
        if self._subscription:
            self._node.destroy_subscription(self._subscription)
        profile = (qos.best_effort if lossy else qos.reliable)(self._depth)
        self._subscription = self._node.create_subscription(kind, self._given_name, self._receive, profile)
        self._form = kind, lossy

    def _receive(self, message: Any) -> None:
        self.count += 1
        self.heard_at = time.monotonic()
        self._callback(message)
