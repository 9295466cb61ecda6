"""Runs the nodes as child processes, for `tumblest live`.

Each is forked from this process once that has loaded its code, so the libraries load once and their pages are shared.
This process never starts DDS. Its only other threads are those of ROS's tracer, which sleep and which a node can lack.
"""

import ctypes
import json
import logging
import multiprocessing
import os
import signal
import sys
import time
from collections.abc import Mapping, Sequence
from typing import Any

from tumblest_ros.errors import InputError
from tumblest_ros.process import collector_paused
from tumblest_ros.ros.interruption import Interruption
from tumblest_ros.ros.lifetime import Deaths, cannot_run, stop_timeout
from tumblest_ros.ros.running import ending_cleanly, node_module, run_node
from tumblest_ros.ros.table import node_name

_log = logging.getLogger(__name__)

_POLL_PERIOD = 0.2
_PR_SET_PDEATHSIG, _PR_SET_NAME = 1, 15


class _Child:
    def __init__(self, name: str, namespace: str, parameters: Mapping[str, Any], supervisor: Interruption) -> None:
        self.name, self._supervisor = name, supervisor
        self._arguments = [name, "--ros-args", "-r", f"__ns:={namespace}"]
        for key, value in parameters.items():
            self._arguments += ["-p", f"{key}:={json.dumps(value, ensure_ascii=False)}"]
        self._deaths = Deaths()
        self._start()

    def revive(self) -> None:
        code = self.process.exitcode
        if code is None:
            return
        if self._deaths.is_final(code):
            raise InputError(cannot_run(self.name, code))
        _log.warning("the %s node ended with code %d; starting it again", self.name, code)
        self._start()

    def _start(self) -> None:
        self.process = multiprocessing.get_context("fork").Process(target=self._run, name=self.name)
        self.process.start()
        _log.info("started the %s node, pid %d", self.name, self.process.pid)

    def _run(self) -> None:
        """In the child."""
        # In a group of its own, a node gets Ctrl-C once, from us. In a session of its own, Linux would ignore `nice`.
        os.setpgid(0, 0)
        libc = ctypes.CDLL(None)
        # No node is left behind even when the supervisor is killed outright.
        libc.prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))
        libc.prctl(_PR_SET_NAME, self.name.encode())
        with ending_cleanly(f"{node_name(self.name)}: ") as interruption:
            # Until here, a signal went to the handler that came with the fork.
            if not self._supervisor.requested:
                run_node(self.name, self._arguments, interruption)


def preload(name: str) -> None:
    """The front end for the sensor at hand is left to registration, since no other node uses it."""
    from rcl_interfaces.msg import ParameterEvent
    from rclpy.type_support import check_for_type_support

    check_for_type_support(ParameterEvent)
    node_module(name)
    if "numba" in sys.modules:
        from numba.core.registry import cpu_target

        # Most of numba loads only at a process's first call of a kernel.
        cpu_target.target_context.refresh()


def supervise(nodes: Mapping[str, Mapping[str, Any]], namespace: str, interruption: Interruption) -> None:
    """Keep the nodes, each with its parameters, running until Ctrl-C or SIGTERM."""
    children: list[_Child] = []
    interruption.defer()
    try:
        for name, parameters in nodes.items():
            with collector_paused():
                preload(name)
            if interruption.requested:
                break
            children.append(_Child(name, namespace, parameters, interruption))
        while not interruption.requested:
            for child in children:
                child.revive()
            time.sleep(_POLL_PERIOD)
    finally:
        _stop(children)


def _stop(children: Sequence[_Child]) -> None:
    for child in children:
        child.process.terminate()
    start = time.monotonic()
    for child in children:
        timeout = stop_timeout(child.name)
        child.process.join(max(start + timeout - time.monotonic(), 0))
        if child.process.is_alive():
            _log.warning("the %s node did not stop within %g s, and was killed", child.name, timeout)
            child.process.kill()
            child.process.join()
