"""Setterfield et al., Figures 8 and 9: inertia ratios from a gyro at 2 Hz with 0.04 rad/s of noise.

The paper gives one draw of the noise for each, so it is placed among our runs, each with its gyro in another frame.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from tumblest_ros.arrays import Array
from tumblest_ros.dynamics.propagator import integrate
from tumblest_ros.evaluation.figure import Figure
from tumblest_ros.health import Health
from tumblest_ros.inertia.estimate import InertiaEstimate
from tumblest_ros.inertia.logs import analyse_arrays
from tumblest_ros.settings.inertia import InertiaSettings
from tumblest_ros.settings.loading import validate

METHODS = ("likelihood", "polhode")
INTERVAL, NOISE = 0.5, 0.04
_RUNS = 100


class Case(NamedTuple):
    ratios: tuple[float, float]
    rate: tuple[float, float, float]
    duration: float
    kind: str
    # Of the worse ratio, in the paper's one draw.
    paper_error: float | None = None

    def truth(self, times: Array) -> tuple[Array, Array]:
        return integrate(np.diag([*self.ratios, 1]), np.eye(3), np.array(self.rate), times)

    @property
    def times(self) -> Array:
        return np.arange(0, self.duration + INTERVAL / 2, INTERVAL)


CASES = {
    "Figure 8": Case((1.239, 1.1905), (0.94, 0.0, 0.5), 70.0, "triaxial", 0.0059),
    "Figure 9": Case((1.8534, 1.0), (1.0, 0.4, 0.4), 18.0, "axisymmetric", 0.0073),
}


def run(method: str) -> Iterator[Figure]:
    for name, case in CASES.items():
        estimates = [estimate for estimate, _ in trials(case, _RUNS, method)]
        errors = [np.abs(each.ratios.values - case.ratios).max() if each.ratios else np.inf for each in estimates]
        yield from among_runs(name, errors)
        yield Figure(name, "class right, %", None, 100 * float(np.mean([each.kind == case.kind for each in estimates])))


def among_runs(name: str, errors: Sequence[float]) -> Iterator[Figure]:
    """The errors' spread, and the place of the paper's draw in it. A run without ratios has an infinite error."""
    paper = CASES[name].paper_error
    low, median, high = np.percentile(errors, (10, 50, 90), method="inverted_cdf").tolist()
    yield Figure(name, f"error of the worse ratio: one draw, and our median of {len(errors)}", paper, median)
    yield Figure(name, "its 10th percentile", None, low)
    yield Figure(name, "its 90th percentile", None, high)
    yield Figure(name, "runs better than the paper's draw, %", None, 100 * float(np.mean(np.less(errors, paper or 0))))


def trials(case: Case, runs: int, method: str = METHODS[0]) -> Iterator[tuple[InertiaEstimate, Array]]:
    """Each estimate, with the rotation from the principal frame to the gyro's."""
    settings, rates = validate(InertiaSettings, {"method": method}), case.truth(case.times)[1]
    for seed in range(runs):
        random = np.random.default_rng(seed)
        frame = Rotation.from_quat(random.normal(size=4)).as_matrix()
        measured = rates @ frame.T + random.normal(0, NOISE, rates.shape)
        yield analyse_arrays(case.times, measured, None, settings, Health(quiet=True)).estimate, frame
