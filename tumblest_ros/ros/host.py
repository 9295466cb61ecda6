"""The rclpy node that each stage runs in: parameters, inputs, diagnostics, logging and the executor."""

import importlib
import importlib.util
import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Empty

from tumblest_ros.errors import InputError
from tumblest_ros.health import Health
from tumblest_ros.ros import qos, table
from tumblest_ros.ros.configuration import as_parameters
from tumblest_ros.ros.diagnostics import Heartbeat, Reporter
from tumblest_ros.ros.inputs import Input, Stream
from tumblest_ros.ros.interruption import Interruption
from tumblest_ros.settings.loading import SectionT, validate_for_node
from tumblest_ros.settings.node import NodeOptions
from tumblest_ros.settings.section import Section

_log = logging.getLogger(__name__)

# Seconds. The first bounds how long a best-effort publisher goes unheard.
_MATCH_PERIOD, _REPORT_PERIOD = 0.25, 1.0


class Host(Node):
    def __init__(self, name: str, interruption: Interruption, namespace: str | None = None) -> None:
        super().__init__(
            table.node_name(name), namespace=namespace, automatically_declare_parameters_from_overrides=True
        )
        self.health = Health()
        self.interruption = interruption
        self.frames = table.Frames.under(self.get_namespace())
        self.options = NodeOptions()
        self._inputs: list[Input] = []
        self._heartbeat: Heartbeat | None = None

    def read(self, section: type[SectionT]) -> SectionT:
        """The ROS parameters, checked. From here on they are all declared, described and fixed."""
        given = {name: parameter.value for name, parameter in self.get_parameters_by_prefix("").items()}
        for own in ("use_sim_time", "start_type_description_service"):
            if not isinstance(given.get(own, False), bool):
                raise InputError(f"setting {own} must be true or false")
        values = {name: list(value) if hasattr(value, "tolist") else value for name, value in given.items()}
        settings, self.options = validate_for_node(section, values)
        self._describe(settings)
        self._describe(self.options)
        return settings

    def heartbeat(self) -> Heartbeat:
        """For a node that gives an estimate for each frame. While it does not, its status is ERROR."""
        self._heartbeat = Heartbeat()
        return self._heartbeat

    def listen(
        self, types: Sequence[type], topic: str, callback: Callable[[Any], object], depth: int, required: bool = True
    ) -> Input:
        """Subscribe to a stream of one of `types`. Where it is `required`, its silence is reported."""
        return self.subscribe(Stream(types, topic, depth, required), callback)

    def subscribe(self, stream: Stream, callback: Callable[[Any], object]) -> Input:
        self._inputs.append(Input(self, stream, self._guarded(callback), self.health))
        return self._inputs[-1]

    def listen_latched(self, kind: type, topic: str, callback: Callable[[Any], object], depth: int = 1) -> None:
        self.create_subscription(kind, topic, self._guarded(callback), qos.latched(depth))

    def on_reset(self, callback: Callable[[], object]) -> None:
        self.create_subscription(Empty, table.RESET_EVENT, self._guarded(lambda _: callback()), qos.reliable(1))

    def serve(self, kind: Any, name: str, answer: Callable[[Any], Any]) -> None:
        """Offer a service whose response has `success` and `message`."""

        def guarded(request: Any, _: Any) -> Any:
            try:
                return answer(request)
            except Exception as error:
                self.health.note_bug("node_error", "refused a request", error)
                return kind.Response(success=False, message=self.health.faults["node_error"].detail)

        self.create_service(kind, name, guarded)

    def every(self, period: float, callback: Callable[[], object]) -> None:
        """By the wall clock, which runs even when /clock does not."""
        guarded = self._guarded(lambda _: callback())
        self.create_timer(period, lambda: guarded(None), clock=Clock(clock_type=ClockType.STEADY_TIME))

    def on_lull(self, duration: float, callback: Callable[[], object]) -> None:
        """Call back from time to time while no input has come for `duration`, as at the end of a bag."""

        def check() -> None:
            if all(time.monotonic() - source.heard_at > duration for source in self._inputs if source.required):
                callback()

        self.every(_REPORT_PERIOD, check)

    def spin(self, executor: Any = None) -> None:
        """Serve until Ctrl-C."""
        # The player takes this publisher as the sign that the node is ready, so it comes last.
        publisher = self.create_publisher(DiagnosticArray, table.DIAGNOSTICS, qos.reliable(10))
        reporter = Reporter(self, self.health, self._inputs, self._heartbeat)
        self.every(_REPORT_PERIOD, lambda: publisher.publish(reporter.report()))
        self.every(_MATCH_PERIOD, self._match_publishers)
        executor = executor or _fastest_executor()
        executor.add_node(self)
        self.interruption.defer()
        _log.info("ready; waiting for %s", ", ".join(source.topic for source in self._inputs if source.required))
        try:
            while not self.interruption.requested:
                # Without a time-out, the events executor of rclpy 9.1 can spin for ever with its queue locked.
                executor.spin_once(timeout_sec=_REPORT_PERIOD)
        finally:
            executor.shutdown()

    def take_over_logging(self) -> None:
        """Send the package's log lines to the ROS console and /rosout."""
        log = logging.getLogger("tumblest_ros")
        log.setLevel(logging.INFO)
        log.handlers = [_RosLogHandler(self)]

    def destroy_node(self) -> None:
        # A worker thread may still be running, and would report that its publisher is gone.
        log = logging.getLogger("tumblest_ros")
        log.handlers = [logging.NullHandler() if isinstance(each, _RosLogHandler) else each for each in log.handlers]
        super().destroy_node()

    def _describe(self, section: Section) -> None:
        values = as_parameters(section)
        for name, description in section.descriptions():
            descriptor = ParameterDescriptor(description=description, read_only=True)
            if self.has_parameter(name):
                descriptor.type = self.get_parameter(name).type_.value
                self.set_descriptor(name, descriptor)
            else:
                self.declare_parameter(name, values[name], descriptor)

    def _match_publishers(self) -> None:
        for source in self._inputs:
            source.match_publishers()

    def _guarded(self, callback: Callable[[Any], object]) -> Callable[[Any], None]:
        def guarded(message: Any) -> None:
            try:
                # The executor empties its queue before it returns.
                if not self.interruption.requested:
                    callback(message)
            except InputError as error:
                self.health.note("input_refused", str(error))
            except Exception as error:
                self.health.note_bug("node_error", "dropped a message", error)

        return guarded


@contextmanager
def hosted(name: str, interruption: Interruption, arguments: list[str], namespace: str | None = None) -> Iterator[Host]:
    try:
        # rclpy's own handlers would shut the context down under a running callback.
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"ROS cannot start: {str(error).splitlines()[0]}") from error
    try:
        host = Host(name, interruption, namespace)
        try:
            yield host
        finally:
            host.destroy_node()
    finally:
        rclpy.try_shutdown()


class _RosLogHandler(logging.Handler):
    def __init__(self, node: Node) -> None:
        super().__init__()
        self._logger = node.get_logger()

    def emit(self, record: logging.LogRecord) -> None:
        # rclpy ties each severity to a line of source.
        if record.levelno >= logging.ERROR:
            self._logger.error(self.format(record))
        elif record.levelno >= logging.WARNING:
            self._logger.warning(record.getMessage())
        else:
            self._logger.info(record.getMessage())


def _fastest_executor() -> Any:
    """The classic executor rebuilds its wait set in Python for each message. Humble has no other."""
    if importlib.util.find_spec("rclpy.experimental"):
        return importlib.import_module("rclpy.experimental").EventsExecutor()
    return SingleThreadedExecutor()
