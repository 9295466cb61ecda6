"""Monte Carlo of the inertia fit: how often the class is right, and how often the 95 % intervals hold the truth.

python benchmarks/inertia_accuracy.py [RUNS]
"""

import sys

import numpy as np
from scipy.stats import chi2

from tumblest_ros.evaluation.papers.setterfield import CASES, Case, trials
from tumblest_ros.geometry.rotations import so3_log

AHEAD = 60.0
MOTIONS = CASES | {
    "high energy": Case((1.6, 1.3), (0.25, 0.3, 0.9), 70.0, "triaxial"),
    "near the separatrix": Case((1.2207, 1.1672), (0.05, 1.05, 0.05), 130.0, "triaxial"),
    "oblate": Case((1.5, 1.0), (0.9, 0.4, 0.3), 70.0, "axisymmetric"),
    "prolate": Case((3.0, 3.0), (0.3, 0.4, 0.8), 70.0, "axisymmetric"),
    "pure spin": Case((1.239, 1.1905), (1.0, 0.0, 0.0), 70.0, "single_axis"),
    "short arc": Case((1.239, 1.1905), (0.94, 0.0, 0.5), 3.0, "undetermined"),
}


def measure(case: Case, runs: int) -> list[float]:
    """Per cent right: class, J1, J2, attitude and rate a minute after the log; then the median error of J1."""
    times = np.array([0, case.duration, case.duration + AHEAD])
    attitudes, rates = case.truth(times)
    rows = []
    for estimate, frame in trials(case, runs):
        row = [estimate.kind == case.kind, *[np.nan] * 5]
        if estimate.ratios:
            misses = np.abs(estimate.ratios.values - case.ratios)
            row[1:3], row[5] = misses < 1.96 * np.sqrt(estimate.ratios.covariance.diagonal()), misses[0] / 100
        if estimate.motion:
            ahead = estimate.motion.predict(times[2:])
            turn = so3_log(ahead.attitudes[0].T @ frame @ attitudes[1].T @ attitudes[2] @ frame.T)
            parts = ((turn, slice(0, 3)), (frame @ rates[2] - ahead.rates[0], slice(3, 6)))
            row[3:5] = [
                miss @ np.linalg.solve(ahead.covariances[0, part, part], miss) < chi2.ppf(0.95, 3)
                for miss, part in parts
            ]
        rows.append(row)
    columns = [column[np.isfinite(column)] for column in 100 * np.array(rows, float).T]
    return [
        (np.median if place == 5 else np.mean)(column) if len(column) else np.nan
        for place, column in enumerate(columns)
    ]


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    print(f"{f'{count} runs, %':22}{'class':>8}{'J1':>8}{'J2':>8}{'attitude':>10}{'rate':>8}{'J1 error':>10}")
    for name, motion in MOTIONS.items():
        print("{:22}{:8.1f}{:8.1f}{:8.1f}{:10.1f}{:8.1f}{:10.4f}".format(name, *measure(motion, count)), flush=True)
