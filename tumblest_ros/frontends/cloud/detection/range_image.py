"""A scan thinned to one return for each cell of a grid of directions, to compare it with other scans."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numba import uintp
from scipy import ndimage

from tumblest_ros.arrays import Array, Indices, Mask
from tumblest_ros.frontends.cloud.compiled import kernel
from tumblest_ros.frontends.cloud.detection.field_of_view import FieldOfView
from tumblest_ros.frontends.cloud.grid import bounds, sample_of, where
from tumblest_ros.frontends.cloud.view import angles, cells_at

# A cell is at least so many pixels wide, and wider where there would be more than so many with a return.
_CELL_PIXELS, _MOST_CELLS = 2.0, 8000
# In cell widths: two ranges closer than this are of one surface.
_DEPTH_TOLERANCE = 2.0
# Cells from a point to the neighbours that give its normal, and how much the surface may bend between them.
_NORMAL_REACH, _MOST_BEND = 2, 0.3
_MARGIN = _NORMAL_REACH + 1
# In cells: a gap up to twice as wide is a hole.
_HOLE = 4
_MOST_GRID = 1_000_000
# The logarithm of the range in a cell without a return, and a depth that only such a cell exceeds.
_EMPTY, _DEEPEST = 1e18, 1e12


class _Depths(NamedTuple):
    """In cell widths: how far behind each point the returns of the nine cells around its direction lie."""

    least: Array
    most: Array
    # The least in size.
    closest: Array


class RangeImage:
    def __init__(self, points: Array, view: FieldOfView, cell: float) -> None:
        """Of points that share a cell, the first is kept. There must be one at least."""
        self.view, places = view, view.places(points)
        low, high = bounds(places[:, :2])
        self.cell = cell = max(cell, math.sqrt(np.prod(high - low) / _MOST_GRID))
        # A hair further out, or rounding would choose the cell of the outermost point.
        self._corner = low - (_MARGIN + 1e-9) * cell
        self._shape = ((high - low) / cell).astype(np.intp) + 2 * _MARGIN + 2
        self._rows = _first_in_each(self._cells(places), self._shape.prod())
        self._keys = np.flatnonzero(self._rows >= 0)
        kept = self._rows[self._keys]
        self.points, self._rows[self._keys] = points.take(kept, axis=0), np.arange(len(kept))
        self._log_ranges = np.full(len(self._rows), _EMPTY)
        self._log_ranges[self._keys] = places[:, 2][kept]

    @classmethod
    def of_scan(cls, points: Array, view: FieldOfView) -> "RangeImage":
        cell = view.pitch * max(_CELL_PIXELS, math.sqrt(len(points) / _MOST_CELLS))
        return cls(sample_of(points, 4 * _MOST_CELLS), view, cell)

    def holds(self, points: Array) -> Mask:
        """Whether each point lies on a surface of the image."""
        return self._depths_behind(points).closest < _DEPTH_TOLERANCE

    def sees_through(self, points: Array) -> Mask:
        """Whether the image has nothing at or before each point."""
        return self._depths_behind(points).least >= _DEPTH_TOLERANCE

    def shows_empty(self, points: Array) -> Mask:
        """As `sees_through`, but a hole or a shadow next to other returns proves nothing."""
        least = self._depths_behind(points).least
        return ((least < _DEEPEST) | self._open_space[self.cells_of(points)]) & (least >= _DEPTH_TOLERANCE)

    def free_share(self, thing: "RangeImage") -> float:
        """The share of a thing's outline along which it stands before something further, or before nothing."""
        depths = self._depths_behind(where(thing._depths_behind(thing.points).most > _DEEPEST, thing.points))
        return float(np.mean((depths.most >= 2 * _DEPTH_TOLERANCE) & (depths.least >= -2 * _DEPTH_TOLERANCE)))

    def regions(self, members: Mask) -> Indices:
        """For each of its points, the number of the connected region of `members` that it is in; else 0."""
        grid = np.zeros(self._shape.prod(), bool)
        grid[self._keys[members]] = True
        return ndimage.label(grid.reshape(self._shape), np.ones((3, 3), bool))[0].ravel()[self._keys]

    def footprint(self, members: Mask) -> Mask:
        """By cell: the directions of `members`, and those within a normal's reach of them."""
        grid = np.zeros(self._shape.prod(), bool)
        grid[self._keys[members]] = True
        return ndimage.maximum_filter(grid.reshape(self._shape), 2 * _MARGIN + 1).ravel()

    def cells_of(self, points: Array) -> Indices:
        return self._cells(angles(points, self.view.axes))

    def rows_at(self, points: Array) -> Indices:
        """The row of `self.points` in each point's direction; -1 where there is none."""
        return self._rows[self.cells_of(points)]

    @cached_property
    def normals(self) -> Array:
        """Zero where the surface is not smooth."""
        return _normals(self.points, self._keys, self._rows, self._shape[1])

    @cached_property
    def _open_space(self) -> Mask:
        """The cells without a return that no returns hem in."""
        returns = np.pad(self._rows.reshape(self._shape) >= 0, _HOLE)
        closed = ndimage.binary_fill_holes(ndimage.binary_closing(returns, np.ones((3, 3), bool), _HOLE))
        return ~closed[_HOLE:-_HOLE, _HOLE:-_HOLE].ravel()

    def _depths_behind(self, points: Array) -> _Depths:
        places = self.view.places(points)
        return _Depths(*_depths(self._log_ranges, self._shape[1], self._cells(places), places.T, self.cell))

    def _cells(self, places: Array) -> Indices:
        return cells_at(places.T, self._corner, self.cell, self._shape, 1)


