"""A node's state for /diagnostics."""

import logging
import time
from collections.abc import Sequence

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node
from std_msgs.msg import Header

from tumblest_ros.health import Health
from tumblest_ros.ros.inputs import Input

_log = logging.getLogger(__name__)

# Seconds: longer than discovery takes, and than the frame interval of a slow camera.
_SILENCE = 5.0
# How long without an estimate is an ERROR, s.
_OUTAGE = 10.0
# How long a fault keeps the level at WARN, s. Its count stays.
_FAULT_SHOWN = 10.0


class Heartbeat:
    """When a node last gave its estimate."""

    def __init__(self) -> None:
        self.beat()

    def beat(self) -> None:
        self.time = time.monotonic()


class Reporter:
    def __init__(self, node: Node, health: Health, inputs: Sequence[Input], heartbeat: Heartbeat | None) -> None:
        self._node, self._health, self._inputs, self._heartbeat = node, health, inputs, heartbeat
        self._counted: dict[str, tuple[int, float]] = {}
        self._silent: dict[str, str] = {}
        self._start = time.monotonic()

    def report(self) -> DiagnosticArray:
        recent, outage = self._recent_faults(), self._outage()
        problems = [*outage, *self._silences(), *recent.values()]
        level = DiagnosticStatus.WARN if problems else DiagnosticStatus.OK
        values = {f"received {source.topic}": str(source.count) for source in self._inputs} | self._health.readings
        for name, fault in self._health.faults.copy().items():
            values |= {name: str(fault.count), f"{name} detail": fault.detail}
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if outage or self._health.bugs & recent.keys() else level,
            name=self._node.get_fully_qualified_name(),
            message="; ".join(problems) or "ok",
            hardware_id=self._node.get_namespace(),
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        return DiagnosticArray(header=Header(stamp=self._node.get_clock().now().to_msg()), status=[status])

    def _outage(self) -> list[str]:
        age = time.monotonic() - max(self._heartbeat.time, self._start) if self._heartbeat else 0.0
        return [f"no estimate for {age:.0f} s"] if age > _OUTAGE else []

    def _silences(self) -> list[str]:
        silent = {
            source.topic: f"{source.topic} is silent: {source.explain_silence()}"
            for source in self._inputs
            if source.required and time.monotonic() - source.heard_at > _SILENCE
        }
        for topic, sentence in silent.items():
            # Silence between our own nodes follows from one upstream, which is logged there.
            if sentence != self._silent.get(topic) and "/tumblest/" not in topic:
                _log.warning("%s", sentence)
        self._silent = silent
        return list(silent.values())

    def _recent_faults(self) -> dict[str, str]:
        # A copy, since a worker thread may be noting a fault.
        now, faults = time.monotonic(), self._health.faults.copy()
        for name, fault in faults.items():
            if fault.count != self._counted.get(name, (0, now))[0]:
                self._counted[name] = fault.count, now
        return {name: fault.detail for name, fault in faults.items() if now - self._counted[name][1] < _FAULT_SHOWN}
