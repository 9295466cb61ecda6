"""What a process loads: only what it uses."""

import subprocess
import sys

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: pip install '.[ros]'")

# The libraries that each step has loaded by its end.
STEPS = """
import sys
from tumblest_ros.process import prepare_process
prepare_process()
from tumblest_ros.ros.plan import Choices, plan
from tumblest_ros.ros.supervisor import preload

def report():
    print(*sorted({"cv2", "dash", "gtsam", "numba", "open3d", "plotly", "trimesh"} & sys.modules.keys()))

preload(plan(Choices()))
report()
import tumblest_ros.ros.registration
import tumblest_ros.frontends.cloud.revolution.round_body_front_end
report()
"""


def test_the_nodes_share_what_several_use_and_clouds_add_only_open3d():
    output = subprocess.check_output([sys.executable, "-c", STEPS], text=True)
    assert output.splitlines() == ["gtsam numba", "gtsam numba open3d"]
