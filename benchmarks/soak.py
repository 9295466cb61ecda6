"""The live pipeline over ten inspections in a row: CPU time on one thread, memory and accuracy, lap by lap.

python benchmarks/soak.py [--laps N] [--offline]

`--offline` also times the whole offline run on one lap and on all.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import time
from collections.abc import Callable
from itertools import groupby

import numpy as np
import psutil

from tumblest_ros.health import Health
from tumblest_ros.offline.comparison import compare
from tumblest_ros.offline.inspection import Inspection
from tumblest_ros.offline.trajectory import Trajectory
from tumblest_ros.pipeline import Pipeline
from tumblest_ros.records import Estimate, Scan
from tumblest_ros.settings import Settings
from tumblest_ros.sim.loading import load_scenario
from tumblest_ros.sim.simulation import START_TIME, Simulation

# Seconds, with a scan in each. The inertia node fits this often once it has settled.
LAP, FIT_PERIOD = 240, 30


def timed(work: Callable, *arguments: object) -> float:
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def live(simulation: Simulation) -> None:
    """Each fit hands its motion to the front end and its calibration to navigation, as between the nodes."""
    health = Health(quiet=True)
    pipeline, scans = Pipeline(Settings(), simulation.frames, health, offline=False), 0
    print("lap  tracked  ms a frame  s a fit     MB  attitude, deg")
    for lap, records in groupby(simulation.records(), lambda record: int(record.time - START_TIME) // LAP):
        frames, fits, estimates = [0.0], [], dict[int, Estimate]()
        for record in records:
            frames[-1] += timed(pipeline.add, record)
            estimates |= {each.state.stamp_ns: each for each in pipeline.estimates}
            if isinstance(record, Scan):
                frames.append(0.0)
                if (scans := scans + 1) % FIT_PERIOD == 0:
                    fits.append(timed(pipeline.fit))
        if fits:
            # The first estimate of a later lap is the last of the one before.
            trajectory = Trajectory.of(list(estimates.values())[bool(lap) :])
            error = np.degrees(np.median(compare(trajectory, simulation.truth(trajectory.times)).attitude))
            print(
                f"{lap + 1:3}{len(trajectory.times):9}{1e3 * np.median(frames):12.1f}{np.mean(fits):9.2f}"
                f"{psutil.Process().memory_info().rss / 1e6:7.0f}{error:15.2f}",
                flush=True,
            )
    print("Faults:", ", ".join(f"{name} ({fault.count})" for name, fault in health.faults.items()) or "none")


def offline(simulation: Simulation) -> None:
    inspection = Inspection.of(simulation, Settings(), Health())
    inspection.track()
    inspection.smooth()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--laps", type=int, default=10)
    parser.add_argument("--offline", action="store_true")
    chosen = parser.parse_args()
    one, whole = (Simulation(load_scenario("astrobee", {"duration": float(LAP * laps)})) for laps in (1, chosen.laps))
    live(whole)
    if chosen.offline:
        short, long = timed(offline, one), timed(offline, whole)
        print(f"Offline, with the rendering: {short:.1f} s for one lap, {long:.1f} s for all: {long / short:.1f} times")
