"""Runs the nodes as child processes, for `tumblest live`."""

import ctypes
import json
import logging
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from typing import Any

from tumblest_ros.errors import InputError
from tumblest_ros.ros.interruption import Interruption
from tumblest_ros.ros.lifetime import Deaths, cannot_run, stop_timeout

_log = logging.getLogger(__name__)

_POLL_PERIOD = 0.2
_PR_SET_PDEATHSIG = 1


class _Child:
    def __init__(self, name: str, namespace: str, parameters: Mapping[str, Any]) -> None:
        self.name = name
        self._command = [sys.executable, "-m", "tumblest_ros.ros", name, "--ros-args", "-r", f"__ns:={namespace}"]
        for key, value in parameters.items():
            self._command += ["-p", f"{key}:={json.dumps(value, ensure_ascii=False)}"]
        self._deaths = Deaths()
        self._start()

    def revive(self) -> None:
        code = self.process.poll()
        if code is None:
            return
        if self._deaths.is_final(code):
            raise InputError(cannot_run(self.name, code))
        _log.warning("the %s node ended with code %d; starting it again", self.name, code)
        self._start()

    def _start(self) -> None:
        # In a session of its own, a node gets Ctrl-C once, from us.
        self.process = subprocess.Popen(
            self._command, stdin=subprocess.DEVNULL, start_new_session=True, preexec_fn=_end_with_parent
        )
        _log.info("started the %s node, pid %d", self.name, self.process.pid)


def supervise(nodes: Mapping[str, Mapping[str, Any]], namespace: str) -> None:
    """Keep the nodes, each with its parameters, running until Ctrl-C or SIGTERM."""
    children: list[_Child] = []
    try:
        with Interruption():
            children.extend(_Child(name, namespace, parameters) for name, parameters in nodes.items())
            while True:
                time.sleep(_POLL_PERIOD)
                for child in children:
                    child.revive()
    finally:
        _stop(children)


def _stop(children: Sequence[_Child]) -> None:
    for child in children:
        child.process.terminate()
    start = time.monotonic()
    for child in children:
        timeout = stop_timeout(child.name)
        try:
            child.process.wait(max(start + timeout - time.monotonic(), 0))
        except subprocess.TimeoutExpired:
            _log.warning("the %s node did not stop within %g s, and was killed", child.name, timeout)
            child.process.kill()
            child.process.wait()


def _end_with_parent() -> None:
    """Leaves no node behind even when the supervisor is killed outright."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))
