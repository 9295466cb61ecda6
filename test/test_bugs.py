"""Offline, a bug of ours fails the run, and is not taken for bad input. test/ros/test_bugs.py has the nodes."""

from pathlib import Path

import pytest

import tumblest_ros
from tumblest_ros.sim.loading import load_scenario
from tumblest_ros.sim.simulation import Simulation
from tumblest_ros.sim.writing import write_bag


def slip(*arguments):
    raise ValueError("a slip")


def assert_shows(run, source):
    with pytest.raises(ValueError, match="a slip") as raised:
        run(source)
    assert not isinstance(raised.value, tumblest_ros.InputError)


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bugs") / "bag"
    write_bag(Simulation(load_scenario("astrobee", {"duration": 4.0})), folder)
    return folder


@pytest.mark.parametrize(
    "place",
    [
        "io.decoding._point_type",
        "frontends.cloud.model_tracker.ModelTracker._learn",
        "navigation.graph.LiveGraph.add",
        "rates.rate_stage.RateStage.update",
        "inertia.inertia_stage.InertiaStage.add",
    ],
)
def test_in_a_stage(bag, monkeypatch, place):
    monkeypatch.setattr(f"tumblest_ros.{place}", slip)
    assert_shows(tumblest_ros.inspect, bag)


def test_in_reading_results_back(monkeypatch):
    monkeypatch.setattr("tumblest_ros.inertia.motion.from_xyzw", slip)
    assert_shows(tumblest_ros.load_results, Path(__file__).parent / "packaging/format_1/results")
