"""A scan thinned to one return for each cell of a grid of directions, to compare it with other scans."""

import math
from functools import cached_property

import numpy as np
from scipy import ndimage

from tumblest_ros.arrays import Array, Indices, Mask
from tumblest_ros.frontends.cloud.detection.field_of_view import FieldOfView
from tumblest_ros.frontends.cloud.grid import bounds, sample_of, squared_norms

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


class RangeImage:
    def __init__(self, points: Array, view: FieldOfView, cell: float) -> None:
        """Of points that share a cell, the first is kept. There must be one at least."""
        self.view, places = view, view.places(points)
        low, high = bounds(places[:, :2])
        self.cell = cell = max(cell, math.sqrt(np.prod(high - low) / _MOST_GRID))
        self._corner, self._shape = low - _MARGIN * cell, ((high - low) / cell).astype(np.intp) + 2 * _MARGIN + 2
        self._keys, rows = np.unique(self._cells(places), return_index=True)
        self.points = points[rows]
        self._rows = np.full(self._shape.prod(), -1)
        self._rows[self._keys] = np.arange(len(rows))
        self._log_ranges = np.full(self._shape.prod(), np.nan, np.float32)
        self._log_ranges[self._keys] = places[rows, 2]
        self._around = (np.argwhere(np.ones((3, 3))) - 1) @ [self._shape[1], 1]

    @classmethod
    def of_scan(cls, points: Array, view: FieldOfView) -> "RangeImage":
        cell = view.pitch * max(_CELL_PIXELS, math.sqrt(len(points) / _MOST_CELLS))
        return cls(sample_of(points, 4 * _MOST_CELLS), view, cell)

    def holds(self, points: Array) -> Mask:
        """Whether each point lies on a surface of the image."""
        return np.logical_or.reduce(np.abs(self._depths_behind(points)) < _DEPTH_TOLERANCE)

    def sees_through(self, points: Array) -> Mask:
        """Whether the image has nothing at or before each point."""
        return ~np.logical_or.reduce(self._depths_behind(points) < _DEPTH_TOLERANCE)

    def shows_empty(self, points: Array) -> Mask:
        """As `sees_through`, but a hole or a shadow next to other returns proves nothing."""
        depths = self._depths_behind(points)
        witnessed = np.isfinite(depths).any(axis=0) | self._open_space[self.cells_of(points)]
        return witnessed & ~(depths < _DEPTH_TOLERANCE).any(axis=0)

    def free_share(self, thing: "RangeImage") -> float:
        """The share of a thing's outline along which it stands before something further, or before nothing."""
        outline = thing.points[(thing._rows[thing._keys + thing._around[:, None]] < 0).any(axis=0)]
        depths = self._depths_behind(outline)
        hidden = (depths < -2 * _DEPTH_TOLERANCE).any(axis=0)
        return float(np.mean((~(depths < 2 * _DEPTH_TOLERANCE)).any(axis=0) & ~hidden))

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
        return self._cells(self.view.places(points))

    def rows_at(self, points: Array) -> Indices:
        """The row of `self.points` in each point's direction; -1 where there is none."""
        return self._rows[self.cells_of(points)]

    @cached_property
    def normals(self) -> Array:
        """Zero where the surface is not smooth."""
        steps = _NORMAL_REACH * np.array([[1, -1], [self._shape[1], -self._shape[1]]])
        rows = self._rows[self._keys + steps[:, :, None]]
        arms = self.points[rows] - self.points
        normals = np.cross(arms[0, 0] - arms[0, 1], arms[1, 0] - arms[1, 1])
        normals /= np.sqrt(squared_norms(normals))[:, None] + 1e-300
        bends = np.abs(np.einsum("abni,ni->abn", arms, normals)) / (np.linalg.norm(arms, axis=3) + 1e-300)
        return normals * ((rows >= 0) & (bends < _MOST_BEND)).all(axis=(0, 1))[:, None]

    @cached_property
    def _open_space(self) -> Mask:
        """The cells without a return that no returns hem in."""
        returns = np.pad(self._rows.reshape(self._shape) >= 0, _HOLE)
        closed = ndimage.binary_fill_holes(ndimage.binary_closing(returns, np.ones((3, 3), bool), _HOLE))
        return ~closed[_HOLE:-_HOLE, _HOLE:-_HOLE].ravel()

    def _depths_behind(self, points: Array) -> Array:
        """9 x N, in cell widths: how far behind each point the returns around its direction lie; NaN for none."""
        places = self.view.places(points)
        around = self._log_ranges[self._cells(places) + self._around[:, None]]
        return (around - places[:, 2].astype(np.float32)) / np.float32(self.cell)

    def _cells(self, places: Array) -> Indices:
        cells = np.clip(((places[:, :2] - self._corner) / self.cell).astype(np.intp), 1, self._shape - 2)
        return cells[:, 0] * self._shape[1] + cells[:, 1]
