"""Tells what it costs that a lidar's points have no times."""

import math
import statistics
from collections import deque

from tumblest_ros.geometry.rotations import angle_between
from tumblest_ros.health import Health
from tumblest_ros.records import Registration

# The steps whose median is the present spin.
_STEPS = 9


class UntimedSweeps:
    def __init__(self) -> None:
        self._last: Registration | None = None
        # Seconds, and the rate relative to the sensor.
        self._steps: deque[tuple[float, float]] = deque(maxlen=_STEPS)

    def add(self, seen: Registration, sweep_time: float, health: Health) -> None:
        """Without a `sweep_time`, a sweep is taken to last from one cloud to the next."""
        last, self._last = self._last, seen
        if not (last and last.tracking and seen.tracking and last.track_id == seen.track_id):
            return
        angle = float(angle_between(last.T_target_sensor[:3, :3], seen.T_target_sensor[:3, :3]))
        self._steps.append((seen.time - last.time, angle / (seen.time - last.time)))
        interval, rate = (statistics.median(each) for each in zip(*self._steps, strict=True))
        duration = sweep_time or interval
        health.note(
            "point_times_missing",
            f"the lidar's points have no times: at {math.degrees(rate):.1f} deg/s and {duration:.2g} s a sweep, "
            f"attitudes may be off by about {math.degrees(rate * duration):.1f} deg and the surface by "
            f"{rate * duration * seen.target_radius:.2g} m, which no sigma holds",
        )
