"""How much longer to watch a body whose inertia ratios are not determined yet.

Bodies are drawn from those that the fit allows. For each, the information of a longer log is summed, at the same rate
of samples and with the same noise, until the test that classes a real fit would report ratios.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import transposed
from tumblest_ros.inertia import tensors
from tumblest_ros.inertia.classification import describe
from tumblest_ros.inertia.estimate import Kind
from tumblest_ros.inertia.fitting import ANY_BODY, SHAPE, Fit, prior_information, solve_scaled
from tumblest_ros.inertia.motion import MotionModel
from tumblest_ros.inertia.series import Attitudes
from tumblest_ros.stats.gates import chi_square_gate

# The answer suffices for this share of the bodies.
_BODIES, _SHARE = 12, 0.75
# The steps in which the log so far is summed, and then the time to come.
_PAST_STEPS, _FUTURE_STEPS = 40, 200
# The forecast goes no further than either: rad turned, and s.
_MOST_ANGLE, _MOST_SECONDS = 200 * math.pi, 86_400.0
# How often a body at rest is taken to turn.
_REST_LEVEL = 1e-3


@dataclass(frozen=True, eq=False)
class Outlook:
    """Of the stretch that a log ends in. It is worked out when read, since that can take longer than the fit."""

    kind: Kind
    fit: Fit
    # The fit's, with its covariance.
    motion: MotionModel

    @cached_property
    def seconds(self) -> float:
        """Infinite where watching will not help."""
        return math.inf if self._obstacle else _time_to_ratios(self.fit, self.motion)

    @property
    def advice(self) -> str:
        if math.isinf(self.seconds):
            return f"Watching longer will not help: {self._obstacle or 'it wobbles too little for this noise'}."
        rounded = float(f"{self.seconds:.2g}")
        return f"Watch about {rounded:g} s longer for the ratios, unless it proves to be a spin about one axis."

    def to_dict(self) -> dict[str, Any]:
        return {"watch_longer": self.seconds if math.isfinite(self.seconds) else None, "advice": self.advice}

    @property
    def _obstacle(self) -> str | None:
        rate, covariance = self.motion.rate, self.motion.covariance[3:6, 3:6]
        if self.fit.log.symmetry_axes.size:
            return "the roll and the ratios need a sensor that sees marks on the body"
        if self.kind == "single_axis":
            return "the ratios show only if something sets the body wobbling"
        if rate @ np.linalg.solve(covariance, rate) < chi_square_gate(3, _REST_LEVEL):
            return "as far as can be seen, the body does not turn"
        return None


def _time_to_ratios(fit: Fit, motion: MotionModel) -> float:
    fit, (start, end) = replace(fit, prior=ANY_BODY), fit.span
    span, longest = end - start, min(_MOST_ANGLE / float(np.linalg.norm(motion.rate)), _MOST_SECONDS)
    past = np.linspace(start, end, _PAST_STEPS + 1)
    edges = np.concatenate([past, start + np.geomspace(span, span + longest, _FUTURE_STEPS + 1)[1:]])
    # Biases and lasting errors make the fit less sure than white noise would, and will go on doing so.
    white = _shape_covariance(_information(fit, motion, past)[-1])
    excess = np.linalg.eigvals(np.linalg.solve(white, motion.covariance[SHAPE, SHAPE])).real.max()

    def needed(body: MotionModel) -> float:
        information = _information(fit, body, edges, 1 / max(excess, 1))[_PAST_STEPS:]
        step = bisect_left(information, True, key=lambda each: bool(describe(body.inertia, _shape_covariance(each))[1]))
        return edges[_PAST_STEPS + 1 + step] - end if step < _FUTURE_STEPS else math.inf

    return float(np.quantile([needed(body) for body in _plausible_bodies(motion)], _SHARE, method="higher"))


def _plausible_bodies(motion: MotionModel) -> list[MotionModel]:
    # The attitude is left out, since rates alone do not show it.
    steps, random = np.zeros((_BODIES, motion.size)), np.random.default_rng(0)
    steps[:, 3:] = random.multivariate_normal(steps[0, 3:], motion.covariance[3:, 3:], _BODIES, check_valid="ignore")
    return [replace(body, inertia=tensors.physical(body.inertia)) for body in map(motion.retract, steps)]


def _information(fit: Fit, body: MotionModel, edges: Array, weight: float = 1.0) -> Array:
    """On the body's state, from a log like the fit's that runs from the first edge to each later one."""
    per_second = np.zeros((6, 6))
    for series, scale in zip(fit.log.series, fit.scales, strict=True):
        rows = slice(0, 3) if isinstance(series, Attitudes) else slice(3, 6)
        per_second[rows, rows] = np.einsum("nki,nkj->ij", series.whitening, series.whitening) / scale**2
    per_second *= weight / np.ptp(fit.span)
    # Where the motion cannot be integrated so far, nothing is gained.
    jacobians = np.nan_to_num(body.linearise((edges[:-1] + edges[1:]) / 2)[2])
    gains = transposed(jacobians) @ per_second @ jacobians * np.diff(edges)[:, None, None]
    return prior_information(fit)[: body.size, : body.size] + np.cumsum(gains, axis=0)


def _shape_covariance(information: Array) -> Array:
    return solve_scaled(information, np.eye(len(information)))[SHAPE, SHAPE]
