"""Whole inspections of simulated scenes, with their errors against the truth."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from tumblest_ros.health import Health
from tumblest_ros.offline.comparison import compare
from tumblest_ros.offline.inspection import Inspection
from tumblest_ros.offline.trajectory import Trajectory
from tumblest_ros.records import Scan
from tumblest_ros.settings.loading import load_settings
from tumblest_ros.sim.loading import load_scenario
from tumblest_ros.sim.simulation import Simulation


def tracked(name, scene=None, settings=None, alter=None):
    """The live part alone. `alter` changes the list of records."""
    simulation = Simulation(load_scenario(name, scene))
    records = list(simulation.records())
    records = list(alter(records)) if alter else records
    simulation.records = lambda: iter(records)
    inspection = Inspection.of(simulation, load_settings(None, settings), Health(quiet=True))
    inspection.track()
    return inspection


def inspect(name, scene=None, settings=None, alter=None):
    inspection = tracked(name, scene, settings, alter)
    simulation, smoothed = inspection.recording, inspection.smooth()
    live, whole = inspection.live_trajectory(smoothed), Trajectory.of(smoothed.estimates)
    return SimpleNamespace(
        simulation=simulation,
        settings=inspection.settings,
        paths=(live, whole),
        smoothed=smoothed,
        faults=inspection.health.faults,
        registrations=inspection.pipeline.registrations,
        estimates=inspection.pipeline.estimates,
        live=compare(live, simulation.truth(live.times)),
        errors=compare(whole, simulation.truth(whole.times)),
    )


def each_scan(change):
    """An `alter` that gives each scan the points `change(index, points)`."""

    def alter(records):
        places = iter(range(len(records)))
        return [
            replace(each, points=change(next(places), each.points)) if isinstance(each, Scan) else each
            for each in records
        ]

    return alter


def median_deg(errors):
    return np.degrees(np.nanmedian(errors))


def worst_deg(errors):
    return np.degrees(np.max(errors))
