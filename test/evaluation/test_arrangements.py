import numpy as np
import pytest

from tumblest_ros.evaluation.arrangements import random_arrangement
from tumblest_ros.geometry.rotations import angle_between, transform
from tumblest_ros.sim.simulation import Simulation


@pytest.fixture(scope="module")
def scenarios():
    return [random_arrangement(seed) for seed in range(14)]


def test_a_seed_gives_one_arrangement_and_seeds_differ(scenarios):
    assert random_arrangement(3) == scenarios[3]
    assert len({each.support.kind for each in scenarios}) >= 5
    features = [
        (bool(each.chaser.arm), bool(each.world.room), each.imu.present, each.chaser.path, each.camera.kind)
        for each in scenarios
    ]
    assert [len(set(values)) for values in zip(*features, strict=True)] == [2] * 5


def test_the_target_is_in_the_picture_and_nothing_passes_through_it(scenarios):
    for scenario in scenarios:
        simulation, camera = Simulation(scenario), scenario.camera
        truth, things = simulation.truth(simulation.scan_times), simulation.surroundings
        assert 10 <= simulation.scan_count <= 14
        assert np.degrees(angle_between(truth.R_world_target[1:], truth.R_world_target[:-1])).max() < 35
        surface = truth.surface[:1000]
        for frame in range(simulation.scan_count):
            seen = transform(simulation.T_sensor_target(frame), surface)
            assert (2 * camera.focal * np.abs(seen[:, :2] / seen[:, 2:]) < (camera.width, camera.height)).all()
            arm = [link.moved(truth.T_world_chaser[frame]) for link in things.arm]
            points = surface @ truth.R_world_target[frame].T + truth.slide[frame]
            assert all(solid.distance(points).all() for solid in things.props + arm)
            if scenario.support.has_table:
                assert points[:, 2].min() > things.table_height - 1e-9
