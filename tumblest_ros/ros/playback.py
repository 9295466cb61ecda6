"""Publishes a stream of serialised messages at the pace of their recording, with /clock."""

import importlib
import importlib.util
import logging
import time
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any

from rclpy.duration import Duration
from rclpy.exceptions import InvalidTopicNameException
from rclpy.publisher import Publisher
from rosbags.serde import SerdeError
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import PointCloud2, PointField

from tumblest_ros.errors import InputError
from tumblest_ros.io.decoding import stamp_ns
from tumblest_ros.io.livox import as_cloud
from tumblest_ros.io.message_types import CLOUD, COMPRESSED_IMAGE, IMAGE, LIVOX_CLOUDS, Connection, Message
from tumblest_ros.records import NANOSECONDS
from tumblest_ros.ros import dds, qos, table
from tumblest_ros.ros.geometry import header, time_message
from tumblest_ros.ros.host import Host

_log = logging.getLogger(__name__)

_NOT_REPLAYED = {"/clock", "/rosout", "/rosout_agg", "/parameter_events"}
_LARGE = (CLOUD, *LIVOX_CLOUDS, IMAGE, COMPRESSED_IMAGE)
# All in seconds of wall time. Each tick of /clock wakes every node that uses it.
_CLOCK_PERIOD = 0.05
_POLL_PERIOD = 0.05
# Discovery is taken to be over when the graph has stood still this much longer than between announcements.
_SETTLED = 0.75
_LONGEST_WAIT = 20.0
# A node's first start compiles its kernels.
_LONGEST_START = 180.0
# A longer pause is a stray time, or two recordings joined.
_LONGEST_PAUSE = 10.0
_ACKNOWLEDGEMENT_TIMEOUT = 10.0


class Playback:
    def __init__(self, host: Host, connections: Sequence[Connection]) -> None:
        self._host = host
        self._clock = host.create_publisher(Clock, "/clock", qos.reliable(1))
        self._publishers: dict[tuple[str, str], Publisher] = {}
        for topic, kind, _ in connections:
            if topic not in _NOT_REPLAYED and (publisher := self._advertise(topic, kind)):
                self._publishers[topic, kind] = publisher
        if not self._publishers:
            raise InputError("the recording has no topic that this ROS install can publish")
        self._tick_due = 0.0

    @property
    def topics(self) -> set[str]:
        return {topic for topic, _ in self._publishers}

    def await_subscribers(self) -> None:
        """Until something listens, and any of our nodes that is starting is ready; but not for ever."""
        start = changed = time.monotonic()
        settled = dds.announcement_period() + _SETTLED
        streams = [publisher for (topic, _), publisher in self._publishers.items() if topic not in table.GLOBAL_TOPICS]
        last: object = None
        while not self._host.interruption.requested:
            now, starting = time.monotonic(), self._starting_nodes()
            counts = [publisher.get_subscription_count() for publisher in streams]
            if (counts, starting) != last:
                last, changed = (counts, starting), now
            if any(counts) and not starting and now - changed > settled:
                return
            if now - start > (_LONGEST_START if starting or any(counts) else _LONGEST_WAIT):
                reason = f"{', '.join(starting)} did not start" if starting else "nothing subscribes to its topics"
                _log.warning("playing after a wait of %.0f s, although %s", now - start, reason)
                return
            time.sleep(_POLL_PERIOD)

    def play(self, messages: Iterable[Message], rate: float, on_message: Callable[[], object] = lambda: None) -> None:
        due, previous_ns = 0.0, None
        for topic, kind, time_ns, cdr in messages:
            if self._host.interruption.requested:
                return
            if previous_ns is None:
                due, previous_ns = time.monotonic(), time_ns
            # Recorded times may step back a little; a long way back is a new timeline.
            pause = (time_ns - previous_ns) / NANOSECONDS / rate
            due += pause if abs(pause) < _LONGEST_PAUSE / min(rate, 1) else 0.0
            previous_ns = time_ns
            self._sleep_until(due, time_ns, rate)
            if publisher := self._publishers.get((topic, kind)):
                try:
                    publisher.publish(_livox_cloud(cdr) if _needs_converting(kind) else bytes(cdr))
                except SerdeError as error:
                    self._host.health.note("message_unreadable", f"skipped a message on {topic}: {error}")
            on_message()
        if previous_ns is not None:
            self._clock.publish(Clock(clock=time_message(previous_ns)))
        self._await_acknowledgement()

    def _sleep_until(self, due: float, time_ns: int, rate: float) -> None:
        """Keeps /clock running meanwhile. `time_ns` is its reading at `due`."""
        while True:
            now = time.monotonic()
            if now >= self._tick_due:
                self._tick_due = now + _CLOCK_PERIOD
                ahead_ns = round(max(due - now, 0) * rate * NANOSECONDS)
                self._clock.publish(Clock(clock=time_message(max(time_ns - ahead_ns, 0))))
            if now >= due:
                return
            time.sleep(min(due, self._tick_due) - now)

    def _await_acknowledgement(self) -> None:
        for (topic, _), publisher in self._publishers.items():
            if not publisher.wait_for_all_acked(Duration(seconds=_ACKNOWLEDGEMENT_TIMEOUT)):
                _log.warning("a subscriber has not confirmed the last messages on %s", topic)
                return

    def _advertise(self, topic: str, kind: str) -> Publisher | None:
        profile = qos.reliable(qos.CLOUD_DEPTH if kind in _LARGE else qos.IMU_DEPTH)
        if topic.endswith("/tf_static"):
            profile = qos.latched(qos.MOUNTS_DEPTH)
        try:
            name = table.played_topic(topic, self._host.get_namespace())
            return self._host.create_publisher(
                _message_class(CLOUD if _needs_converting(kind) else kind), name, profile
            )
        except ImportError:
            _log.warning("skipping %s: its type %s is not installed", topic, kind)
        except (InvalidTopicNameException, RuntimeError) as error:
            _log.warning("skipping %s: %s", topic, str(error).splitlines()[0])
        return None

    def _starting_nodes(self) -> list[str]:
        ours = {table.node_name(name) for name in table.NODES if name not in table.SOURCES}
        present = {node for node in self._host.get_node_names_and_namespaces() if node[0] in ours}
        reporting = self._host.get_publishers_info_by_topic(table.DIAGNOSTICS)
        return sorted(name for name, _ in present - {(info.node_name, info.node_namespace) for info in reporting})


@cache
def _needs_converting(kind: str) -> bool:
    """Livox's clouds are played as PointCloud2 where their own type is not installed."""
    return kind in LIVOX_CLOUDS and importlib.util.find_spec(kind.partition("/")[0]) is None


def _livox_cloud(cdr: bytes) -> PointCloud2:
    read = as_cloud(cdr)
    cloud = PointCloud2(
        header=header(stamp_ns(read), read.header.frame_id),
        fields=[PointField(**vars(field), count=1) for field in read.fields],
        **{name: getattr(read, name) for name in ("height", "width", "is_bigendian", "point_step", "row_step")},
    )
    cloud.data.frombytes(read.data)
    return cloud


def _message_class(kind: str) -> Any:
    package, name = kind.partition("/")[0], kind.rpartition("/")[2]
    if not (package.isidentifier() and hasattr(module := importlib.import_module(f"{package}.msg"), name)):
        raise ImportError(kind)
    return getattr(module, name)
