"""`python -m tumblest_ros.ros NAME [--ros-args ...]` runs one node. With `plan JSON`, it answers a launch file."""

import json
import sys

from tumblest_ros.process import prepare_process
from tumblest_ros.ros.running import ending_cleanly, run_node
from tumblest_ros.ros.table import NODES, node_name


def main() -> None:
    name = sys.argv[1] if len(sys.argv) > 1 else ""
    if name not in NODES and (name, len(sys.argv)) != ("plan", 3):
        sys.exit(f"usage: tumblest_node {{{','.join(NODES)}}} [--ros-args ...]")
    prepare_process()
    if name == "plan":
        with ending_cleanly():
            _print_plan(sys.argv[2])
    else:
        with ending_cleanly(f"{node_name(name)}: ") as interruption:
            run_node(name, sys.argv, interruption)


def _print_plan(choices: str) -> None:
    from tumblest_ros.ros.plan import Choices, plan
    from tumblest_ros.settings.loading import validate

    sys.stdout.write(json.dumps(plan(validate(Choices, json.loads(choices)))) + "\n")


if __name__ == "__main__":
    main()
