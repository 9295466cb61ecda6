"""Several robots, several hosts, the loop of calibration, and nodes that die."""

import os
import shutil
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: pip install '.[ros]'")

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from tumblest_ros.msg import Calibration, RawAttitude, Registration

from tumblest_ros.records import NANOSECONDS
from tumblest_ros.ros import geometry as ros
from tumblest_ros.ros import qos
from tumblest_ros.ros.calibration import read_raw_attitude
from tumblest_ros.sim.loading import load_scenario
from tumblest_ros.sim.simulation import Simulation
from tumblest_ros.sim.writing import write_bag

NODE = (sys.executable, "-m", "tumblest_ros.ros")
CHAIN = ("registration", "navigation", "rates")


def record(folder, speed_dps, duration):
    scene = {"duration": duration, "imu.rate": 20.0, "target.rate_dps": (0, 0, speed_dps)}
    write_bag(Simulation(load_scenario("pure_spin", scene)), folder)
    return folder


def await_chain(graph, robot):
    """Until each node has reported, by when it has found the others."""
    diagnostics = graph.hear(DiagnosticArray, "/diagnostics")
    graph.until(lambda: all("ready" in node.log.read_text() for node in robot.nodes.values()))
    wanted = {f"/{robot.simulation.scenario.namespace}/tumblest_{name}" for name in robot.nodes}
    graph.until(lambda: wanted <= {status.name for each in diagnostics for status in each.status})
    robot.feed.await_listeners(of_imu=2)


def step(graph, robot, frames=1):
    """Each frame waits for the answer to the one before, so that the clouds cannot outrun the IMU."""
    for _ in range(frames):
        count = len(robot.registrations)
        robot.feed.send()
        graph.until(lambda count=count: len(robot.registrations) > count)


def times(messages):
    return [ros.read_time(message.header.stamp) / NANOSECONDS for message in messages]


def speed_dps(odometry):
    return np.degrees(np.linalg.norm(ros.read_xyz(odometry.twist.twist.angular)))


class TestTwoRobots:
    """Bumble watches a steady spin. Honey watches a tumble, through a camera that is mounted 5 degrees off."""

    @pytest.fixture(scope="class")
    @staticmethod
    def robots(graph):
        tumble = {"chaser.period": 45.0, "imu.rate": 25.0, "target.rate_dps": (4, 7, 8), "flaws.mount_deg": (0, 5, 0)}
        spin = {"imu.rate": 20.0, "target.rate_dps": (0, 0, 6.0)}
        # Each frame comes after the IMU samples around it, so that a pause in the feed leaves none waiting.
        common = {"duration": 400.0, "camera.latency": 0.2}
        robots = {}
        for name, base, scene, nodes in (
            ("bumble", "pure_spin", spin, CHAIN),
            ("honey", "astrobee", tumble, (*CHAIN, "inertia")),
        ):
            simulation = Simulation(load_scenario(base, scene | common | {"namespace": name}))
            robots[name] = SimpleNamespace(
                simulation=simulation,
                feed=graph.feed(simulation),
                registrations=graph.hear(Registration, f"/{name}/tumblest/registration"),
                heard=graph.hear(Odometry, f"/{name}/tumblest/target/odometry"),
                nodes={node: graph.run_node(node, namespace=f"/{name}") for node in reversed(nodes)},
            )
        for robot in robots.values():
            await_chain(graph, robot)
        return SimpleNamespace(**robots)

    def test_their_estimates_do_not_mix(self, graph, robots):
        for _ in range(16):
            step(graph, robots.bumble)
            step(graph, robots.honey)
        for name, robot in vars(robots).items():
            graph.until(lambda robot=robot: len(robot.heard) >= 16)
            assert times(robot.heard[:16]) == pytest.approx(robot.simulation.scan_times[:16], abs=1e-6, rel=0)
            assert {each.header.frame_id for each in robot.heard} == {f"{name}/tumblest/world"}
        assert speed_dps(robots.bumble.heard[15]) == pytest.approx(6, abs=0.2)

    def test_a_wrong_mount_is_corrected_and_reported(self, graph, robots):
        honey, diagnostics = robots.honey, graph.hear(DiagnosticArray, "/diagnostics")
        raw = graph.hear(RawAttitude, "/honey/tumblest/navigation/raw")
        calibrations = graph.hear(Calibration, "/honey/tumblest/calibration", qos.latched())

        def readings():
            ours = [status for each in diagnostics for status in each.status if status.hardware_id == "/honey"]
            return {pair.key: pair.value for status in ours for pair in status.values}

        stamps = honey.simulation.scan_times
        step(graph, honey, 30 - 16)
        graph.until(lambda: "miscalibrated" in readings() and times(calibrations[-1:]) > [stamps[25]])
        step(graph, honey, 3)
        graph.until(lambda: all(times(each[-1:]) > [stamps[32] - 0.1] for each in (raw, honey.heard)))
        graph.interrupt(honey.nodes["inertia"])
        assert "deg" in readings()["mount rotation"]
        assert np.degrees(read_raw_attitude(raw[-1]).applied.mount[1]) == pytest.approx(5, abs=1)
        true_rate = honey.simulation.truth(times(honey.heard[-1:])).target_rate
        assert speed_dps(honey.heard[-1]) == pytest.approx(np.degrees(np.linalg.norm(true_rate)), abs=0.2)

    @pytest.mark.parametrize("name", ["navigation", "registration"])
    def test_a_killed_node_rejoins(self, graph, robots, name):
        bumble = robots.bumble
        graph.processes.remove(bumble.nodes[name])
        bumble.nodes[name].kill()
        bumble.nodes[name].wait()
        bumble.nodes[name] = graph.run_node(name, namespace="/bumble")
        await_chain(graph, bumble)
        bumble.heard.clear()
        while len(bumble.heard) < 20:
            step(graph, bumble)
        assert speed_dps(bumble.heard[-1]) == pytest.approx(6, abs=0.3)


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
