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
    slow = "cv2", "gtsam", "lark", "numba", "open3d", "plotly", "scipy.optimize", "trimesh"
    print(*(name for name in slow if name in sys.modules))

for name in plan(Choices()):
    preload(name)
report()
import tumblest_ros.frontends.cloud.revolution.round_body_front_end
report()
import open3d
print("open3d.visualization" in sys.modules, "dash" in sys.modules)
"""


def test_the_first_estimate_waits_only_for_libraries_that_it_needs():
    output = subprocess.check_output([sys.executable, "-c", STEPS], text=True)
    assert output.splitlines() == ["gtsam numba", "gtsam numba", "True False"]
