"""What a command or a node does to its own process. The Python API leaves its caller's as it is."""

import atexit
import ctypes
import gc
import importlib.util
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

# Options of glibc's malloc, and bytes. The second value is the most that it allows.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_KEPT_FREE, _LARGEST_ON_HEAP = 64 << 20, 32 << 20


def prepare_process() -> None:
    """Call it before numpy loads, which reads the environment."""
    # The matrices are small, so threads only cost time, and they would make results differ between runs.
    for threads in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(threads, "1")
    _hide_solver_output()
    _keep_freed_memory()
    # Half of the time that Open3D takes to load goes to the web framework of this viewer.
    sys.modules.setdefault(_UnusedViewer.NAME, _UnusedViewer(_UnusedViewer.NAME))
    # Each message type loads this generator of code with its parser, unless it is missing, which ROS allows for.
    sys.modules.setdefault("rosidl_generator_py.generate_py_impl", None)  # type: ignore[arg-type]
    # Python would otherwise spend most of a second on collecting the libraries' objects as it exits.
    atexit.register(gc.freeze)


@contextmanager
def collector_paused() -> Iterator[None]:
    """While libraries or a long table load. Collections would search them in vain, and later unshare a fork's pages."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


class _UnusedViewer(ModuleType):
    """Lets Open3D import any of its functions."""

    NAME = "open3d.visualization.draw_plotly"

    def __getattr__(self, name: str) -> None:
        if name.startswith("_"):
            raise AttributeError(name)


def _keep_freed_memory() -> None:
    """A large scan's arrays would go back to the kernel after each frame, and every page would fault in again."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_TRIM_THRESHOLD, _KEPT_FREE)
        mallopt(_M_MMAP_THRESHOLD, _LARGEST_ON_HEAP)


def _hide_solver_output() -> None:
    """TEASER++ writes to file descriptor 1, among a command's results. Python's stdout stays."""
    stream = sys.__stdout__
    if stream is None or stream is not sys.stdout or importlib.util.find_spec("teaserpp_python") is None:
        return
    stream.flush()
    sys.stdout = os.fdopen(os.dup(1), "w", 1 if stream.line_buffering else -1, stream.encoding, stream.errors)
    with Path(os.devnull).open("w") as sink:
        os.dup2(sink.fileno(), 1)
