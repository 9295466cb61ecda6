"""The nodes of `tumblest live`: how soon they answer, their memory, and whether they keep up with 30 frames a second.

python benchmarks/live.py [CASE ...] [--bags DIR]

The cases are start, clouds, depth and wheel, or the name of a scenario; by default those four. The player runs on the
same machine, and times are by the wall clock, so the machine should be quiet. DIR keeps the bags for the next run.
"""

import os

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 100)

import argparse
import json
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import psutil
import rclpy
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import Imu
from tumblest_ros.msg import TargetMotion

from tumblest_ros.geometry.rotations import angle_between, transposed
from tumblest_ros.geometry.symmetry import NO_AXES
from tumblest_ros.io import encoding
from tumblest_ros.io import message_types as types
from tumblest_ros.io.mcap_writing import write_mcap
from tumblest_ros.offline.comparison import mean_frame
from tumblest_ros.records import NANOSECONDS
from tumblest_ros.ros import geometry as ros
from tumblest_ros.ros import table
from tumblest_ros.ros.dds import use_own_profile
from tumblest_ros.ros.inertia_conversion import read_chosen_motion
from tumblest_ros.sim.loading import load_scenario
from tumblest_ros.sim.simulation import Simulation

FRAME_RATE = 30.0
LIBRARIES = "import rclpy, gtsam, numba, open3d, scipy"
STARTS, AHEAD = 5, 60.0
DEPTH_TOPICS = {"points": "/camera/depth/image_rect_raw", "camera_info": "/camera/depth/camera_info"}


class Case(NamedTuple):
    scenario: str
    changes: dict[str, Any]
    as_depth_images: bool = False


CLOUDS = {"camera.rate": FRAME_RATE, "duration": 30.0}
VGA_IN_A_ROOM = {"camera.width": 640, "camera.height": 480, "world.room": (6.0, 3.0, 2.6)}
CASES = {
    "clouds": Case("astrobee", CLOUDS),
    "depth": Case("astrobee", CLOUDS | VGA_IN_A_ROOM | {"duration": 20.0}, as_depth_images=True),
    # A wheel takes minutes to show, so this is played eight times too fast, and fits fall due that much sooner.
    "wheel": Case("wheel", {"camera.rate": FRAME_RATE / 8, "duration": 240.0, "imu.rate": 25.0}),
}


class Bag:
    """A case's recording, made on first use."""

    def __init__(self, name: str, folder: Path) -> None:
        case = CASES.get(name, Case(name, CLOUDS))
        self.simulation = Simulation(load_scenario(case.scenario, case.changes | {"namespace": ""}))
        self.path, self.params = folder / name, folder / f"{name}.yaml"
        self.speed = FRAME_RATE / self.simulation.scenario.camera.rate
        self.params.write_text(json.dumps({"topics": DEPTH_TOPICS if case.as_depth_images else {"imu": table.IMU}}))
        kinds = {topic: kind for topic, kind, _ in self.simulation.connections}
        if not self.path.exists():
            if case.as_depth_images:
                del kinds[self.simulation.topics.points]
                kinds |= dict(zip(DEPTH_TOPICS.values(), (types.IMAGE, types.CAMERA_INFO), strict=True))
            write_mcap(
                self.path, kinds, self._with_depth_images() if case.as_depth_images else self.simulation.messages()
            )

    def _with_depth_images(self) -> Iterator[types.Message]:
        camera = self.simulation.scenario.camera
        size = camera.width, camera.height
        projection = np.diag([camera.focal, camera.focal, 1.0, 0.0])[:3]
        projection[:2, 2] = (np.array(size) - 1) / 2
        for message in self.simulation.messages():
            if message.type != types.CLOUD:
                yield message
                continue
            cloud = types.typestore().deserialize_cdr(message.cdr, types.CLOUD)
            header = ros.read_time(cloud.header.stamp), cloud.header.frame_id
            info = encoding.encode_camera_info(*header, size, projection, 0.0)
            image = encoding.encode_depth(*header, cloud.data.view("<f4").reshape(*size[::-1], 3)[..., 2])
            yield types.Message(DEPTH_TOPICS["camera_info"], types.CAMERA_INFO, message.time_ns, info)
            yield types.Message(DEPTH_TOPICS["points"], types.IMAGE, message.time_ns, image)


class Heard:
    """A topic's messages and when each came. They are kept as bytes, to take little from the nodes."""

    def __init__(self, node: Node, kind: type, topic: str) -> None:
        self._kind, self._raw = kind, list[bytes]()
        self.times: list[float] = []
        self.subscription = node.create_subscription(kind, topic, self._keep, 1000, raw=True)

    def messages(self) -> list[Any]:
        return [deserialize_message(each, self._kind) for each in self._raw]

    def stamps(self) -> np.ndarray:
        return np.array([ros.read_time(each.header.stamp) / NANOSECONDS for each in self.messages()])

    def _keep(self, raw: bytes) -> None:
        self.times.append(time.monotonic())
        self._raw.append(raw)


