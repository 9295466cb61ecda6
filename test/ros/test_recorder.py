"""A live run keeps what `tumblest inspect` writes."""

import json

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: pip install '.[ros]'")

from diagnostic_msgs.msg import DiagnosticArray
from std_srvs.srv import Trigger

from tumblest_ros.sim.loading import load_scenario
from tumblest_ros.sim.simulation import Simulation


def test_results_are_written_on_request_and_at_ctrl_c(graph):
    out = graph.folder / "out"
    (out / "inputs_1").mkdir(parents=True)
    feed = graph.feed(
        Simulation(
            load_scenario("astrobee", {"duration": 9.0, "imu.rate": 20.0, "camera.latency": 0.2, "namespace": "bee"})
        )
    )
    diagnostics = graph.hear(DiagnosticArray, "/diagnostics")
    recorder = graph.run_node("recorder", f"out:={out}", namespace="/bee")
    graph.until(lambda: diagnostics)
    assert graph.call(Trigger, "/bee/tumblest/save").message == "no input has come yet"
    feed.await_listeners(of_imu=1)

    def send(total):
        """One frame at a time, since in a burst the clouds can overtake seconds of the IMU's samples."""
        feed.send(1)
        # The IMU's samples may still be queued when the last cloud has been taken.
        wanted = {
            ("received /bee/hw/depth_haz/points", str(total)),
            ("received /bee/hw/imu", str(feed.sent["/bee/hw/imu"])),
        }
        graph.until(lambda: wanted <= {(pair.key, pair.value) for pair in diagnostics[-1].status[0].values})

    def tracked():
        return json.loads((out / "summary.json").read_text())["smoothed_scans"]

    for total in range(1, 5):
        send(total)
    answer = graph.call(Trigger, "/bee/tumblest/save")
    assert answer.success, answer.message
    assert "Tracked 4 of 4 scans" in answer.message
    assert tracked() == 4
    for total in (5, 6):
        send(total)
    assert graph.interrupt(recorder) == 0
    assert tracked() == 6
    assert {"states.csv", "smoothed.csv", "model.ply", "report.html", "inputs_2"} <= {
        each.name for each in out.iterdir()
    }
    assert not any((out / "inputs_1").iterdir())
