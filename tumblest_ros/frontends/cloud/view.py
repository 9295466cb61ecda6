"""Directions as the sensor sees them."""

import math

import numpy as np

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.frontends.cloud.compiled import kernel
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
    ranges = np.sqrt(squared_norms(points))
    mean = 1 / ranges @ points / len(points)
    if np.linalg.norm(mean) < _ALL_ROUND:
        # The room's directions cancel but for the shadows in it, so the nearest things must decide.
        mean = ranges**-3 @ points
    axis = np.abs(mean).argmax()
    return facing(np.eye(3)[axis] * (1 if mean[axis] >= 0 else -1))


def sees_all_round(points: Array) -> bool:
    """As only a spinning lidar does. The widest camera still has all its points ahead along one axis."""
    low, high = bounds(points)
    if (low * high >= 0).any():
        return False
    return bool(np.linalg.norm((points / np.sqrt(squared_norms(points))[:, None]).mean(axis=0)) < _ALL_ROUND)


def angles(points: Array, axes: Array) -> Array:
    """Stereographic coordinates about the third axis: near it they are radians, and they stay finite far from it."""
    return angles_and_ranges(points, axes)[:, :2]


def angles_and_ranges(points: Array, axes: Array) -> Array:
    """N x 3, stored by column."""
    return _project(np.ascontiguousarray(points), np.ascontiguousarray(axes)).T


@kernel
def _project(points: Array, axes: Array) -> Array:
    seen, flat = np.empty((3, len(points))), points.reshape(-1)
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = axes
    for i in range(len(points)):
        x, y, z = flat[3 * i], flat[3 * i + 1], flat[3 * i + 2]
        seen[2, i] = distance = math.sqrt(x * x + y * y + z * z)
        scale = 2 / max(distance + x * xz + y * yz + z * zz, 0.2 * distance, 1e-300)
        seen[0, i], seen[1, i] = scale * (x * xx + y * yx + z * zx), scale * (x * xy + y * yy + z * zy)
    return seen


@kernel
def cells_at(seen: Array, corner: Array, cell: float, shape: Indices, margin: int) -> Indices:
    """Flat indices into a grid of directions, for a column of angles each. They keep `margin` cells from its rim."""
    cells, left, top, width, height = np.empty(seen.shape[1], np.intp), corner[0], corner[1], shape[0], shape[1]
    for i in range(len(cells)):
        across = min(max(int((seen[0, i] - left) / cell), margin), width - 1 - margin)
        cells[i] = across * height + min(max(int((seen[1, i] - top) / cell), margin), height - 1 - margin)
    return cells
