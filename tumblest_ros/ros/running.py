"""One node's process, from its start to its exit code."""

import importlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

from tumblest_ros.errors import InputError
from tumblest_ros.process import collector_paused
from tumblest_ros.ros.interruption import Interruption
from tumblest_ros.ros.lifetime import REFUSED
from tumblest_ros.ros.table import NICENESS, SOURCES, YIELDING


@contextmanager
def ending_cleanly(speaker: str = "") -> Iterator[Interruption]:
    """Quietly at Ctrl-C, and with one line and the code `REFUSED` at bad settings or input."""
    with Interruption() as interruption:
        try:
            yield interruption
        except InputError as error:
            sys.stderr.write(f"{speaker}{error}\n")
            sys.exit(REFUSED)


def run_node(name: str, arguments: list[str], interruption: Interruption) -> None:
    with collector_paused():
        from tumblest_ros.ros.dds import use_own_profile
        from tumblest_ros.ros.host import hosted

    use_own_profile(publishes_clouds=name in SOURCES)
    if name in YIELDING:
        os.nice(NICENESS)
    # It joins the graph before it loads the rest, so that a player knows to wait for it.
    with hosted(name, interruption, arguments) as host:
        host.take_over_logging()
        with collector_paused():
            node = node_module(name)
        node.run(host)


def node_module(name: str) -> ModuleType:
    return importlib.import_module(f"tumblest_ros.ros.{name}")
