"""Where the target seems to be centred, as a prior for its centre of mass while the motion has not yet shown that."""

from dataclasses import replace

import numpy as np

from tumblest_ros.navigation.problem import guess_com
from tumblest_ros.records import NavigationState, Registration
from tumblest_ros.stats.gates import widest_sigma

# In target radii, on each axis. A mass within a sphere, wherever it lay, would give 0.45; few lie near the rim.
_SPREAD = 1 / 3
# What a view says of the depth, against what it says of the two directions across it.
_DEPTH_WEIGHT = 0.15


class VisualCentre:
    """The point nearest to the lines of sight through the centroids of all the views."""

    def __init__(self, extent: float) -> None:
        """`extent` is the least radius that the target is taken to have, whatever part of it is followed."""
        self._weight, self._moment = np.zeros((3, 3)), np.zeros(3)
        self._views, self._radius, self._extent = 0, 0.0, extent

    def add(self, seen: Registration) -> None:
        sight = seen.T_target_sensor[:3, :3] @ seen.centroid / np.linalg.norm(seen.centroid)
        weight = np.eye(3) - (1 - _DEPTH_WEIGHT) * np.outer(sight, sight)
        self._weight += weight
        self._moment += weight @ guess_com(seen)
        self._views, self._radius = self._views + 1, max(seen.target_radius, self._extent)

    def inform(self, state: NavigationState) -> NavigationState:
        """A Kalman update of the mean. The covariances stay, since a mass may well lie far from the middle."""
        # A sigma wider than the graph's own prior marks a fault, and cannot weigh one centre against the other.
        if not state.metric or widest_sigma(state.com_covariance) > self._radius:
            return state
        # More views place this centre better, but bring it no nearer to that of the mass.
        noise = np.linalg.inv(self._weight / self._views) * (_SPREAD * self._radius) ** 2
        offset = np.linalg.solve(self._weight, self._moment) - state.com
        shift = state.com_covariance @ np.linalg.solve(state.com_covariance + noise, offset)
        # The chaser's position is measured from the centre of mass, and shares its error.
        pose = state.T_world_chaser.copy()
        pose[:3, 3] -= state.target.R_world_body @ shift
        return replace(state, T_world_chaser=pose, com=state.com + shift)
