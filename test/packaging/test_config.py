import re
from itertools import pairwise
from pathlib import Path
from typing import get_args

import pytest

from tumblest_ros import InputError
from tumblest_ros.ros import table
from tumblest_ros.ros.configuration import absolute_namespace, as_parameters, settings_files
from tumblest_ros.ros.table import Frames, estimators_for
from tumblest_ros.settings import Settings
from tumblest_ros.settings.loading import load_settings, read_parameters, validate
from tumblest_ros.settings.section import Section
from tumblest_ros.settings.yaml_files import read_yaml

CONFIG = Path(__file__).parents[2] / "config"
FILES = sorted(CONFIG.rglob("*.yaml"))


def setting_fields(section, prefix=""):
    for name, field in section.model_fields.items():
        kinds = (field.annotation, *get_args(field.annotation))
        inner = [kind for kind in kinds if type(kind) is type(Section) and issubclass(kind, Section)]
        yield from setting_fields(inner[0], f"{prefix}{name}.") if inner else [(prefix + name, field)]


def with_examples(file):
    """The text with its commented-out keys switched on."""
    return re.sub(r"^( +)# (?=[a-z_]+:$|[a-z_]+: \[|  )", r"\1", file.read_text(), flags=re.MULTILINE)


def test_the_files_are_valid_and_name_every_setting(tmp_path):
    named = set()
    for file in FILES:
        load_settings(file)
        copy = tmp_path / file.name
        copy.write_text(with_examples(file))
        load_settings(copy)
        named |= read_parameters(copy).keys()
    assert named == dict(setting_fields(Settings)).keys()


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.name)
def test_each_key_is_explained(file):
    lines = [line.strip() for line in with_examples(file).splitlines()]
    bare = [line for above, line in pairwise(lines) if re.match(r"\w+: ", line) and above[:1] != "#"]
    assert not bare


def test_each_setting_has_a_description():
    """It becomes that of the ROS parameter."""
    assert [name for name, field in setting_fields(Settings) if not field.description] == []


def test_the_estimator_file_holds_the_defaults():
    assert load_settings(CONFIG / "estimator.yaml") == Settings()


def test_an_unknown_world_is_refused_with_the_choices():
    with pytest.raises(InputError, match=r"moon.*iss, testbed"):
        settings_files("", "moon", None)


def test_lists_reach_ros_with_one_type():
    settings = validate(Settings, {"mounts.imu": {"xyz": [0, 0.5, 1], "xyzw": [0, 0, 0, 1]}})
    parameters = as_parameters(settings)
    assert {type(value) for value in parameters["mounts.imu.xyz"]} == {float}
    assert validate(Settings, parameters) == settings


@pytest.mark.parametrize(
    ("topics", "nodes"),
    [
        ({}, ["registration", "navigation", "rates", "inertia", "torque", "markers"]),
        ({"target_attitude": "pose"}, ["rates", "inertia", "torque", "markers"]),
        ({"target_imu": "gyro"}, ["inertia"]),
        ({"feature_tracks": "tracks"}, ["stereo"]),
    ],
)
def test_the_inputs_choose_the_nodes(topics, nodes):
    assert estimators_for(validate(Settings, {"topics": topics})) == nodes


def test_rviz_shows_our_topics_in_any_namespace():
    layout = read_yaml(CONFIG / "tumblest.rviz")["Visualization Manager"]
    topics = {display["Topic"]["Value"] for display in layout["Displays"] if "Topic" in display}
    assert topics == {table.POINTS, table.TARGET_MODEL, table.MARKERS, table.CHASER_ODOMETRY}
    assert layout["Global Options"]["Fixed Frame"] == Frames.under("").world


def test_two_robots_share_no_frame():
    assert Frames.under(absolute_namespace("")).world == "tumblest/world"
    assert not set(Frames.under("/bumble")) & set(Frames.under("/honey"))


@pytest.mark.parametrize("namespace", ["two words", "1st", "a//b", "bee-1"])
def test_a_bad_namespace_is_refused(namespace):
    with pytest.raises(InputError, match="namespace"):
        absolute_namespace(namespace)
