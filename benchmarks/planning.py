"""Monte Carlo of planning from noisy attitude logs: the windows' probabilities, and the advice to watch longer.

python benchmarks/planning.py [RUNS]
"""

import math
import sys
from itertools import pairwise

import numpy as np
from scipy.spatial.transform import Rotation

from tumblest_ros.dynamics.propagator import propagate
from tumblest_ros.geometry.rotations import so3_exp, to_xyzw
from tumblest_ros.health import Health
from tumblest_ros.inertia.analysis import Analysis
from tumblest_ros.inertia.logs import analyse_arrays
from tumblest_ros.inertia.outlook import Outlook
from tumblest_ros.planning.grasp import Grasp
from tumblest_ros.planning.windows import find_windows
from tumblest_ros.settings.inertia import InertiaSettings

STEP, HORIZON, GRASPS = 0.5, 600.0, 6
BINS = (0, 0.2, 0.4, 0.6, 0.8, 0.95, 0.99, 1.001)


class Run:
    """Any body, at 2 to 12 deg/s, seen for 15 to 150 s with 0.2 to 1.5 deg of noise on each axis."""

    def __init__(self, seed: int) -> None:
        self.seed, self.random = seed, np.random.default_rng(seed)
        spreads, frame = self.random.uniform(0.1, 1, 3), Rotation.random(rng=self.random).as_matrix()
        self.inertia = frame @ np.diag(spreads.sum() - spreads) @ frame.T
        self.rate = np.radians(self.random.uniform(2, 12)) * Rotation.random(rng=self.random).apply([1, 0, 0])
        self.noise, self.span = np.radians(self.random.uniform(0.2, 1.5)), 15 * 10 ** self.random.uniform()

    def attitudes(self, times: np.ndarray) -> np.ndarray:
        return propagate(self.inertia, np.eye(3), self.rate, times)[0]

    def watch(self, span: float) -> Analysis:
        times = np.arange(0, span, STEP)
        errors = np.random.default_rng([self.seed, 1]).normal(0, self.noise, (len(times), 3))
        xyzw = to_xyzw(self.attitudes(times) @ so3_exp(errors))
        return analyse_arrays(times, None, xyzw, InertiaSettings(), Health(quiet=True), as_one=True)

    def outcomes(self, analysis: Analysis) -> list[tuple[float, bool]]:
        """For each window of some grasps: its probability, and whether the true normal lies in the cone."""
        found = []
        for _ in range(GRASPS):
            normal, towards = self.random.normal(size=(2, 3))
            grasp = Grasp(np.zeros(3), normal, towards, np.radians(self.random.uniform(5, 30)), HORIZON)
            if windows := find_windows(analysis.estimate.motion, analysis.log.times[-1], grasp).windows:
                cosines = self.attitudes(np.array([each.best for each in windows])) @ grasp.normal @ grasp.towards
                found += zip([each.probability for each in windows], cosines >= math.cos(grasp.cone), strict=True)
        return found

    def follow_advice(self, analysis: Analysis) -> list[float]:
        """Whether the ratios show after a third of the time that is advised, and after all of it."""
        longer = Outlook("undetermined", analysis.stretches[-1].fit, analysis.stretches[-1].motion).seconds
        if math.isinf(longer):
            return [math.nan] * 2
        return [bool(self.watch(self.span + share * longer).estimate.ratios) for share in (1 / 3, 1)]


def print_calibration(title: str, outcomes: list[tuple[float, bool]]) -> None:
    stated, held = np.reshape(outcomes, (-1, 2)).T
    print(f"{title:16}{'windows':>8}{'stated':>8}{'held':>8}")
    for low, high in pairwise(BINS):
        if (rows := (stated >= low) & (stated < high)).any():
            print(f"{f'{low:.2f} to {high:.2f}':16}{rows.sum():8}{stated[rows].mean():8.3f}{held[rows].mean():8.3f}")


if __name__ == "__main__":
    outcomes, advised = {"with ratios": [], "without ratios": []}, []
    for run in map(Run, range(int(sys.argv[1]) if len(sys.argv) > 1 else 100)):
        analysis = run.watch(run.span)
        outcomes["with ratios" if analysis.estimate.ratios else "without ratios"] += run.outcomes(analysis)
        if analysis.estimate.kind == "undetermined":
            advised.append(run.follow_advice(analysis))
    for title, found in outcomes.items():
        print_calibration(title, found)
    early, in_time = np.nansum(advised, axis=0)
    print(
        f"Of {len(advised)} undetermined runs, {np.isnan(advised)[:, 0].sum()} were told that watching will not help."
    )
    print(f"{in_time:.0f} had their ratios after the time advised, and {early:.0f} after a third of it.")
