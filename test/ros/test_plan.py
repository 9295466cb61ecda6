"""What `tumblest live` and the launch files start, and what the launch files may import. Needs no ROS."""

import ast
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tumblest_ros import InputError
from tumblest_ros.geometry.frames import FrameTree, StaticTransform
from tumblest_ros.ros.lifetime import REFUSED, Deaths
from tumblest_ros.ros.plan import Choices, plan
from tumblest_ros.sensors.mounts import resolve_mounts
from tumblest_ros.settings import Settings
from tumblest_ros.settings.loading import validate_for_node
from tumblest_ros.sim.loading import load_scenario
from tumblest_ros.sim.simulation import Simulation
from tumblest_ros.sim.writing import write_bag

ROOT = Path(__file__).parents[2]
WITH_ROS2 = {"ament_index_python", "launch", "launch_ros"}


def planned(**choices):
    return plan(Choices(**choices))


def test_the_launch_files_need_only_the_standard_library_and_ros():
    """apt's `ros2` imports them under the system's Python."""
    files = [*(ROOT / "launch").glob("*.py"), ROOT / "tumblest_ros/ros/launching.py"]
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text()))]
    statements = [ast.unparse(node) for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]
    rest = [
        each for each in statements if each.split()[1].partition(".")[0] not in WITH_ROS2 and "launching" not in each
    ]
    assert any("tumblest_ros" in each for each in rest)
    subprocess.run([sys.executable, "-S", "-E", "-c", "\n".join(rest)], cwd=ROOT, check=True)


def test_a_launch_file_gets_its_plan_from_text():
    choices = {"ns": "/honey", "use_sim_time": "True", "publish_tf": "false", "topics": {"imu": "123"}, "out": "kept"}
    command = [sys.executable, "-m", "tumblest_ros.ros", "plan", json.dumps(choices)]
    nodes = json.loads(subprocess.check_output(command))
    wanted = {"use_sim_time": True, "publish_tf": False, "topics.imu": "123", "out": str(Path("kept").absolute())}
    assert wanted.items() <= nodes["navigation"].items()
    assert nodes.keys() - planned().keys() == {"recorder"}


def test_arguments_go_over_the_users_file_and_that_over_robot_and_world(tmp_path):
    (tmp_path / "mine.yaml").write_text("{imu: {wait: 5}, topics: {points: mine}, publish_tf: false}")
    given = {"robot": "queen", "world": "granite", "params": tmp_path / "mine.yaml", "model": "target.stl"}
    values = planned(**given, topics={"points": "lidar", "imu": ""})["registration"]
    keys = "imu.wait", "world.gravity", "topics.imu", "topics.points", "publish_tf", "registration.model"
    assert [values[key] for key in keys] == [5, 9.81, "hw/imu", "lidar", False, str(Path("target.stl").absolute())]


def test_each_node_gets_its_own_sections(tmp_path):
    (tmp_path / "fleet.yaml").write_text(
        "/bumble/**: {ros__parameters: {imu.wait: 3}}\n/honey/**: {ros__parameters: {imu.wait: 4}}\n"
        "/honey/tumblest_navigation: {ros__parameters: {imu.wait: 5}}\n/honey/driver: {ros__parameters: {fps: 30}}"
    )
    waits = [
        planned(ns=robot, params=tmp_path / "fleet.yaml")[node]["imu.wait"]
        for robot in ("bumble", "honey")
        for node in ("registration", "navigation")
    ]
    assert waits == [3, 3, 4, 5]


@pytest.mark.parametrize(("frame", "xyz"), [("epson_imu", [0.0386, 0.0247, -0.01016]), ("imu", [0, 0, 0])])
def test_astrobees_mount_is_for_its_own_imu_alone(frame, xyz):
    settings, _ = validate_for_node(Settings, planned(robot="astrobee")["navigation"])
    frames = FrameTree()
    for child in ("haz_cam", "imu"):
        frames.add(StaticTransform("body", child, np.eye(4)))
    assert resolve_mounts(settings.mounts, frames, "haz_cam", frame).T_chaser_imu[:3, 3] == pytest.approx(xyz)


@pytest.mark.parametrize(
    ("base", "wanted"),
    [
        ("stereo", {"topics.left": "/honey/stereo/left/image_raw", "topics.right": "/honey/stereo/right/image_raw"}),
        ("mono", {"topics.left": "/honey/stereo/left/image_raw", "topics.right": ""}),
        ("turntable", {"topics.points": "/honey/hw/depth_haz/points", "imu.use": False}),
        ("testbed", {"world.gravity": 9.81, "imu.use": "auto"}),
    ],
)
def test_the_nodes_hear_what_the_simulator_sends(tmp_path, base, wanted):
    (tmp_path / "scene.yaml").write_text(f"{{base: {base}, duration: 1}}")
    nodes = planned(ns="honey", robot="astrobee", scenario=str(tmp_path / "scene.yaml"))
    assert wanted.items() <= nodes["registration"].items()
    assert "simulator" in nodes


def test_the_nodes_hear_what_the_bag_holds(tmp_path):
    write_bag(Simulation(load_scenario("astrobee", {"duration": 1.0, "namespace": "cart"})), tmp_path / "bag")
    values = planned(bag=tmp_path / "bag")["registration"]
    assert (values["topics.points"], values["topics.imu"]) == ("cart/hw/depth_haz/points", "cart/hw/imu")


@pytest.mark.parametrize(
    ("choices", "complaint"),
    [
        ({"bag": "no/such/bag"}, "no/such/bag does not exist"),
        ({"scenario": "moon"}, "moon is neither"),
        ({"topics": {"right": "image"}}, "topics.left"),
        ({"topics": {"target_imu": "gyro"}, "out": "kept"}, "needs clouds or images"),
    ],
)
def test_a_mistake_is_refused_before_any_node_starts(choices, complaint):
    with pytest.raises(InputError, match=complaint):
        planned(**choices)


def test_a_node_is_started_again_unless_it_refuses_or_keeps_dying():
    deaths = Deaths()
    assert [deaths.is_final(-9) for _ in range(5)] == [False] * 4 + [True]
    assert Deaths().is_final(REFUSED)
