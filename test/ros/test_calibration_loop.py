"""The inertia node calibrates the sensors, and the navigation node applies that, over real DDS."""

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: pip install '.[ros]'")

from diagnostic_msgs.msg import DiagnosticArray
from tumblest_ros.msg import RawAttitude

from tumblest_ros.ros.calibration import read_raw_attitude
from tumblest_ros.sim.loading import load_scenario
from tumblest_ros.sim.simulation import Simulation
from tumblest_ros.sim.writing import write_bag


def test_a_wrong_mount_is_corrected_and_reported(graph):
    scene = {"duration": 45.0, "chaser.period": 45.0, "imu.rate": 25.0, "target.rate_dps": (4, 7, 8)}
    write_bag(Simulation(load_scenario("astrobee", scene | {"flaws.mount_deg": (0, 5, 0)})), graph.folder / "bag")
    raw, diagnostics = graph.hear(RawAttitude, "tumblest/navigation/raw"), graph.hear(DiagnosticArray, "/diagnostics")
    graph.tumblest("live", "--use-sim-time")
    play = graph.tumblest("play", graph.folder / "bag", "--rate", 5)

    def readings():
        return {pair.key: pair.value for each in diagnostics for status in each.status for pair in status.values}

    graph.until(lambda: play.poll() == 0 and "miscalibrated" in readings())
    assert "deg" in readings()["mount rotation"]
    assert np.degrees(read_raw_attitude(raw[-1]).applied.mount[1]) == pytest.approx(5, abs=1)
