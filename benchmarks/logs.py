"""What the rate filter and the inertia fit cost, and how that grows with the log. CPU times on one thread.

Then all of `tumblest rates` on a long log, against the least that any program must do with it.

python benchmarks/logs.py
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import resource
import subprocess
import sys
import tempfile
import time
import timeit
from functools import partial
from pathlib import Path

import numpy as np

from tumblest_ros import estimate_inertia, estimate_rates
from tumblest_ros.evaluation.papers.setterfield import CASES, INTERVAL, NOISE
from tumblest_ros.geometry.rotations import so3_exp, to_xyzw

ROWS = 60_000
DIFFERENCING = """
import numpy as np
from scipy.spatial.transform import Rotation
log = np.loadtxt("log.csv", delimiter=",", skiprows=1)
attitudes = Rotation.from_quat(log[:, 1:])
rates = (attitudes[:-1].inv() * attitudes[1:]).as_rotvec() / np.diff(log[:, :1], axis=0)
np.savetxt("out/rates.csv", np.hstack([log[1:, :1], rates]), "%.9g", ",", header="time,wx,wy,wz")
"""
PROGRAMS = {
    "tumblest rates": ["-m", "tumblest_ros", "rates", "log.csv", "--out", "out"],
    "differencing": ["-c", DIFFERENCING],
}


def jobs(count: int) -> dict[str, partial]:
    times, random = np.arange(count) * INTERVAL, np.random.default_rng(0)
    attitudes, rates = CASES["Figure 8"].truth(times)
    xyzw = to_xyzw(attitudes @ so3_exp(random.normal(0, 0.002, rates.shape)))
    return {
        "inertia from a gyro": partial(estimate_inertia, times, rates=rates + random.normal(0, NOISE, rates.shape)),
        "inertia from attitudes": partial(estimate_inertia, times, attitudes_xyzw=xyzw),
        "rates, adaptive": partial(estimate_rates, times / 5, xyzw),
        "rates, daave": partial(estimate_rates, times / 5, xyzw, method="daave"),
    }


def growth() -> None:
    short, long = jobs(300), jobs(3000)
    print(f"{'':24}{'300 samples, s':>16}{'3000 samples, s':>17}{'ratio':>7}{'ms a sample':>13}")
    for name in short:
        few, many = (
            min(timeit.repeat(job[name], timer=time.process_time, number=1, repeat=3)) for job in (short, long)
        )
        print(f"{name:24}{few:16.3f}{many:17.3f}{many / few:7.1f}{many / 3:13.3f}")


def run(arguments: list[str], folder: Path, truth: np.ndarray) -> tuple[float, float]:
    """The CPU time, start-up included, and the median error in deg/s."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, *arguments], cwd=folder, check=True, stdout=subprocess.DEVNULL)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    rates = np.genfromtxt(folder / "out/rates.csv", delimiter=",", skip_header=1, usecols=(1, 2, 3))
    errors = np.linalg.norm(rates - truth[-len(rates) :], axis=1)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, np.degrees(np.nanmedian(errors))


def long_log() -> None:
    times = np.arange(ROWS) / 10
    attitudes, truth = CASES["Figure 8"].truth(times)
    xyzw = to_xyzw(attitudes @ so3_exp(np.random.default_rng(0).normal(0, 0.002, truth.shape)))
    with tempfile.TemporaryDirectory() as place:
        folder = Path(place)
        np.savetxt(
            folder / "log.csv", np.column_stack([times, xyzw]), "%.9f", ",", header="time,qx,qy,qz,qw", comments=""
        )
        results = {name: run(arguments, folder, truth) for name, arguments in PROGRAMS.items()}
    print(f"\n{f'{ROWS} rows':24}{'s':>16}{'ratio':>17}{'error, deg/s':>20}")
    for name, (seconds, error) in results.items():
        print(f"{name:24}{seconds:16.2f}{seconds / results['differencing'][0]:17.1f}{error:20.4f}")


if __name__ == "__main__":
    growth()
    long_log()
