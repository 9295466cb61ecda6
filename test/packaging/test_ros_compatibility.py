"""What the nodes of release 919e501 offered and published.

format_1/bag has their last messages on 100 s of `astrobee` by the pairwise method, and on stereo_scene.py's tracks.
Its topic /predicted has the states with which tumblest/predict then answered for the point (0.2, 0, 0).
"""

import ast
import json
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
import yaml

pytest.importorskip("rclpy", reason="needs ROS 2: pip install '.[ros]'")

import tumblest_ros.msg as msg
from geometry_msgs.msg import Point
from rclpy.serialization import deserialize_message
from stereo_scene import RATIOS, tracks
from tumblest_ros.srv import Predict

from tumblest_ros.geometry.rotations import angle_between, inverse
from tumblest_ros.health import Health
from tumblest_ros.io.bags import open_bag
from tumblest_ros.ros import conversion, table
from tumblest_ros.ros import geometry as ros
from tumblest_ros.ros.inertia_conversion import prediction

ROOT, STORED = Path(__file__).parents[2], Path(__file__).with_name("format_1")
NAMES = yaml.safe_load((STORED / "ros_names.yaml").read_text())


@pytest.mark.parametrize("name", NAMES["type_hashes"])
def test_each_type_keeps_its_hash(name):
    """As rosidl computed it when the package was built."""
    prefix = next(each for each in Path(msg.__file__).parents if (each / "share/tumblest_ros").is_dir())
    built = json.loads((prefix / f"share/tumblest_ros/{name}.json").read_text())["type_hashes"]
    assert {"type_name": f"tumblest_ros/{name}", "hash_string": NAMES["type_hashes"][name]} in built


def test_the_nodes_and_services_keep_their_names():
    assert set(NAMES["nodes"]) <= {table.node_name(name) for name in (*table.ESTIMATORS, *table.SOURCES)}
    assert NAMES["services"] == [table.PREDICT, table.RESET]


def declared_arguments(tree, helpers):
    for call in (node for node in ast.walk(tree) if isinstance(node, ast.Call) and isinstance(node.func, ast.Name)):
        if call.func.id == "DeclareLaunchArgument":
            yield call.args[0].value
        elif call.func.id in helpers:
            yield from declared_arguments(helpers[call.func.id], helpers)


@pytest.mark.parametrize("file", NAMES["launch_arguments"])
def test_each_launch_file_keeps_its_arguments(file):
    """Read from the source, since `launch` has no wheel."""
    shared = ast.parse((ROOT / "tumblest_ros/ros/launching.py").read_text())
    helpers = {node.name: node for node in shared.body if isinstance(node, ast.FunctionDef)}
    declared = declared_arguments(ast.parse((ROOT / "launch" / file).read_text()), helpers)
    assert set(NAMES["launch_arguments"][file]) <= set(declared)


@pytest.fixture(scope="module")
def stored():
    """The bag's messages by topic, as today's types."""
    messages, health = defaultdict(list), Health()
    with open_bag(STORED / "bag", health) as bag:
        for topic, kind, _, cdr in bag.messages({each.topic for each in bag.connections}):
            messages[topic[1:]].append(deserialize_message(bytes(cdr), getattr(msg, kind.rpartition("/")[2])))
    assert not health.faults
    return dict(messages)


def test_a_stored_inertia_predicts_what_it_did(stored):
    request = Predict.Request(times=[each.stamp for each in stored["predicted"]], points=[Point(x=0.2)])
    answer = prediction(stored[table.TARGET_INERTIA][-1], request, table.Frames.under("/"))
    for now, then in zip(answer.states, stored["predicted"], strict=True):
        assert angle_between(ros.read_rotation(now.orientation), ros.read_rotation(then.orientation)) < 1e-6
        assert now.sigma == pytest.approx(then.sigma, rel=1e-3)
        assert ros.read_xyz(now.points[0].position) == pytest.approx(ros.read_xyz(then.points[0].position), abs=1e-6)


def test_a_stored_link_joins_its_two_registrations(stored):
    *_, earlier, later = map(conversion.read_registration, stored[table.REGISTRATION])
    (link,) = (each for each in later.links if each.earlier_stamp_ns == earlier.stamp_ns)
    step = inverse(earlier.T_target_sensor) @ later.T_target_sensor
    assert later.tracking
    assert np.degrees(angle_between(link.T_earlier_sensor[:3, :3], step[:3, :3])) < 0.1


def test_stored_attitudes_turn_at_the_stored_rates(stored):
    first, _, last = (ros.read_rotation(each.target.orientation) for each in stored[table.NAVIGATION])
    rate = conversion.read_rate(stored[table.TARGET_RATE][1]).angular_velocity
    assert angle_between(first, last) / 2 == pytest.approx(np.linalg.norm(rate), rel=0.005)
    assert ros.read_xyz(stored[table.TARGET_TORQUE][1].angular_velocity) == pytest.approx(rate, abs=0.003)


def test_stored_stereo_messages_hold_their_scene(stored):
    scene, state, features = tracks(), stored[table.STEREO_STATE][-1], stored[table.FEATURE_TRACKS][-1]
    assert tuple(features.ids) == scene.frames[-1].ids
    assert np.reshape(features.positions, (-1, 4)) == pytest.approx(scene.frames[-1].values[:, :4], abs=1e-3)
    assert ros.read_xyz(state.position) == pytest.approx(scene.centres[-1], abs=0.004)
    assert (state.j1, state.j2) == pytest.approx(RATIOS, abs=0.01)
