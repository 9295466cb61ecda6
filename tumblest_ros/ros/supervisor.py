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

_log = logging.getLogger(__name__)

# The exit code of a node that refuses its settings, which no restart would mend.
REFUSED = 2
_POLL_PERIOD = 0.2
_STOP_TIMEOUT = 8.0
# A node that dies this often within the span will not recover.
_MOST_DEATHS, _DEATH_SPAN = 5, 120.0
_PR_SET_PDEATHSIG = 1


class _Child:
    def __init__(self, name: str, arguments: Sequence[str]) -> None:
        self.name = name
        self._command = [sys.executable, "-m", "tumblest_ros.ros", name, *arguments]
        self._deaths: list[float] = []
        self._start()

    def revive(self) -> None:
        code = self.process.poll()
        if code is None:
            return
        now = time.monotonic()
        self._deaths = [death for death in self._deaths if now - death < _DEATH_SPAN] + [now]
        if code == REFUSED or len(self._deaths) >= _MOST_DEATHS:
            raise InputError(f"the {self.name} node cannot run (exit code {code}); its own message is above")
        _log.warning("the %s node ended with code %d; starting it again", self.name, code)
        self._start()

    def _start(self) -> None:
        # In a session of its own, a node gets Ctrl-C once, from us.
        self.process = subprocess.Popen(
            self._command, stdin=subprocess.DEVNULL, start_new_session=True, preexec_fn=_end_with_parent
        )
        _log.info("started the %s node, pid %d", self.name, self.process.pid)


def supervise(names: Sequence[str], namespace: str, parameters: Mapping[str, Any]) -> None:
    """Keep the nodes running until Ctrl-C or SIGTERM."""
    arguments = ["--ros-args", "-r", f"__ns:={namespace}"]
    for key, value in parameters.items():
        arguments += ["-p", f"{key}:={json.dumps(value, ensure_ascii=False)}"]
    children: list[_Child] = []
    try:
        with Interruption():
            children.extend(_Child(name, arguments) for name in names)
            while True:
                time.sleep(_POLL_PERIOD)
                for child in children:
                    child.revive()
    finally:
        _stop(children)


def _stop(children: Sequence[_Child]) -> None:
    for child in children:
        child.process.terminate()
    deadline = time.monotonic() + _STOP_TIMEOUT
    for child in children:
        try:
            child.process.wait(max(deadline - time.monotonic(), 0))
        except subprocess.TimeoutExpired:
            _log.warning("the %s node did not stop within %g s, and was killed", child.name, _STOP_TIMEOUT)
            child.process.kill()
            child.process.wait()


def _end_with_parent() -> None:
    """Leaves no node behind even when the supervisor is killed outright."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))
