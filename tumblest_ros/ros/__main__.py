"""`python -m tumblest_ros.ros NAME [--ros-args ...]` runs one node."""

import importlib
import os
import sys

from tumblest_ros.errors import InputError
from tumblest_ros.io.native_output import hide_solver_output
from tumblest_ros.ros.configuration import node_environment
from tumblest_ros.ros.interruption import Interruption
from tumblest_ros.ros.supervisor import REFUSED
from tumblest_ros.ros.table import ESTIMATORS, SOURCES, node_name


def main() -> None:
    names = [*ESTIMATORS, *SOURCES]
    if len(sys.argv) < 2 or sys.argv[1] not in names:
        sys.exit(f"usage: tumblest_node {{{','.join(names)}}} [--ros-args ...]")
    name = sys.argv[1]
    os.environ.update(node_environment())
    hide_solver_output()
    with Interruption() as interruption:
        # Only now, since numpy and the middleware read the environment as they load.
        from tumblest_ros.ros.host import hosted

        try:
            with hosted(name, interruption, sys.argv) as host:
                host.take_over_logging()
                importlib.import_module(f"tumblest_ros.ros.{name}").run(host)
        except InputError as error:
            sys.stderr.write(f"{node_name(name)}: {error}\n")
            sys.exit(REFUSED)


if __name__ == "__main__":
    main()
