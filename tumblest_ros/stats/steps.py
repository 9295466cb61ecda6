"""Finds a step that is too small for one sample to show, by the generalised likelihood ratio."""

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.stats.gates import chi_square_gate

_GATE = chi_square_gate(3, false_alarm=1e-7)
# A step must explain more than a manoeuvre does, which is a polynomial of this degree.
_DEGREE = 5


def step_size(times: Array, values: Array, noise: float) -> float:
    """Of the likeliest step in a path of N x 3 values that is otherwise a parabola. Zero unless one explains it."""
    powers = np.vander((times - times.mean()) / np.ptp(times), _DEGREE + 1, increasing=True)
    smooth, wiggles = np.split(np.linalg.qr(powers)[0], [3], axis=1)
    # Each column holds the values, or a unit step at one place.
    columns = np.column_stack([values, np.tri(len(times))[:, 1:]])
    residuals, steps = np.split(columns - smooth @ (smooth.T @ columns), [3], axis=1)
    lengths, pulls = np.sum(steps**2, axis=0), np.sum((steps.T @ residuals) ** 2, axis=1)
    best = int(np.argmax(pulls / lengths))
    explained = pulls[best] / lengths[best] / noise**2
    left = np.sum(residuals**2) / noise**2 - explained
    by_manoeuvre = np.sum((wiggles.T @ residuals) ** 2) / noise**2
    is_step = explained > max(_GATE, by_manoeuvre) and left < chi_square_gate(residuals.size - 12, false_alarm=1e-3)
    return float(np.sqrt(pulls[best]) / lengths[best]) if is_step else 0.0
