"""Depth images whose counts are not millimetres."""

from dataclasses import replace

import pytest

from tumblest_ros.health import Health
from tumblest_ros.offline.inspection import Inspection
from tumblest_ros.records import Scan
from tumblest_ros.settings import Settings
from tumblest_ros.sim.loading import load_scenario
from tumblest_ros.sim.simulation import Simulation


class InDepthImages(Simulation):
    def __init__(self, scale):
        super().__init__(load_scenario("astrobee", {"duration": 30.0, "chaser.period": 45.0, "imu.rate": 20.0}))
        self.topics, self._scale = self.topics.model_copy(update={"camera_info": "/camera_info"}), scale

    def records(self):
        for record in super().records():
            yield replace(record, points=self._scale * record.points) if isinstance(record, Scan) else record


@pytest.mark.parametrize("scale", [1, 4])
def test_lengths_that_the_imu_contradicts_name_the_setting(scale):
    inspection = Inspection.of(InDepthImages(scale), Settings(), Health())
    inspection.track()
    inspection.smooth()
    assert ("depth_unit" in inspection.health.faults) == (scale != 1)
