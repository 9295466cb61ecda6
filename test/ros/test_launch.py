"""The launch files under the real `ros2 launch`."""

import os
import re
import shutil

import pytest

pytest.importorskip("launch_ros", reason="launch_ros comes with a ROS 2 install, and has no wheel")

from nav_msgs.msg import Odometry

pytestmark = pytest.mark.skipif(not shutil.which("ros2"), reason="the ros2 command is not on PATH")


def check(graph, file, *arguments, alongside=(), frames=60):
    heard = graph.hear(Odometry, "/honey/tumblest/target/odometry")
    launch = graph.start("ros2", "launch", "tumblest_ros", file, "ns:=honey", "robot:=honey", *arguments)
    if alongside:
        graph.tumblest(*alongside)
    graph.until(lambda: len(heard) >= frames)
    assert heard[0].header.frame_id == "honey/tumblest/world"
    assert graph.interrupt(launch) == 0
    assert "locked on to the target" in launch.log.read_text()
    assert not re.search("process has died|Traceback", launch.log.read_text())


class TestLaunch:
    def test_robot(self, graph, inspection):
        play = "play", inspection[1], "--rate", 8, "--namespace", "honey"
        check(graph, "robot.launch.py", "world:=iss", alongside=play)

    def test_replay(self, graph, inspection):
        check(graph, "replay.launch.py", f"bag:={inspection[1]}", "rate:=8", f"out:={graph.folder / 'out'}")
        assert (graph.folder / "out/report.html").exists()

    @pytest.mark.parametrize("scenario", ["astrobee", "stereo"])
    def test_sim(self, graph, scenario):
        check(graph, "sim.launch.py", f"scenario:={scenario}", "world:=granite", "rate:=4", frames=10)

    def test_rviz_is_given_the_layout_the_frame_and_the_clouds(self, graph, tmp_path, monkeypatch):
        """RViz needs a screen, so a script that prints its arguments stands in for it."""
        program, entry = tmp_path / "lib/rviz2/rviz2", tmp_path / "share/ament_index/resource_index/packages/rviz2"
        for file in (program, entry):
            file.parent.mkdir(parents=True)
            file.write_text(f'#!/bin/sh\ntest -f "$2" && echo "$@" > {tmp_path}/told\n')
        program.chmod(0o755)
        monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path), prepend=os.pathsep)
        arguments = "ns:=honey", "rviz:=true", "points_topic:=lidar", "target_imu_topic:=gyro"
        launch, told = graph.start("ros2", "launch", "tumblest_ros", "robot.launch.py", *arguments), tmp_path / "told"
        words = graph.until(lambda: "ready" in launch.log.read_text() and told.exists() and told.read_text().split())
        assert words[1].endswith("tumblest.rviz")
        assert {"honey/tumblest/world", "__ns:=/honey", "hw/depth_haz/points:=lidar"} <= set(words)
        assert graph.interrupt(launch) == 0

    @pytest.mark.parametrize(
        ("arguments", "reason"),
        [
            (["replay.launch.py", "bag:=no/such/bag"], "no/such/bag does not exist"),
            (["robot.launch.py", "publish_tf:=maybe"], "setting publish_tf"),
            (["robot.launch.py", "target_imu_topic:=not a name"], "not a valid ROS topic name"),
        ],
    )
    def test_a_refusal_ends_it_with_the_reason(self, graph, arguments, reason):
        launch = graph.start("ros2", "launch", "tumblest_ros", *arguments)
        assert launch.wait(100) == 1
        assert reason in launch.log.read_text()
        graph.processes.remove(launch)
