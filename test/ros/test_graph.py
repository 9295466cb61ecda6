"""Several robots, several hosts, and nodes that die."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: pip install '.[ros]'")

from nav_msgs.msg import Odometry
from visualization_msgs.msg import Marker, MarkerArray

from tumblest_ros.ros import geometry as ros
from tumblest_ros.sim.loading import load_scenario
from tumblest_ros.sim.simulation import Simulation
from tumblest_ros.sim.writing import write_bag

NODE = (sys.executable, "-m", "tumblest_ros.ros")
CHAIN = ("registration", "navigation", "rates")
ROOT = Path(__file__).parents[2]


def record(folder, speed_dps, duration, namespace=""):
    scene = {"duration": duration, "imu.rate": 20.0, "target.rate_dps": (0, 0, speed_dps), "namespace": namespace}
    write_bag(Simulation(load_scenario("pure_spin", scene)), folder)
    return folder


def speed_dps(odometry):
    return np.degrees(np.linalg.norm(ros.read_xyz(odometry.twist.twist.angular)))


class TestTwoRobots:
    def test_their_estimates_do_not_mix(self, graph):
        speeds, heard = {"bumble": 4.0, "honey": 9.0}, {}
        for robot in speeds:
            heard[robot] = graph.hear(Odometry, f"/{robot}/tumblest/target/odometry")
            for name in reversed(CHAIN):
                graph.start(*NODE, name, "--ros-args", "-r", f"__ns:=/{robot}")
        graph.until(lambda: all(graph.node.count_publishers(f"/{robot}/tumblest/target/odometry") for robot in speeds))
        for robot, speed in speeds.items():
            graph.tumblest("play", record(graph.folder / robot, speed, 16.0, robot), "--rate", 4)
        graph.until(lambda: all(len(each) == 16 for each in heard.values()))
        for robot, speed in speeds.items():
            assert speed_dps(heard[robot][-1]) == pytest.approx(speed, abs=0.2)
            assert {each.header.frame_id for each in heard[robot]} == {f"{robot}/tumblest/world"}


class TestRestart:
    def test_a_killed_node_rejoins(self, graph):
        heard = graph.hear(Odometry, "/tumblest/target/odometry")
        nodes = {name: graph.start(*NODE, name) for name in CHAIN}
        graph.tumblest("play", record(graph.folder / "bag", 6.0, 480.0), "--rate", 4)
        graph.until(lambda: len(heard) > 8)
        for name in ("navigation", "registration"):
            graph.processes.remove(nodes[name])
            os.kill(nodes[name].pid, signal.SIGKILL)
            nodes[name].wait()
            fresh = graph.start(*NODE, name)
            graph.until(lambda fresh=fresh: "ready" in fresh.log.read_text())
            heard.clear()
            graph.until(lambda: len(heard) > 30)
            assert speed_dps(heard[-1]) == pytest.approx(6, abs=0.3)


class TestViewers:
    def test_markers_show_the_spin_and_the_path(self, graph, inspection):
        simulation, bag = inspection
        arrays = graph.hear(MarkerArray, "/tumblest/target/markers")
        graph.tumblest("live")
        graph.tumblest("play", bag, "--rate", 6)

        def shown():
            return {each.ns: each for array in arrays[-1:] for each in array.markers if each.action == Marker.ADD}

        graph.until(lambda: shown().keys() >= {"spin", "predicted path"})

        def reach(markers):
            return np.linalg.norm(ros.read_xyz(markers["spin"].points[1]))

        # The arrows take the target's size once a model has come.
        markers = graph.until(lambda: 0.5 < reach(found := shown()) / simulation.scenario.target.size < 2 and found)
        path = np.array([ros.read_xyz(point) for point in markers["predicted path"].points])
        np.testing.assert_allclose(np.linalg.norm(path, axis=1), reach(markers))

    def test_the_example_subscriber(self, graph):
        pytest.importorskip("sensor_msgs_py", reason="needs a ROS 2 install, which has sensor_msgs_py")
        example = graph.start(sys.executable, ROOT / "examples/subscriber.py")
        graph.until(lambda: example.poll() == 0)
        assert "In 60 s the outermost point" in example.log.read_text()


LISTENER = """
import rclpy
from nav_msgs.msg import Odometry

rclpy.init()
node, heard = rclpy.create_node("listener"), []
node.create_subscription(Odometry, "tumblest/target/odometry", lambda message: heard.append(message), 100)
while len(heard) < 20:
    rclpy.spin_once(node, timeout_sec=1)
rate = heard[-1].twist.twist.angular
print("speed", (rate.x**2 + rate.y**2 + rate.z**2) ** 0.5)
"""


class TestTwoHosts:
    @pytest.fixture
    def hosts(self):
        """Two network namespaces that reach each other and nothing else. Gives the command prefix for each."""
        names = [f"tumblest{os.getpid()}{letter}" for letter in "ab"]
        if not shutil.which("ip") or subprocess.run(["ip", "netns", "add", names[0]], capture_output=True).returncode:
            pytest.skip("needs iproute2, and the right to make network namespaces")
        try:
            steps = [f"netns add {names[1]}", f"-n {names[0]} link add wire type veth peer wire netns {names[1]}"]
            for number, name in enumerate(names, 1):
                steps += [
                    f"-n {name} {step}" for step in (f"address add 192.0.2.{number}/24 dev wire", "link set lo up")
                ]
            steps += [f"-n {name} link set wire up" for name in names]
            for step in steps:
                subprocess.run(["ip", *step.split()], check=True)
            # Without shared memory, which would pass the wire by.
            network = ["ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET", "FASTDDS_BUILTIN_TRANSPORTS=UDPv4"]
            yield [("ip", "netns", "exec", name, "env", *network) for name in names]
        finally:
            for name in names:
                subprocess.run(["ip", "netns", "delete", name], capture_output=True)

    def test_each_link_of_the_chain_crosses_the_wire(self, graph, hosts):
        near, far = hosts
        # DDS looks for interfaces once, as it starts, and a new wire takes a moment to come up.
        graph.until(lambda: all(b"state UP" in subprocess.check_output([*host, "ip", "link"]) for host in hosts))
        listener = graph.start(*far, sys.executable, "-c", LISTENER)
        for name, host in zip(CHAIN, (near, far, near), strict=True):
            graph.start(*host, *NODE, name)
        bag = record(graph.folder / "bag", 6.0, 120.0)
        graph.start(*far, sys.executable, "-m", "tumblest_ros", "play", bag, "--rate", 3)
        graph.until(lambda: listener.poll() == 0)
        assert np.degrees(float(listener.log.read_text().split("speed")[1])) == pytest.approx(6, abs=0.2)
