"""Whether the nodes keep up with 224x171 clouds at 30 Hz, with the player on the same machine.

python benchmarks/live.py [SCENARIO]
"""

import os

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 100)

import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import rclpy
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu

from tumblest_ros.sim.loading import load_scenario
from tumblest_ros.sim.simulation import Simulation
from tumblest_ros.sim.writing import write_bag

TUMBLEST = [sys.executable, "-m", "tumblest_ros"]
RATE, DURATION = 30.0, 40.0


def main(scenario: str, bag: Path) -> None:
    simulation = Simulation(load_scenario(scenario, {"camera.rate": RATE, "duration": DURATION, "namespace": ""}))
    write_bag(simulation, bag)
    rclpy.init()
    node = rclpy.create_node("benchmark")
    # How far the wall clock is past each message's stamp. The IMU's, which come straight from the player, are the zero.
    lateness: dict[type, list[float]] = {Imu: [], Odometry: []}

    def hear(message: Imu | Odometry) -> None:
        lateness[type(message)].append(
            time.monotonic() - message.header.stamp.sec - 1e-9 * message.header.stamp.nanosec
        )

    node.create_subscription(Odometry, "tumblest/target/odometry", hear, 1000)
    imu = node.create_subscription(Imu, "hw/imu", hear, 10)
    live = subprocess.Popen([*TUMBLEST, "live"], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    play = subprocess.Popen([*TUMBLEST, "play", bag], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        while len(lateness[Imu]) < 100 and play.poll() is None:
            rclpy.spin_once(node, timeout_sec=0.1)
        node.destroy_subscription(imu)
        nodes, start = psutil.Process(live.pid).children(), time.monotonic()
        before = [sum(each.cpu_times()[:2]) for each in nodes]
        while play.poll() is None:
            rclpy.spin_once(node, timeout_sec=0.1)
        elapsed = time.monotonic() - start
        for each, spent in zip(nodes, before, strict=True):
            name = each.cmdline()[each.cmdline().index("tumblest_ros.ros") + 1]
            load = (sum(each.cpu_times()[:2]) - spent) / elapsed
            print(f"{name:14}{load:6.0%} of a core{each.memory_info().rss / 1e6:6.0f} MB")
        while len(lateness[Odometry]) < simulation.scan_count and time.monotonic() < start + elapsed + 5:
            rclpy.spin_once(node, timeout_sec=0.1)
    finally:
        for process in (play, live):
            process.send_signal(signal.SIGINT)
            process.wait()
    delays = (np.array(lateness[Odometry]) - min(lateness[Imu])) * RATE
    print(f"{len(delays)} of {simulation.scan_count} frames came out.")
    print(
        "Delay from stamp to odometry, in frame periods: median {:.1f}, 99 % {:.1f}".format(
            *np.percentile(delays, [50, 99])
        )
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(sys.argv[1] if len(sys.argv) > 1 else "astrobee", Path(folder) / "bag")
