"""Earlier views, spread over the directions from which the target has been seen."""

import math
from dataclasses import dataclass

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.cloud_frame import CloudFrame
from tumblest_ros.frontends.cloud.reference import Reference

_FIRST_SPACING = math.radians(20)


@dataclass(eq=False)
class Keyframe:
    frame: CloudFrame
    T_target_sensor: Array
    # How far the view went round the target, keyframe by keyframe, from the first to this. Negative before the first.
    path: float = 0.0
    # Whether it is near enough along that path to agree with the present view.
    active: bool = True
    # Of its attitude, as the links that lead to it add up. Only a tracker that chains clouds knows it.
    drift_sigma: float = 0.0

    @property
    def direction(self) -> Array:
        return view_direction(self.T_target_sensor, self.frame.cloud.centroid)

    def angle_to(self, direction: Array) -> float:
        return math.acos(min(max(float(self.direction @ direction), -1.0), 1.0))

    def reference(self) -> Reference:
        """Its cloud, in the target frame."""
        return Reference.of(self.frame.cloud, self.T_target_sensor)


def view_direction(T_target_sensor: Array, centroid: Array) -> Array:
    """The line of sight, in the target frame."""
    return T_target_sensor[:3, :3] @ centroid / math.sqrt(centroid @ centroid)


class Keyframes:
    """At most `capacity` keyframes, oldest first. When they are full, their spacing grows."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._spacing = _FIRST_SPACING
        self._directions = np.empty((0, 3))
        self.all: list[Keyframe] = []

    def offer(self, keyframe: Keyframe) -> bool:
        """Keep it if it shows the target from a new side."""
        if any(each.active for each in self.within(keyframe.direction, self._spacing)):
            return False
        keyframe.frame.free_space()
        if self.all:
            parent = self.nearest(keyframe.direction, 1, active_only=True)[0]
            step = parent.angle_to(keyframe.direction)
            keyframe.path = parent.path + math.copysign(step, keyframe.frame.stamp_ns - parent.frame.stamp_ns)
        self.all.append(keyframe)
        self._directions = np.vstack([self._directions, keyframe.direction])
        if len(self.all) > self._capacity:
            closeness = np.tril(self._directions @ self._directions.T + 2, -1).max(axis=1)
            crowded = int(closeness.argmax())
            self._spacing = max(self._spacing, math.acos(min(closeness[crowded] - 2, 1)))
            del self.all[crowded]
            self._directions = np.delete(self._directions, crowded, axis=0)
        return True

    def within(self, direction: Array, angle: float) -> list[Keyframe]:
        return [self.all[index] for index in np.flatnonzero(self._directions @ direction > math.cos(angle))]

    def nearest(self, direction: Array, count: int, active_only: bool = False) -> list[Keyframe]:
        by_angle = [self.all[index] for index in np.argsort(-self._directions @ direction, kind="stable")]
        return ([each for each in by_angle if each.active or not active_only] or by_angle)[:count]
