"""`python -m tumblest_ros.ros NAME [--ros-args ...]` runs one node. With `plan JSON`, it answers a launch file."""

import gc
import importlib
import json
import os
import sys

from tumblest_ros.errors import InputError
from tumblest_ros.io.native_output import hide_solver_output
from tumblest_ros.ros.interruption import Interruption
from tumblest_ros.ros.lifetime import REFUSED
from tumblest_ros.ros.table import NODES, node_name


def main() -> None:
    name = sys.argv[1] if len(sys.argv) > 1 else ""
    if name not in NODES and (name, len(sys.argv)) != ("plan", 3):
        sys.exit(f"usage: tumblest_node {{{','.join(NODES)}}} [--ros-args ...]")
    hide_solver_output()
    with Interruption() as interruption:
        try:
            if name == "plan":
                _print_plan(sys.argv[2])
            else:
                _run_node(name, interruption)
        except InputError as error:
            sys.stderr.write(f"{node_name(name)}: {error}\n" if name in NODES else f"{error}\n")
            sys.exit(REFUSED)
        finally:
            # Python would otherwise spend most of a second on collecting the libraries' objects as it exits.
            gc.freeze()


def _print_plan(choices: str) -> None:
    from tumblest_ros.ros.plan import Choices, plan
    from tumblest_ros.settings.loading import validate

    sys.stdout.write(json.dumps(plan(validate(Choices, json.loads(choices)))) + "\n")


def _run_node(name: str, interruption: Interruption) -> None:
    from tumblest_ros.ros.configuration import node_environment

    os.environ.update(node_environment())
    # Only now, since numpy and the middleware read the environment as they load.
    from tumblest_ros.ros.host import hosted

    with hosted(name, interruption, sys.argv) as host:
        host.take_over_logging()
        importlib.import_module(f"tumblest_ros.ros.{name}").run(host)


if __name__ == "__main__":
    main()
