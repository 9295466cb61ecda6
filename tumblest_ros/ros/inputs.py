"""A subscription that follows its publishers' type and reliability."""

import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import Any, NamedTuple

from rclpy.exceptions import InvalidTopicNameException
from rclpy.expand_topic_name import expand_topic_name
from rclpy.node import Node
from rclpy.qos import ReliabilityPolicy
from rclpy.subscription import Subscription

from tumblest_ros.errors import InputError
from tumblest_ros.health import Health
from tumblest_ros.ros import qos

_SHOWN_TOPICS = 5
# Humble gives a callback the message alone.
_HAS_MESSAGE_INFO = hasattr(Subscription, "CallbackType")


class Stream(NamedTuple):
    """What to subscribe to."""

    types: Sequence[type]
    topic: str
    depth: int
    # Whether its silence is reported.
    required: bool = True
    latched: bool = False
    # Such as `clouds`. Where it is set, lost messages are a fault, named `clouds_lost`.
    carries: str = ""
    # Those of the types that are passed on as bytes.
    raw_types: Sequence[type] = ()
    # Whether a message can take longer to use than the next takes to come.
    slow: bool = False


class Input:
    """A reliable subscription is deaf to a best-effort publisher, and a best-effort one loses large clouds.

    So it is reliable until a best-effort publisher appears. With several `types` it waits to see which is published.
    """

    def __init__(self, node: Node, stream: Stream, callback: Callable[[Any], None], health: Health) -> None:
        try:
            expand_topic_name(stream.topic, node.get_name(), node.get_namespace())
        except (InvalidTopicNameException, ValueError) as error:
            raise InputError(f"setting topics: {stream.topic!r} is not a valid ROS topic name") from error
        self._node, self._stream, self._callback, self._health = node, stream, callback, health
        self._types = {f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}": kind for kind in stream.types}
        self._subscription: Subscription | None = None
        self._lossy = self._has_one_publisher = False
        self._sequence_number: int | None = None
        self._arrival_ns = 0
        self._backlog: deque[tuple[Any, int]] = deque(maxlen=stream.depth)
        self.topic, self.required = node.resolve_topic_name(stream.topic), stream.required
        # Of the subscription. It is empty until there is one.
        self.type_name = ""
        self.count = 0
        self.heard_at = time.monotonic()
        self.match_publishers()

    @property
    def received_ns(self) -> int:
        """When the latest message came, on the node's clock. Only the wall clock leaves out its wait in the queue."""
        if self._arrival_ns and not self._node.get_parameter("use_sim_time").value:
            return self._arrival_ns
        return self._node.get_clock().now().nanoseconds

    def match_publishers(self) -> None:
        offers = [
            info for info in self._node.get_publishers_info_by_topic(self.topic) if info.topic_type in self._types
        ]
        self._has_one_publisher = len(offers) == 1
        if offers:
            lossy = any(info.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT for info in offers)
            self._subscribe(offers[0].topic_type, lossy and not self._stream.latched)
        elif not self.type_name and len(self._types) == 1:
            self._subscribe(next(iter(self._types)), lossy=False)

    def explain_silence(self) -> str:
        published = {info.topic_type for info in self._node.get_publishers_info_by_topic(self.topic)}
        if published & self._types.keys():
            return "its publisher sends nothing"
        if any(kind.startswith("livox") for kind in published):
            return "it carries Livox's own type; source the workspace of Livox's driver before starting the nodes"
        if published:
            return f"it carries {', '.join(sorted(published))}, not {' or '.join(self._types)}"
        others = [
            topic
            for topic, kinds in self._node.get_topic_names_and_types()
            if self._types.keys() & set(kinds) and self._node.count_publishers(topic) and "/tumblest/" not in topic
        ]
        hint = f"; set the namespace or `topics` to use {' or '.join(others[:_SHOWN_TOPICS])}" if others else ""
        return f"nothing publishes it{hint}"

    def _subscribe(self, type_name: str, lossy: bool) -> None:
        if (type_name, lossy) == (self.type_name, self._lossy):
            return
        if self._subscription:
            self._node.destroy_subscription(self._subscription)
        stream, kind = self._stream, self._types[type_name]
        profile = (qos.latched if stream.latched else qos.best_effort if lossy else qos.reliable)(stream.depth)
        receive = _with_info(self._receive_numbered) if stream.carries and _HAS_MESSAGE_INFO else self._receive
        self._subscription = self._node.create_subscription(
            kind, stream.topic, receive, profile, raw=kind in stream.raw_types
        )
        self.type_name, self._lossy = type_name, lossy

    def _receive_numbered(self, message: Any, info: Mapping[str, Any]) -> None:
        """A gap in the publisher's numbers shows what was lost on the way, or pushed out of the middleware's queue."""
        previous, number = self._sequence_number, info["publication_sequence_number"]
        self._sequence_number = number if self._has_one_publisher else None
        if previous and self._sequence_number and (lost := number - previous - 1) > 0:
            self._note_lost(lost)
        self._admit(message, info["received_timestamp"])

    def _receive(self, message: Any) -> None:
        self._admit(message, 0)

    def _admit(self, message: Any, arrival_ns: int) -> None:
        self.count += 1
        self.heard_at = time.monotonic()
        if len(self._backlog) == self._stream.depth:
            self._note_lost(1)
        is_idle = not self._backlog
        self._backlog.append((message, arrival_ns))
        if is_idle:
            self._schedule()

    def _schedule(self) -> None:
        """Slow work goes behind all that has come meanwhile, or the IMU and the timers would fall ever further back."""
        if self._stream.slow and (executor := self._node.executor):
            executor.create_task(self._use_oldest)
        else:
            self._use_oldest()

    def _use_oldest(self) -> None:
        message, self._arrival_ns = self._backlog.popleft()
        self._callback(message)
        if self._backlog:
            self._schedule()

    def _note_lost(self, count: int) -> None:
        cause = "this node is too slow for them" + (", or they are too large for best effort" * self._lossy)
        self._health.note(f"{self._stream.carries}_lost", f"lost {count} messages on {self.topic}: {cause}", count)


def _with_info(callback: Callable[[Any, Mapping[str, Any]], None]) -> Callable[..., None]:
    """rclpy gives the info where the signature asks for it, but its events executor passes the two as one tuple."""

    @wraps(callback)
    def receive(*taken: Any) -> None:
        callback(*(taken[0] if len(taken) == 1 else taken))

    return receive
