"""Keeps the centre of mass honest along an axis that the target has only spun about."""

import math
from dataclasses import replace

import numpy as np

from tumblest_ros._records import Attitude, NavigationState

# An axis of the target that has swung less than this, RMS, cannot be told from one that stood still.
_LEAST_SWING = math.radians(1.5)


class Turns:
    def __init__(self, prior_sigma: float) -> None:
        self._prior_variance = prior_sigma**2
        self._sum, self._count = np.zeros((3, 3)), 0

    def add(self, attitude: Attitude) -> None:
        self._sum += attitude.R_world_body
        self._count += 1

    def widen(self, state: NavigationState) -> NavigationState:
        """The state with the prior's uncertainty restored along such axes, whatever the graph has come to believe."""
        mean = self._sum / self._count
        swings, axes = np.linalg.eigh(np.eye(3) - mean.T @ mean)
        still = axes[:, swings < _LEAST_SWING**2]
        if not still.size:
            return state
        lacking = np.maximum(self._prior_variance - np.diag(still.T @ state.com_covariance @ still), 0)
        extra = (still * lacking) @ still.T
        R_chaser_target = state.T_world_chaser[:3, :3].T @ state.target.R_world_body
        chaser_covariance = state.chaser_covariance.copy()
        chaser_covariance[3:, 3:] += R_chaser_target @ extra @ R_chaser_target.T
        return replace(state, com_covariance=state.com_covariance + extra, chaser_covariance=chaser_covariance)
