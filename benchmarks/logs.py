"""What the rate filter and the inertia fit cost, and how that grows with the log. CPU times on one thread.

python benchmarks/logs.py
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import time
import timeit
from functools import partial

import numpy as np

from tumblest_ros import estimate_inertia, estimate_rates
from tumblest_ros.evaluation.papers.setterfield import CASES, INTERVAL, NOISE
from tumblest_ros.geometry.rotations import so3_exp, to_xyzw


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


if __name__ == "__main__":
    short, long = jobs(300), jobs(3000)
    print(f"{'':24}{'300 samples, s':>16}{'3000 samples, s':>17}{'ratio':>7}{'ms a sample':>13}")
    for name in short:
        few, many = (
            min(timeit.repeat(job[name], timer=time.process_time, number=1, repeat=3)) for job in (short, long)
        )
        print(f"{name:24}{few:16.3f}{many:17.3f}{many / few:7.1f}{many / 3:13.3f}")
