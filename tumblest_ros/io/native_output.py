"""Keeps what TEASER++ prints out of a command's results and a node's console."""

import importlib.util
import os
import sys
from pathlib import Path


def hide_solver_output() -> None:
    """It writes to file descriptor 1, which only a process's own entry point may move. Python's stdout stays."""
    stream = sys.__stdout__
    if stream is None or stream is not sys.stdout or importlib.util.find_spec("teaserpp_python") is None:
        return
    stream.flush()
    sys.stdout = os.fdopen(os.dup(1), "w", 1 if stream.line_buffering else -1, stream.encoding, stream.errors)
    with Path(os.devnull).open("w") as sink:
        os.dup2(sink.fileno(), 1)
