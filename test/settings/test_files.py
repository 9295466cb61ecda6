"""Parameter files with sections, and the limits on any YAML file."""

import pytest

from tumblest_ros import InputError
from tumblest_ros.settings.loading import load_settings, read_parameters
from tumblest_ros.settings.yaml_files import MAX_BYTES, MAX_DEPTH, MAX_NODES, read_yaml

TWO_ROBOTS = """
/**: {ros__parameters: {imu: {wait: 3.0}}}
/bumble/**: {ros__parameters: {imu: {gyro_noise: 1.0e-4}}}
honey:
  tumblest_navigation: {ros__parameters: {imu.gyro_noise: 9.0e-3}}
"""


@pytest.fixture
def saved(tmp_path, monkeypatch):
    monkeypatch.delenv("ROS_NAMESPACE", raising=False)

    def save(text):
        (tmp_path / "params.yaml").write_text(text)
        return tmp_path / "params.yaml"

    return save


@pytest.mark.parametrize(
    "text",
    [
        "imu: {wait: 5}",
        "ros__parameters: {imu: {wait: 5}}",
        "/**: {ros__parameters: {imu.wait: 5}}\ndriver: {ros__parameters: {fps: 30, imu: {wait: 1}}}",
        "/bumble/**: {ros__parameters: {imu.wait: 5}}\n/camera/**: {ros__parameters: {fps: 30}}",
        "/*/tumblest_rates: {ros__parameters: {imu.wait: 5}}\ntumblest_player: {ros__parameters: {rate: 2.0}}",
        "/**: {ros__parameters: {imu.wait: 1}}\n/**/tumblest_navigation: {ros__parameters: {imu.wait: 5}}",
        """/a/b/tumblest_rates:
             ros__parameters:
               imu: {wait: 5}
               publish_tf: true
               qos_overrides: {/tf: {publisher: {depth: 100}}}
               start_type_description_service: true
               use_sim_time: true""",
    ],
)
def test_only_our_settings_are_taken(saved, text, caplog):
    assert read_parameters(saved(text)) == {"imu.wait": 5}
    assert not caplog.text


def test_of_two_robots_one_must_be_chosen(saved, monkeypatch):
    file = saved(TWO_ROBOTS)
    with pytest.raises(InputError, match=r"/bumble and /honey; which is meant\? .* ROS_NAMESPACE="):
        load_settings(file)
    assert read_parameters(file, "/bumble") == {"imu.wait": 3, "imu.gyro_noise": 1e-4}
    monkeypatch.setenv("ROS_NAMESPACE", "honey")
    assert read_parameters(file) == {"imu.wait": 3, "imu.gyro_noise": 9e-3}


def test_a_file_for_other_nodes_is_not_passed_over_in_silence(saved, caplog):
    assert read_parameters(saved("tumblest: {ros__parameters: {imu.wait: 5}}")) == {}
    assert "is not used: none of its sections (/tumblest)" in caplog.text


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (
            "tumblest_rates: {ros__parameters: {imu.wait: 1}}\ntumblest_torque: {ros__parameters: {imu.wait: 2}}",
            "imu.wait as 1 to one node and as 2 to tumblest_torque",
        ),
        ("tumblest_rates: {ros__parameters: {imuu.wait: 1}}", "unknown setting imuu.wait"),
        ("/**: {imu: {wait: 1}}", r"ros__parameters is missing between /\*\*"),
        ("/**: {ros__parameters: 3}", "ros__parameters must hold"),
    ],
)
def test_a_mistake_in_our_sections_is_named(saved, text, complaint):
    with pytest.raises(InputError, match=complaint):
        load_settings(saved(text))


def aliased(levels, width):
    """Each line repeats the one before."""
    return "a0: &a0 1\n" + "\n".join(f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * width)}]" for n in range(levels))


PAST_THE_LIMITS = {
    "bytes": ("#" * (MAX_BYTES + 1), "size, 256 kB"),
    "nodes": (f"a: [{'0,' * MAX_NODES}]", "size, 10000 keys and values"),
    "aliased nodes": (aliased(12, 9), "size, 10000 keys and values"),
    "depth": ("a: " + "[" * MAX_DEPTH + "]" * MAX_DEPTH, "nesting, 32 levels"),
    "aliased depth": (aliased(MAX_DEPTH, 1), "nesting, 32 levels"),
    "cycle": ("a: &a {b: *a}", r"no end: the alias \*a"),
}


@pytest.mark.parametrize("kind", PAST_THE_LIMITS)
def test_a_file_past_a_limit_is_refused(saved, kind):
    text, complaint = PAST_THE_LIMITS[kind]
    with pytest.raises(InputError, match=complaint):
        read_yaml(saved(text))


def test_aliases_within_the_limits_are_read(saved):
    assert len(read_yaml(saved(aliased(MAX_DEPTH - 1, 1)))) == MAX_DEPTH
    assert read_yaml(saved("a: &a {x: 1}\nb: {<<: *a, y: 2}"))["b"] == {"x": 1, "y": 2}
