"""The choice of Fast DDS's profile."""

import os
import subprocess
import sys
from unittest import mock
from xml.etree import ElementTree

import pytest

from tumblest_ros.ros import dds

pytest.importorskip("ros_wheels_bootstrapper", reason="a ROS install's middleware is left as it is")


@pytest.mark.parametrize("publishes_clouds", [False, True])
def test_the_player_waits_for_as_long_as_the_profile_says(publishes_clouds):
    with mock.patch.dict(os.environ, clear=True):
        dds.use_own_profile(publishes_clouds)
        profile = ElementTree.parse(*os.environ.values())
        seconds, nanoseconds = (int(each.text) for each in profile.find(".//{*}leaseAnnouncement"))
        assert dds.announcement_period() == pytest.approx(seconds + nanoseconds / 1e9)
        assert (profile.find(".//{*}segment_size") is not None) == publishes_clouds


@pytest.mark.parametrize("variable", ["FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"])
def test_a_users_profile_is_kept_and_the_player_allows_for_slow_discovery(variable):
    with mock.patch.dict(os.environ, {variable: "mine.xml"}, clear=True):
        dds.use_own_profile(publishes_clouds=True)
        assert dict(os.environ) == {variable: "mine.xml"}
        assert dds.announcement_period() == 3


def test_fast_dds_reads_the_variable_that_is_set(tmp_path):
    (tmp_path / "fastdds_nodes.xml").write_text("<profiles><no_such_element/></profiles>")
    program = (
        "import pathlib, sys, rclpy; from tumblest_ros.ros import dds; "
        "dds.config_folder = lambda: pathlib.Path(sys.argv[1]); dds.use_own_profile(False); "
        "rclpy.init(); rclpy.create_node('probe').destroy_node(); rclpy.shutdown()"
    )
    environment = {name: value for name, value in os.environ.items() if "PROFILES_FILE" not in name}
    environment |= {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_DOMAIN_ID": "101", "ROS_LOG_DIR": str(tmp_path)}
    result = subprocess.run([sys.executable, "-c", program, tmp_path], env=environment, capture_output=True, text=True)
    assert "XMLPARSER" in result.stdout + result.stderr
