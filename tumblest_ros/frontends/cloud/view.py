"""Directions as the sensor sees them."""

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.grid import bounds, squared_norms

# The mean of a half sphere's directions is this long. A shorter one is of a sensor that sees more.
_ALL_ROUND = 0.5


def facing(forward: Array) -> Array:
    """Axes, as columns, whose third is `forward` and whose first two are as near the sensor's own as can be."""
    forward = forward / np.linalg.norm(forward)
    side = np.eye(3)[0 if abs(forward[0]) < 0.7 else 1]
    side = side - (side @ forward) * forward
    side /= np.linalg.norm(side)
    return np.column_stack([side, np.cross(forward, side), forward])


def boresight(points: Array) -> Array:
    """Axes about the sensor's own axis that is nearest the points: z in an optical frame, x in a lidar's."""
    ranges = np.sqrt(squared_norms(points))[:, None]
    mean = (points / ranges).mean(axis=0)
    if np.linalg.norm(mean) < _ALL_ROUND:
        # The room's directions cancel but for the shadows in it, so the nearest things must decide.
        mean = (points / ranges**3).mean(axis=0)
    axis = np.abs(mean).argmax()
    return facing(np.eye(3)[axis] * (1 if mean[axis] >= 0 else -1))


def sees_all_round(points: Array) -> bool:
    """As only a spinning lidar does. The widest camera still has all its points ahead along one axis."""
    low, high = bounds(points)
    if (low * high >= 0).any():
        return False
    return bool(np.linalg.norm((points / np.sqrt(squared_norms(points))[:, None]).mean(axis=0)) < _ALL_ROUND)


def angles(points: Array) -> Array:
    """Stereographic coordinates about z: near z they are angles in radians, and they stay finite far from it."""
    ranges = np.sqrt(squared_norms(points))
    return points[:, :2] * (2 / np.maximum(ranges + points[:, 2], 0.2 * ranges))[:, None]
