"""The launch files under the real `ros2 launch`."""

import shutil

import pytest

pytest.importorskip("launch_ros", reason="launch_ros comes with a ROS 2 install, and has no wheel")

from nav_msgs.msg import Odometry

pytestmark = pytest.mark.skipif(not shutil.which("ros2"), reason="the ros2 command is not on PATH")


def check(graph, file, *arguments, alongside=()):
    heard = graph.hear(Odometry, "/honey/tumblest/target/odometry")
    launch = graph.start("ros2", "launch", "tumblest_ros", file, "ns:=honey", "robot:=astrobee", *arguments)
    if alongside:
        graph.tumblest(*alongside)
    graph.until(lambda: len(heard) >= 60)
    assert heard[0].header.frame_id == "honey/tumblest/world"
    assert graph.interrupt(launch) == 0
    assert "process has died" not in launch.log.read_text()


class TestLaunch:
    def test_robot(self, graph, inspection):
        play = "play", inspection[1], "--rate", 8, "--namespace", "honey"
        check(graph, "robot.launch.py", "world:=iss", alongside=play)

    def test_replay(self, graph, inspection):
        check(graph, "replay.launch.py", f"bag:={inspection[1]}", "rate:=8")

    def test_sim(self, graph):
        check(graph, "sim.launch.py", "world:=testbed", "rate:=8")