@kernel
def _first_in_each(cells: Indices, count: int) -> Indices:
    rows = np.full(count, -1)
    for row in range(len(cells) - 1, -1, -1):
        rows[cells[row]] = row
    return rows


@kernel
def _depths(log_ranges: Array, height: int, cells: Indices, places: Array, cell: float) -> Array:
    depths = np.empty((3, len(cells)))
    for i in range(len(cells)):
        least, most, closest = _EMPTY, -_EMPTY, _EMPTY
        for across in range(-1, 2):
            for down in range(-1, 2):
                depth = log_ranges[uintp(cells[i] + across * height + down)] - places[2, i]
                least, most, closest = min(least, depth), max(most, depth), min(closest, abs(depth))
        depths[0, i], depths[1, i], depths[2, i] = least / cell, most / cell, closest / cell
    return depths


@kernel
def _normals(points: Array, keys: Indices, rows: Indices, height: int) -> Array:
    normals, across, down = np.zeros((len(points), 3)), _NORMAL_REACH * height, _NORMAL_REACH
    for i in range(len(points)):
        a, b, c, d = around = rows[keys[i] + down], rows[keys[i] - down], rows[keys[i] + across], rows[keys[i] - across]
        if min(around) < 0:
            continue
        ux, uy, uz = points[a, 0] - points[b, 0], points[a, 1] - points[b, 1], points[a, 2] - points[b, 2]
        vx, vy, vz = points[c, 0] - points[d, 0], points[c, 1] - points[d, 1], points[c, 2] - points[d, 2]
        nx, ny, nz = uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
        length, smooth = math.sqrt(nx * nx + ny * ny + nz * nz), True
        for k in around:
            x, y, z = points[k, 0] - points[i, 0], points[k, 1] - points[i, 1], points[k, 2] - points[i, 2]
            smooth &= (x * nx + y * ny + z * nz) ** 2 < (_MOST_BEND * length) ** 2 * (x * x + y * y + z * z)
        if smooth:
            normals[i, 0], normals[i, 1], normals[i, 2] = nx / length, ny / length, nz / length
    return normals
