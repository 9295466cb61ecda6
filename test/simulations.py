"""Simulations for the simulator's own tests."""

from tumblest_ros.geometry.rotations import transform
from tumblest_ros.sim.loading import load_scenario
from tumblest_ros.sim.simulation import Simulation

CLEAN_CAMERA = {"camera.range_noise": 0.0, "camera.mixed_pixels": 0.0, "camera.dropout": 0.0}
ONE_FRAME = {"duration": 1.0}


def simulate(*changes, base="astrobee"):
    return Simulation(load_scenario(base, {name: value for change in changes for name, value in change.items()}))


def records(simulation, kind):
    return [record for record in simulation.records() if isinstance(record, kind)]


def in_world(simulation, scan):
    truth = simulation.truth([scan.time])
    T_chaser_sensor = simulation.frames.lookup(simulation.frames.root(scan.frame_id), scan.frame_id)
    return transform(truth.T_world_chaser[0] @ T_chaser_sensor, scan.points), truth.R_world_target[0]
