from itertools import pairwise

import numpy as np
import pytest

from tumblest_ros.errors import InputError
from tumblest_ros.geometry.frames import FrameTree, StaticTransform
from tumblest_ros.geometry.rotations import rigid
from tumblest_ros.sensors.mounts import resolve_mounts
from tumblest_ros.settings.robot import MountSettings


def edge(parent, child, x=1.0):
    return StaticTransform(parent, child, rigid(np.eye(3), [x, 0, 0]))


@pytest.mark.parametrize(
    ("chain", "chaser"),
    [
        ("map body camera", "body"),
        ("earth map odom base_footprint base_link mast camera", "base_link"),
        ("hangar bumble/body camera", "bumble/body"),
        ("vicon_world chaser bracket camera", "chaser"),
        ("chaser bracket camera", "chaser"),
        ("world camera", "camera"),
    ],
)
def test_the_chaser_is_the_body_and_not_the_world_above_it(chain, chaser):
    frames, names = FrameTree(), chain.split()
    for parent, child in pairwise(names):
        frames.add(edge(parent, child))
    mounts = resolve_mounts(MountSettings(), frames, "camera", None)
    assert (mounts.chaser_frame, mounts.T_chaser_sensor[0, 3]) == (chaser, names[::-1].index(chaser))


def test_a_transform_on_tf_is_a_mount_until_it_moves():
    frames = FrameTree()
    for step in range(3):
        for each in (edge("site", "chaser", step), edge("chaser", "camera"), edge("chaser", "imu", 0.5)):
            frames.observe(each)
    mounts = resolve_mounts(MountSettings(), frames, "camera", "imu")
    assert (mounts.chaser_frame, mounts.T_chaser_sensor[0, 3], mounts.T_chaser_imu[0, 3]) == ("chaser", 1, 0.5)
    for x in (1.1, 1.0):
        frames.observe(edge("chaser", "camera", x))
    with pytest.raises(InputError, match="'camera' moves on /tf"):
        resolve_mounts(MountSettings(), frames, "camera", "imu")


def test_a_mount_for_one_imu_frame_leaves_the_others_to_tf():
    settings, frames = MountSettings(imu={"xyz": [3, 0, 0], "xyzw": [0, 0, 0, 1]}, imu_frame="epson"), FrameTree()
    with pytest.raises(InputError, match="sensor frame 'camera'"):
        resolve_mounts(settings, frames, "camera", "epson")
    frames.add(edge("body", "camera"))
    frames.add(edge("body", "imu", 2))
    places = [resolve_mounts(settings, frames, "camera", name).T_chaser_imu[0, 3] for name in ("bee/epson", "imu")]
    assert places == [3, 2]
