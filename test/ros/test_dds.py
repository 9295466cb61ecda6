"""The choice of Fast DDS's profile."""

import os
from unittest import mock
from xml.etree import ElementTree

import pytest

from tumblest_ros.ros import dds

pytest.importorskip("ros_wheels_bootstrapper", reason="a ROS install's middleware is left as it is")


@pytest.mark.parametrize("publishes_clouds", [False, True])
def test_the_player_waits_for_as_long_as_the_profile_says(publishes_clouds):
    with mock.patch.dict(os.environ, clear=True):
        dds.use_own_profile(publishes_clouds)
        profile = ElementTree.parse(os.environ["FASTDDS_DEFAULT_PROFILES_FILE"])
        seconds, nanoseconds = (int(each.text) for each in profile.find(".//{*}leaseAnnouncement"))
        assert dds.announcement_period() == pytest.approx(seconds + nanoseconds / 1e9)
        assert (profile.find(".//{*}segment_size") is not None) == publishes_clouds


@pytest.mark.parametrize("variable", ["FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"])
def test_a_users_profile_is_kept_and_the_player_allows_for_slow_discovery(variable):
    with mock.patch.dict(os.environ, {variable: "mine.xml"}, clear=True):
        dds.use_own_profile(publishes_clouds=True)
        assert dict(os.environ) == {variable: "mine.xml"}
        assert dds.announcement_period() == 3
