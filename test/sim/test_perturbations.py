"""Wheels, damping and an orbit in a scenario."""

import numpy as np
import pytest

from tumblest_ros import InputError
from tumblest_ros.dynamics.propagator import propagate
from tumblest_ros.evaluation.campaign.dispersion import Dispersion, disperse
from tumblest_ros.geometry.rotations import angle_between, from_xyzw
from tumblest_ros.records import ImuSample
from tumblest_ros.sim.loading import load_scenario
from tumblest_ros.sim.simulation import START_TIME, Simulation


@pytest.mark.parametrize("name", ["wheel", "damped", "slow_orbit"])
def test_the_truth_is_perturbed_as_the_scenario_says(name):
    simulation, times = Simulation(load_scenario(name, {"duration": 10.0})), np.array([0.0, 200.0])
    truth = simulation.truth(START_TIME + times)
    start = simulation.body.inertia, truth.R_world_target[0], truth.target_rate[0], times
    assert angle_between(propagate(*start, simulation.perturbations)[0], truth.R_world_target)[1] < 1e-5
    assert np.degrees(angle_between(propagate(*start)[0], truth.R_world_target)[1]) > 0.5


def test_a_chaser_that_hovers_below_the_target_feels_the_tide():
    quiet = {"duration": 5.0, "chaser.path": "stationary", "imu.accel_noise": 0.0, "imu.accel_bias": 0.0}
    scenario = load_scenario("slow_orbit", quiet)
    sample = next(each for each in Simulation(scenario).records() if isinstance(each, ImuSample))
    orbit, force = scenario.target.orbit, from_xyzw(scenario.mounts.imu.xyzw) @ sample.linear_acceleration
    assert force[0] == pytest.approx(2 * orbit.mu / orbit.semi_major_axis**3 * scenario.chaser.range, rel=1e-3)


def test_a_campaign_draws_them_without_changing_the_rest_of_a_seed():
    plain, richer = (
        disperse(load_scenario("astrobee"), Dispersion(**chances), 3)
        for chances in ({}, {"wheel": 1.0, "damping": 1.0, "orbit": 1.0})
    )
    drawn = {"target": {"stored_momentum", "damping", "orbit"}}
    assert richer.model_dump(exclude=drawn) == plain.model_dump(exclude=drawn)
    assert (len(richer.target.terms), bool(richer.target.orbit)) == (2, True)
    assert (plain.target.terms, plain.target.orbit) == ({}, None)


def test_a_supported_target_takes_none():
    with pytest.raises(InputError, match=r"target\.damping: it needs a target with no support"):
        Simulation(load_scenario("on_a_rod", {"target.damping": (1e-6, 0.0, 0.0)}))
