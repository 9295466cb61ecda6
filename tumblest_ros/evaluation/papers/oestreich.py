"""Oestreich et al., Table 1: median errors over the simulated inspection of a free-flyer that tumbles like Envisat."""

from collections.abc import Iterator

import numpy as np

from tumblest_ros.evaluation.figure import Figure
from tumblest_ros.health import Health
from tumblest_ros.offline.comparison import compare
from tumblest_ros.offline.inspection import Inspection
from tumblest_ros.offline.trajectory import Trajectory
from tumblest_ros.settings.loading import load_settings
from tumblest_ros.sim.loading import load_scenario
from tumblest_ros.sim.simulation import Simulation

METHODS = ("model", "pairwise")
# Label, field of the errors, scale from SI, and the paper's figure.
_TABLE = (
    ("chaser position, cm", "position", 100, 4.1),
    ("chaser velocity, mm/s", "velocity", 1000, 5.3),
    ("chaser attitude, deg", "chaser_attitude", 180 / np.pi, 1.0),
    ("target rate, deg/s", "rate", 180 / np.pi, 0.62),
)


def run(method: str) -> Iterator[Figure]:
    simulation = Simulation(load_scenario("astrobee"))
    inspection = Inspection.of(simulation, load_settings(None, {"registration.method": method}), Health())
    inspection.track()
    smoothed = inspection.smooth()
    trajectory = Trajectory.of(smoothed.estimates)
    truth = simulation.truth(trajectory.times)
    errors = compare(trajectory, truth)
    for label, field, scale, paper in _TABLE:
        yield Figure("Astrobee", label, paper, scale * float(np.median(getattr(errors, field))))
    if ratios := smoothed.inertia.ratios:
        # The paper's target frame is the principal one, whose axes have no sign.
        between = truth.principal()[1].T @ errors.target_frames @ ratios.R_target_principal
        angles = np.arccos(np.minimum((np.abs(np.einsum("nii->ni", between)).sum(axis=1) - 1) / 2, 1))
        yield Figure("Astrobee", "attitude of the principal axes, deg", 7.25, float(np.degrees(np.median(angles))))
