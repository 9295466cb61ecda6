"""A private ROS graph on loopback, with the test as a plain subscriber and the nodes as separate processes."""

import importlib
import itertools
import os
import signal
import subprocess
import sys
import time
from collections import Counter
from unittest import mock

import pytest

from tumblest_ros.ros.dds import use_own_profile

# Only a failing test waits this long. A node's first start compiles its kernels.
PATIENCE = 150.0
WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "").removeprefix("gw") or os.getpid())
GRAPHS = itertools.count()


class Graph:
    def __init__(self, folder):
        import rclpy
        from rclpy.executors import SingleThreadedExecutor

        self.folder, self.processes, self.context = folder, [], rclpy.Context()
        # Else a node that starts could miss this one for 3 s. The nodes choose their own profiles.
        with mock.patch.dict(os.environ):
            use_own_profile(publishes_clouds=False)
            self.context.init(args=[])
            self.node = rclpy.create_node("test", context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)

    def start(self, *command):
        log = self.folder / f"process{len(list(self.folder.glob('process*.log')))}.log"
        with log.open("w") as output:
            process = subprocess.Popen(list(map(str, command)), stdout=output, stderr=output, start_new_session=True)
        process.log = log
        self.processes.append(process)
        return process

    def tumblest(self, *arguments):
        return self.start(sys.executable, "-m", "tumblest_ros", *arguments)

    def run_node(self, name, *parameters, namespace="/"):
        arguments = [word for each in parameters for word in ("-p", each)]
        return self.start(
            sys.executable, "-m", "tumblest_ros.ros", name, "--ros-args", "-r", f"__ns:={namespace}", *arguments
        )

    def feed(self, simulation):
        return Feed(self, simulation)

    def hear(self, kind, topic, qos=1000):
        heard = []
        self.node.create_subscription(kind, topic, lambda message: heard.append(message), qos)
        return heard

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            failed = any(process.poll() for process in self.processes)
            assert not failed and time.monotonic() < deadline, "\n".join(p.log.read_text() for p in self.processes)
            self.executor.spin_once(timeout_sec=0.05)
        return result

    def call(self, kind, name, **request):
        client = self.node.create_client(kind, name)
        self.until(client.service_is_ready)
        future = client.call_async(kind.Request(**request))
        self.until(future.done)
        return future.result()

    def interrupt(self, process):
        """As Ctrl-C in a terminal does, to the whole process group."""
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGINT)
        try:
            return process.wait(PATIENCE)
        finally:
            process.kill()

    def close(self):
        running = [process for process in self.processes if process.poll() is None]
        for process in running:
            process.terminate()
        for process in running:
            self.interrupt(process)
        self.executor.shutdown()
        self.node.destroy_node()
        self.context.shutdown()


class Feed:
    """Publishes a simulation as the test asks for it, which costs no player, and no frame that is not needed."""

    def __init__(self, graph, simulation):
        from tumblest_ros.ros import qos

        self._graph, self._messages, self._publishers = graph, simulation.messages(), {}
        topics, self.sent = simulation.topics, Counter()
        self._last_of_frame, self._imu = topics.right or topics.left or topics.points, topics.imu
        for topic, kind, _ in simulation.connections:
            package, _, name = kind.split("/")
            profile = qos.latched() if topic == "/tf_static" else qos.reliable(qos.IMU_DEPTH)
            self._publishers[topic] = graph.node.create_publisher(
                getattr(importlib.import_module(f"{package}.msg"), name), topic, profile
            )

    def await_listeners(self, of_imu):
        frames, imu = self._publishers[self._last_of_frame], self._publishers[self._imu]
        self._graph.until(lambda: frames.get_subscription_count() and imu.get_subscription_count() >= of_imu)

    def send(self, frames=1):
        for topic, _, _, cdr in self._messages:
            self._publishers[topic].publish(bytes(cdr))
            self.sent[topic] += 1
            frames -= topic == self._last_of_frame
            if not frames:
                return


@pytest.fixture(scope="class")
def graph(tmp_path_factory):
    folder = tmp_path_factory.mktemp("graph")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
        patch.delenv("ROS_STATIC_PEERS", raising=False)
        patch.delenv("ROS_DISCOVERY_SERVER", raising=False)
        # Apart from the default domain, the other test worker, and what killed nodes have left in shared memory.
        patch.setenv("ROS_DOMAIN_ID", str(1 + WORKER % 10 * 10 + next(GRAPHS) % 10))
        patch.setenv("ROS_LOG_DIR", str(folder))
        started = Graph(folder)
        yield started
        started.close()


@pytest.fixture(scope="session")
def inspection(tmp_path_factory):
    """A short simulation and its bag."""
    from tumblest_ros.sim.loading import load_scenario
    from tumblest_ros.sim.simulation import Simulation
    from tumblest_ros.sim.writing import write_bag

    simulation = Simulation(load_scenario("astrobee", {"duration": 60.0, "imu.rate": 25.0}))
    bag = tmp_path_factory.mktemp("inspection") / "bag"
    write_bag(simulation, bag)
    return simulation, bag
