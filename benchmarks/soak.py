"""The live stages over ten inspections in a row, and the offline run at one and at ten. CPU times on one thread.

python benchmarks/soak.py
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from tumblest_ros.frontends.cloud.cloud_front_end import CloudFrontEnd
from tumblest_ros.health import Health
from tumblest_ros.inertia.inertia_stage import InertiaStage
from tumblest_ros.navigation.navigation_stage import NavigationStage
from tumblest_ros.offline.inspection import Inspection
from tumblest_ros.rates.rate_stage import RateStage
from tumblest_ros.records import Scan
from tumblest_ros.settings import Settings
from tumblest_ros.sim.loading import load_scenario
from tumblest_ros.sim.simulation import Simulation

SCANS, LAPS = 240, 10
STAGES = ("registration", "navigation", "rates", "inertia")


def resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def live(simulation: Simulation) -> None:
    settings, health, spent, tracked = Settings(), Health(), Counter[str](), 0
    registration, navigation = (kind(settings, simulation.frames, health) for kind in (CloudFrontEnd, NavigationStage))
    rates, inertia = RateStage(settings.rates, health), InertiaStage(settings, health)

    def charged(stage: str, work: Callable, *arguments: Any) -> Any:
        start = time.process_time()
        result = work(*arguments)
        spent[stage] += time.process_time() - start
        return result

    print(f"{'scans':>6}", *(f"{stage + ', ms':>17}" for stage in STAGES), f"{'all four, MB':>13}")
    for record in simulation.records():
        if isinstance(record, Scan):
            registration.add_scan(record)
        else:
            registration.add_imu(record)
            navigation.add_imu(record)
        for found in charged("registration", registration.process):
            navigation.add_registration(found)
        for state in charged("navigation", navigation.process):
            charged(
                "inertia",
                inertia.add,
                state.target,
                charged("rates", rates.update, state.target),
                state.gyro_drift,
                state.raw,
            )
            if inertia.fit_due():
                charged("inertia", inertia.fit)
            if (tracked := tracked + 1) % SCANS == 0:
                print(
                    f"{tracked:6}",
                    *(f"{1e3 * spent[stage] / SCANS:17.1f}" for stage in STAGES),
                    f"{resident_mb():13.0f}",
                )
                spent.clear()


def offline(simulation: Simulation) -> float:
    start = time.process_time()
    inspection = Inspection.of(simulation, Settings(), Health())
    inspection.track()
    inspection.smooth()
    return time.process_time() - start


if __name__ == "__main__":
    one, ten = (Simulation(load_scenario("astrobee", {"duration": float(SCANS * laps)})) for laps in (1, LAPS))
    live(ten)
    short, long = offline(one), offline(ten)
    print(f"Offline, with the rendering: {short:.1f} s for one, {long:.1f} s for {LAPS}: {long / short:.1f} times")