class Listener:
    def __init__(self) -> None:
        self._node = rclpy.create_node("benchmark")
        self.target = Heard(self._node, Odometry, table.TARGET_ODOMETRY)
        self.chaser = Heard(self._node, Odometry, table.CHASER_ODOMETRY)
        self.motions = Heard(self._node, TargetMotion, table.TARGET_MOTION)

    def until(self, condition: Callable[[], object], patience: float = 120.0) -> None:
        deadline = time.monotonic() + patience
        while not condition() and time.monotonic() < deadline:
            rclpy.spin_once(self._node, timeout_sec=0.1)

    def first_imu_samples(self, count: int) -> Heard:
        imu = Heard(self._node, Imu, table.IMU)
        self.until(lambda: len(imu.times) >= count)
        self._node.destroy_subscription(imu.subscription)
        return imu

    def close(self) -> None:
        self._node.destroy_node()

    def accuracy(self, simulation: Simulation) -> str:
        """In one world and one target frame for the whole run, so that drift counts."""
        target, first = self.target.messages(), self.chaser.messages()[0]
        truth, at_first = simulation.truth(self.target.stamps()), simulation.truth(self.chaser.stamps()[:1])
        R_true_world = at_first.T_world_chaser[0, :3, :3] @ ros.read_rotation(first.pose.pose.orientation).T
        attitudes = R_true_world @ [ros.read_rotation(each.pose.pose.orientation) for each in target]
        frames = transposed(truth.R_world_target) @ attitudes
        R_true_target = mean_frame(frames, NO_AXES)
        attitude = np.degrees(angle_between(frames, R_true_target))
        rates = np.array([ros.read_xyz(each.twist.twist.angular) for each in target]) @ R_true_target.T
        rate = np.degrees(np.linalg.norm(rates - truth.target_rate, axis=1))
        text = f"attitude {np.median(attitude):.2f} deg (worst {attitude.max():.2f}), rate {np.median(rate):.2f} deg/s"
        if self.motions.times and (motion := read_chosen_motion(self.motions.messages()[-1])):
            later = truth.times[-1:] + AHEAD
            predicted, true = motion.predict(later), simulation.truth(later).R_world_target @ R_true_target
            miss, sigma = np.degrees([angle_between(R_true_world @ predicted.attitudes, true), predicted.sigma])[:, 0]
            text += f", {AHEAD:.0f} s ahead {miss:.2f} deg (sigma {sigma:.2f})"
        return text


@contextmanager
def running(*arguments: object) -> Iterator[psutil.Popen]:
    command = [sys.executable, "-m", "tumblest_ros", *map(str, arguments)]
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                process.send_signal(signal.SIGINT)


def time_the_start(bag: Bag) -> None:
    """With the sensors already streaming. The first of the runs, which may compile kernels, is left out."""
    times = []
    for _ in range(1 + STARTS):
        begun = time.monotonic()
        subprocess.run([sys.executable, "-c", f"{LIBRARIES}, os; os._exit(0)"], check=True)
        importing, listener = time.monotonic() - begun, Listener()
        with running("play", bag.path, "--no-wait"):
            listener.first_imu_samples(1)
            begun = time.monotonic()
            with running("live"):
                listener.until(lambda heard=listener.target.times: len(heard) >= FRAME_RATE)
        listener.close()
        times.append((listener.target.times[0] - begun, importing))
    ours, importing = np.median(times[1:], axis=0)
    print(f"start: first estimate after {ours:.2f} s; `{LIBRARIES}` takes {importing:.2f} s: {ours / importing:.2f}x")
    print(f"  the median of {', '.join(f'{each:.2f}' for each, _ in times[1:])} s")
    print(f"  over the first second: {listener.accuracy(bag.simulation)}")


def keep_up(name: str, bag: Bag) -> None:
    listener, count = Listener(), bag.simulation.scan_count
    with running("live", "--params", bag.params) as live, running("play", bag.path, "--rate", bag.speed) as play:
        # The player would start for our subscription to the IMU, were it the first.
        listener.until(lambda: listener.target.subscription.get_publisher_count())
        imu = listener.first_imu_samples(20)
        nodes, begun = live.children(), time.monotonic()
        before = [sum(each.cpu_times()[:2]) for each in nodes]
        listener.until(lambda: play.poll() is not None)
        elapsed = time.monotonic() - begun
        listener.until(lambda: len(listener.target.times) >= count, patience=5.0)
        loads = [
            f"{each.name()} {(sum(each.cpu_times()[:2]) - spent) / elapsed:.0%}"
            for each, spent in zip(nodes, before, strict=True)
        ]
        memory = sum(each.memory_full_info().pss for each in (live, *nodes))
    listener.close()

    # The IMU's samples come straight from the player, so they tell when each stamp was due.
    zero = min(imu.times - imu.stamps() / bag.speed)
    delays = (listener.target.times - listener.target.stamps() / bag.speed - zero) * FRAME_RATE
    median, high = np.percentile(delays, [50, 99])
    print(f"{name}: {len(delays)} of {count} frames came out, late by {median:.1f} frame periods (99 %: {high:.1f})")
    print(f"  {listener.accuracy(bag.simulation)}")
    print(f"  {memory / 1e6:.0f} MB (PSS) with the supervisor; of a core: {', '.join(loads)}")
    if fits := listener.motions.messages():
        slowest = max(listener.motions.times - listener.motions.stamps() / bag.speed - zero)
        print(f"  {len(fits)} fits, late by {slowest:.1f} s at most; the last: {', '.join(fits[-1].terms) or 'rigid'}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", default=["start", *CASES])
    parser.add_argument("--bags", type=Path)
    chosen = parser.parse_args()
    # Fast DDS reads it once, at the first node. The nodes and the player choose their own.
    with mock.patch.dict(os.environ):
        use_own_profile(publishes_clouds=False)
        rclpy.init()
        Listener().close()
    with tempfile.TemporaryDirectory() as scratch:
        folder = chosen.bags or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for name in chosen.cases:
            if name == "start":
                time_the_start(Bag("clouds", folder))
            else:
                keep_up(name, Bag(name, folder))
