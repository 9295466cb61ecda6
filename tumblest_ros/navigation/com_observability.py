"""Keeps the centre of mass honest where the graph is surer of it than it has reason to be."""

import math
from dataclasses import replace

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.calibration import MOUNT, Calibration
from tumblest_ros.navigation.problem import Start, placing_covariance
from tumblest_ros.records import NavigationState, Registration

# An axis of the target that has swung less than this, RMS, cannot be told from one that stood still.
_LEAST_SWING = math.radians(1.5)
# One collision counts as a push or two. More mean that the IMU does not describe the chaser's motion.
_MOST_IMPULSES = 3
# In sigmas of its prior: a centre this far from the first guess is not within the target.
_OUTSIDE = 3.5


class ComObservability:
    def __init__(self, start: Start) -> None:
        self._start = start
        # Of the target's attitudes, and of the chaser's.
        self._sums, self._count = np.zeros((2, 3, 3)), 0
        self._placing_information = np.zeros((3, 3))

    def add(self, R_world_target: Array, R_world_chaser: Array, seen: Registration) -> None:
        self._sums += R_world_target, R_world_chaser
        self._placing_information += np.linalg.inv(placing_covariance(seen))
        self._count += 1

    def is_inconsistent(self, state: NavigationState, impulses: int) -> bool:
        return bool(
            impulses > _MOST_IMPULSES or np.linalg.norm(state.com - self._start.com) > _OUTSIDE * self._start.com_sigma
        )

    def widen(self, state: NavigationState, impulses: int) -> NavigationState:
        # The graph averages the scans' errors away, but they share the map, which lies no better than a typical one.
        of_map = np.linalg.inv(self._placing_information / self._count)
        return _widened(state, self._lacking(state, impulses) + self._start.off_axis_covariance + of_map)

    def with_mount_error(
        self, state: NavigationState, calibration: Calibration, fix_covariance: Array | None = None
    ) -> NavigationState:
        """`fix_covariance` is that of a centre from still surroundings, which bounds what a wrong mount can do."""
        extra = self._from_mount(state, calibration)
        if fix_covariance is not None:
            extra = fix_covariance @ np.linalg.solve(fix_covariance + extra, extra)
        return _widened(state, extra)

    def _from_mount(self, state: NavigationState, calibration: Calibration) -> Array:
        """A wrong mount displaces the target by a lever that swings with the chaser, and may pass for its own.

        Along an axis of the target that has swung little, it takes a larger offset to explain as much.
        """
        if not state.inertial:
            return np.zeros((3, 3))
        swing = 3 - np.sum((self._sums[1] / self._count) ** 2)
        lever = np.sum(calibration.sigmas[MOUNT] ** 2) * np.sum(state.T_world_chaser[:3, 3] ** 2)
        swings, axes = self._target_swings()
        variances = swing * lever / 3 / np.maximum(swings, _LEAST_SWING**2)
        axes = self._start.com_freedom @ axes
        return (axes * np.minimum(variances, self._start.com_sigma**2)) @ axes.T

    def _target_swings(self) -> tuple[Array, Array]:
        """The mean square of how far each of three axes of the target has moved; and those axes."""
        mean = self._sums[0] / self._count
        return np.linalg.eigh(np.eye(3) - mean.T @ mean)

    def _lacking(self, state: NavigationState, impulses: int) -> Array:
        """What restores the prior's uncertainty: wholly, or along an axis that the target has only spun about."""
        prior_variance = self._start.com_sigma**2
        if self.is_inconsistent(state, impulses):
            return prior_variance * np.eye(3) + np.outer(state.com - self._start.com, state.com - self._start.com)
        swings, axes = self._target_swings()
        still = axes[:, swings < _LEAST_SWING**2]
        lost = np.diag(still.T @ (self._start.com_covariance - state.com_covariance) @ still)
        return (still * np.maximum(lost, 0)) @ still.T


def _widened(state: NavigationState, extra: Array) -> NavigationState:
    """The chaser's position is measured from the centre of mass, and shares its error."""
    chaser_covariance = state.chaser_covariance.copy()
    chaser_covariance[3:, 3:] += state.R_chaser_target @ extra @ state.R_chaser_target.T
    return replace(state, com_covariance=state.com_covariance + extra, chaser_covariance=chaser_covariance)
