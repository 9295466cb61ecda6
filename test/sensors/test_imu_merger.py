import numpy as np
import pytest

from tumblest_ros.geometry.frames import FrameTree, StaticTransform
from tumblest_ros.geometry.rotations import rigid, so3_exp
from tumblest_ros.health import Health
from tumblest_ros.records import ImuSample
from tumblest_ros.sensors.imu_merger import ImuMerger


def merge(lag, accelerometer_until=6000):
    """The accelerometer reads the time along its x axis, which is the gyro's y."""
    frames, health, zero = FrameTree(), Health(quiet=True), np.zeros(3)
    frames.add(StaticTransform("gyro", "accel", rigid(so3_exp([0, 0, np.pi / 2]), zero)))
    merger = ImuMerger(frames, health)
    arrivals = [(ms, merger.add_rate, ImuSample(ms * 10**6, "gyro", np.ones(3), zero)) for ms in range(0, 5000, 20)]
    arrivals += [
        (ms + lag, merger.add_acceleration, ImuSample(ms * 10**6, "accel", zero, np.array([ms / 1000, 0, 0])))
        for ms in range(0, accelerometer_until, 63)
    ]
    return [
        each for _, add, sample in sorted(arrivals, key=lambda each: each[0]) for each in add(sample)
    ], health.faults


@pytest.mark.parametrize("lag", [-500, 0, 500])
def test_each_rate_gets_the_acceleration_of_its_stamp(lag):
    merged, faults = merge(lag)
    assert (len(merged), faults) == (250, {})
    readings = [[*each.angular_velocity, *each.linear_acceleration] for each in merged]
    np.testing.assert_allclose(readings, [[1, 1, 1, 0, each.time, 0] for each in merged], atol=1e-12)


def test_a_silent_accelerometer_is_named():
    merged, faults = merge(0, accelerometer_until=1000)
    assert merged[-1].time < 1
    assert "topics.accel" in faults["imu_incomplete"].detail
