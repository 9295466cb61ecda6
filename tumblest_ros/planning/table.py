"""Windows as the table that `tumblest windows` prints."""

from collections.abc import Sequence

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.planning.windows import Window

STAMPS = ("start", "end", "best")
COLUMNS = (
    *STAMPS,
    *("best_sigma", "angle_deg", "normal_sigma_deg", "probability"),
    *("x", "y", "z", "position_sigma", "vx", "vy", "vz", "speed", "speed_sigma"),
)


def window_rows(windows: Sequence[Window]) -> Array:
    return np.reshape([_row(window) for window in windows], (-1, len(COLUMNS)))


def _row(window: Window) -> list[float]:
    return [
        *(window.start, window.end, window.best, window.best_sigma),
        *(*np.degrees([window.angle, window.normal_sigma]), window.probability),
        *(*window.position, window.position_sigma, *window.velocity, window.speed, window.speed_sigma),
    ]
