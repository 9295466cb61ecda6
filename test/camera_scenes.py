"""Small simulated scenes for the camera front end."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

from tumblest_ros.frontends.camera.camera_front_end import CameraFrontEnd
from tumblest_ros.geometry.rotations import from_xyzw
from tumblest_ros.health import Health
from tumblest_ros.records import Images
from tumblest_ros.settings.loading import load_settings
from tumblest_ros.sim.loading import load_scenario
from tumblest_ros.sim.simulation import Simulation

# The target is some 220 pixels long, and turns 6 degrees from one frame to the next.
SMALL = {
    "camera.width": 320,
    "camera.height": 240,
    "camera.fov_deg": 30.0,
    "camera.rate": 1.0,
    "camera.baseline": 0.15,
    "mounts.sensor.xyz": (0.1, 0.05, 0.0),
    "imu.rate": 10.0,
}


def simulate(changes, base="stereo"):
    return Simulation(load_scenario(base, SMALL | changes))


@cache
def full_turn():
    """A simulation and its records, in which the first side comes round again at 60 s."""
    spin = {"target.inertia": (1.0, 1.2, 1.5), "target.rate_dps": (0.0, 0.0, 6.0), "chaser.path": "stationary"}
    simulation = simulate({"duration": 70.0} | spin)
    return simulation, list(simulation.records())


def left_only(records):
    return [
        replace(each, right=None, camera=replace(each.camera, baseline=0.0)) if isinstance(each, Images) else each
        for each in records
    ]


def register(simulation, records=None, settings=None):
    """The stage, its registrations, and the faults that it noted."""
    health = Health(quiet=True)
    stage = CameraFrontEnd(load_settings(None, settings), simulation.frames, health, offline=True)
    registrations = []
    for record in records or simulation.records():
        (stage.add_scan if isinstance(record, Images) else stage.add_imu)(record)
        registrations += stage.process()
    return stage, registrations + stage.process(final=True), health.faults


def attitude_errors_deg(simulation, registrations):
    """Of each tracked frame's turn since the first."""
    tracked = [each for each in registrations if each.tracking]
    truth = simulation.truth([each.time for each in tracked])
    R_world_sensor = truth.T_world_chaser[:, :3, :3] @ from_xyzw(simulation.scenario.mounts.sensor.xyzw)
    true = Rotation.from_matrix(truth.R_world_target).inv() * Rotation.from_matrix(R_world_sensor)
    offsets = true * Rotation.from_matrix([each.T_target_sensor[:3, :3] for each in tracked]).inv()
    return np.degrees((offsets[0].inv() * offsets).magnitude())
