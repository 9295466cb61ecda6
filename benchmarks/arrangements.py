"""How often the target is found among clutter: `python benchmarks/arrangements.py [COUNT [FIRST_SEED]]`."""

import sys
from collections import Counter

import numpy as np

from tumblest_ros.evaluation.arrangement_trial import try_arrangement
from tumblest_ros.evaluation.arrangements import random_arrangement
from tumblest_ros.settings import Settings
from tumblest_ros.sim.simulation import Simulation


def main(count: int = 200, first_seed: int = 0) -> None:
    outcomes = []
    for seed in range(first_seed, first_seed + count):
        scenario = random_arrangement(seed)
        outcomes.append(outcome := try_arrangement(Simulation(scenario), Settings()))
        if outcome.verdict != "found":
            print(seed, scenario.target.shape, scenario.support.kind, outcome.verdict, outcome.remark[:100], flush=True)
    print(dict(Counter(each.verdict for each in outcomes)))
    found = np.array([(each.tracked_share, each.worst_attitude_deg) for each in outcomes if each.verdict == "found"])
    print(f"Of those found: {np.mean(found[:, 0] == 1):.0%} in every frame")
    print("Worst attitude error of a run, median and 95 %, deg:", np.percentile(found[:, 1], [50, 95]).round(1))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
