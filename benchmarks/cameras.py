"""The camera front end on simulated 640 x 480 scenes: its speed, its errors, and whether its stated sigmas hold.

python benchmarks/cameras.py [SEEDS] [SCENE ...]

Each seed has its own texture, noise and starting attitude. The single camera is the pair's left one. Times are CPU
times on one thread, without rendering; the yardstick is OpenCV's ORB, finding features in the same images.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import sys
import time
from dataclasses import replace
from types import SimpleNamespace

import cv2
import numpy as np

from tumblest_ros.errors import InputError
from tumblest_ros.health import Health
from tumblest_ros.io.recording import Record
from tumblest_ros.offline.comparison import compare
from tumblest_ros.offline.inspection import Inspection
from tumblest_ros.offline.trajectory import Trajectory
from tumblest_ros.records import Images
from tumblest_ros.settings import Settings
from tumblest_ros.sim.loading import load_scenario
from tumblest_ros.sim.simulation import Simulation

SCENES = {
    "asteroid": {},
    "flyer": {"target.shape": "flyer", "target.size": 0.7, "target.inertia": (3.0, 4.0, 5.0)},
    "winged_box": {"target.shape": "winged_box", "target.size": 1.1, "target.inertia": (95.0, 40.0, 120.0)},
    "half_lit": {"world.sun": (-0.1, 1.0, 0.2)},
    "faint": {"target.texture": 0.04},
    "eclipse": {"camera.blackout": {"start": 50.0, "duration": 20.0}},
    "distant": {"chaser.range": 60.0, "camera.fov_deg": 2.0, "camera.baseline": 0.5, "chaser.path": "stationary"},
}
COLUMNS = ("tracked %", "live deg", "live deg/s", "smoothed deg", "ratios %", "ratio sigmas", "Hz", "cost / ORB")


def left_only(record: Record) -> Record:
    if not isinstance(record, Images):
        return record
    return replace(record, right=None, camera=replace(record.camera, baseline=0.0))


def orb_seconds(records: list[Record]) -> float:
    orb, start = cv2.ORB.create(), time.process_time()
    for images in (record for record in records if isinstance(record, Images)):
        for image in [images.left] if images.right is None else [images.left, images.right]:
            orb.detectAndCompute(image, None)
    return time.process_time() - start


def measure(simulation: Simulation, records: list[Record]) -> list[float]:
    """A figure for each of `COLUMNS`. The speed is that of the whole live pipeline, and the errors are medians."""
    recording = SimpleNamespace(**vars(simulation), records=lambda: iter(records))
    inspection, start = Inspection.of(recording, Settings(), Health(quiet=True)), time.process_time()
    inspection.track()
    seconds = time.process_time() - start
    speed = [simulation.scan_count / seconds, seconds / orb_seconds(records)]
    try:
        smoothed = inspection.smooth()
    except InputError:
        return [0.0, *[np.nan] * 5, *speed]
    paths = inspection.live_trajectory(smoothed), Trajectory.of(smoothed.estimates)
    live, whole = (compare(path, simulation.truth(path.times)) for path in paths)
    errors = np.degrees([np.nanmedian(each) for each in (live.attitude, live.rate, whole.attitude)])
    ratio_errors = [np.nan, np.nan]
    if ratios := smoothed.inertia.ratios:
        moments = np.linalg.eigvalsh(simulation.body.inertia)[::-1]
        miss = np.abs(ratios.values - moments[:2] / moments[2])
        ratio_errors = [100 * (miss / ratios.values).max(), (miss / np.sqrt(np.diag(ratios.covariance))).max()]
    return [100 * len(live.times) / simulation.scan_count, *errors, *ratio_errors, *speed]


def main(seeds: int, names: list[str]) -> None:
    cv2.setNumThreads(1)
    print(f"{'':22}" + "".join(f"{column:>14}" for column in COLUMNS))
    for name in names:
        for seed in range(seeds):
            attitude = np.random.default_rng(seed).standard_normal(4).tolist()
            changes = SCENES[name] | {"seed": seed, "target.attitude_xyzw": attitude}
            simulation = Simulation(load_scenario("stereo", changes))
            pairs = list(simulation.records())
            for kind, records in (("stereo", pairs), ("single", [left_only(record) for record in pairs])):
                figures = "".join(f"{figure:14.3g}" for figure in measure(simulation, records))
                print(f"{name:12}{seed:<3}{kind:7}{figures}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 3, sys.argv[2:] or list(SCENES))
