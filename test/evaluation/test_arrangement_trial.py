"""A sample of the random arrangements; benchmarks/arrangements.py runs them by the hundred."""

import os

import pytest

from tumblest_ros.evaluation.arrangement_trial import try_arrangement
from tumblest_ros.evaluation.arrangements import random_arrangement
from tumblest_ros.settings import Settings
from tumblest_ros.settings.loading import load_settings
from tumblest_ros.sim.loading import load_scenario
from tumblest_ros.sim.simulation import Simulation

COUNT = int(os.environ.get("TUMBLEST_ARRANGEMENTS", 12))


def test_no_run_follows_the_wrong_thing_without_saying_so():
    verdicts = {
        seed: try_arrangement(Simulation(random_arrangement(seed)), Settings()).verdict for seed in range(COUNT)
    }
    assert [seed for seed, verdict in verdicts.items() if verdict == "wrong_thing"] == []
    # Refusing everything would be safe too.
    assert list(verdicts.values()).count("found") >= COUNT / 2


@pytest.mark.parametrize("seed", [344, 378], ids=["a rod that dropouts break", "a table cut by the blind band"])
def test_a_support_is_not_confirmed_as_the_target(seed):
    assert try_arrangement(Simulation(random_arrangement(seed)), Settings()).verdict == "found"


@pytest.mark.parametrize(("point", "verdict"), [([0.4, 0.0, 1.0], "wrong_thing"), ([-0.3, 0.0, 1.2], "found")])
def test_the_trial_tells_the_wrong_thing_from_the_right(point, verdict):
    prop = {"size": (0.3, 0.3, 0.45), "xyz": (-0.4, -0.7, 0.0), "xyzw": (0.2, 0.3, 0.1, 0.9)}
    scene = {"duration": 5.0, "chaser.path": "stationary", "chaser.aim_deg": (-14.0, 0.0), "world.props": [prop]}
    settings = load_settings(None, {"registration.target": point})
    assert try_arrangement(Simulation(load_scenario("astrobee", scene)), settings).verdict == verdict
