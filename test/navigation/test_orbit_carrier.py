"""The orbit through a change of track, while the chaser turns."""

import numpy as np
import pytest

from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.geometry.rotations import so3_exp
from tumblest_ros.health import Health
from tumblest_ros.navigation.navigation_stage import NavigationStage
from tumblest_ros.records import NANOSECONDS, ChaserPose, ImuSample, Registration
from tumblest_ros.settings.loading import load_settings

ORBIT, RATE = {"semi_major_axis": 7e6, "attitude_xyzw": (0.5, -0.5, 0.5, 0.5)}, np.array([0.05, -0.1, 0.08])


def navigated(source):
    """A track of the scans at 1 and 2 s, and another from 3 s."""
    topics = {"chaser_pose": "stars"} if source == "pose" else {}
    settings = load_settings(None, {"orbit": ORBIT, "imu.use": source == "gyro", "topics": topics})
    stage = NavigationStage(settings, FrameTree(), health := Health(quiet=True), offline=True)
    for tenth in range(50):
        stamp_ns = tenth * NANOSECONDS // 10
        if source == "gyro":
            stage.add_imu(ImuSample(stamp_ns, "camera", RATE, np.zeros(3)))
        elif source == "pose":
            stage.add_chaser_pose(ChaserPose(stamp_ns, so3_exp([1, 0, 2]) @ so3_exp(RATE * tenth / 10), None))
        if tenth in (10, 20, 30):
            seen = np.eye(4), 1e-6 * np.eye(6), (), np.array([0, 0, 2.0]), 1.0, 1.0, 0.003
            stage.add_registration(Registration(stamp_ns, "camera", 1 + (tenth == 30), "", *seen))
        stage.process()
    stage.process(final=True)
    return stage.histories, settings.orbit.in_chaser_frame(1.0), health.faults


@pytest.mark.parametrize("source", ["gyro", "pose"])
def test_a_later_track_has_the_orbit_of_the_first_tracked_frame(source):
    (_, later), given, faults = navigated(source)
    wanted = given.at(3.0).rotated(so3_exp(-2 * RATE))
    np.testing.assert_allclose(later.orbit.at(3.0).position, wanted.position, atol=100)
    assert "orbit_unused" not in faults


def test_with_nothing_to_follow_the_chasers_attitude_the_orbit_is_left_out():
    histories, _, faults = navigated("nothing")
    assert [each.orbit for each in histories] == [None, None]
    assert "orbit_unused" in faults
