"""One scan, taken apart into the planes around and the things before them."""

import math
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from tumblest_ros.arrays import Array, Indices, Mask
from tumblest_ros.frontends.cloud.compiled import kernel
from tumblest_ros.frontends.cloud.detection.clusters import Cluster, split
from tumblest_ros.frontends.cloud.detection.field_of_view import EDGE_SAMPLE, FieldOfView
from tumblest_ros.frontends.cloud.detection.planes import AGREEMENT, Plane, find_planes
from tumblest_ros.frontends.cloud.detection.range_image import RangeImage
from tumblest_ros.frontends.cloud.downsampled_cloud import FEWEST_POINTS
from tumblest_ros.frontends.cloud.grid import sample_of, squared_norms, where
from tumblest_ros.frontends.epoch import Epoch

# A plane is part of the surroundings if it runs off this share of one side of the picture, or spans this angle.
_LONG_CUT, _WIDE = 0.4, math.radians(55)
# What spans this angle surrounds the sensor, as a room does a lidar.
_ALL_ROUND = math.radians(150)
# The share of the scan that a piece of a plane must hold to count for that angle.
_LARGE = 0.1
_MOST_PLANES = 8
# As shares of the scan: the least that makes a plane, and a thing.
_LEAST_PLANE, _LEAST_THING = 0.01, 0.002
# In thicknesses: a cluster that stands no higher than this on a plane is a ripple of it.
_LEAST_HEIGHT = 2.0
# What stands free along less than this share of its outline is a wall, or a gap's view of the background.
_LEAST_FREE = 0.25
# A thing is flat when it is thinner than this share of its lesser width.
_FLAT = 0.08


class Scene:
    """With `all_things`, the user has said that no plane in `points` is background."""

    def __init__(self, points: Array, view: FieldOfView, epoch: Epoch, all_things: bool = False) -> None:
        self.points, self.view, self.epoch = points, view, epoch
        self.image = RangeImage.of_scan(points, view)
        self._all_things = all_things

    @property
    def planes(self) -> list[Plane]:
        return [plane for plane, _ in self._walls]

    @property
    def surroundings(self) -> Array:
        """Points of the planes, thinned."""
        return where(~self.off_planes(self.image.points), self.image.points)

    def off_planes(self, points: Array) -> Mask:
        """A plane takes nothing from a thing that only its extension passes through."""
        if not self._walls:
            return np.ones(len(points), bool)
        planes = np.array([[*plane.normal, plane.offset, plane.thickness] for plane in self.planes])
        footprints = np.array([footprint for _, footprint in self._walls])
        return _off_walls(np.ascontiguousarray(points), self.image.cells_of(points), planes, footprints)

    @cached_property
    def clusters(self) -> list[Cluster]:
        """Everything off the planes, fragments included."""
        clusters = split(where(self.off_planes(self.points), self.points), self.view)
        return [cluster for cluster in clusters if not self._is_ripple(cluster)]

    @cached_property
    def things(self) -> list[Cluster]:
        """The clusters that could be a target."""
        fewest = max(FEWEST_POINTS, _LEAST_THING * len(self.points))
        large = [cluster for cluster in self.clusters if len(cluster) >= fewest and _span(cluster.sample) < _ALL_ROUND]
        return [cluster for cluster in large if self._free_share(cluster) >= _LEAST_FREE]

    def main_plane(self, points: Array) -> Plane | None:
        """The plane that holds most of these points, as of a table, a panel or a box."""
        image = self.image
        rows = RangeImage(sample_of(points, EDGE_SAMPLE), self.view, image.cell).holds(image.points)
        fewest = max(int(image.normals[rows].any(axis=1).sum()), FEWEST_POINTS) / 2
        return next((plane for plane, _ in find_planes(image.points[rows], image.normals[rows], fewest, 1)), None)

    @cached_property
    def _walls(self) -> list[tuple[Plane, Mask]]:
        """The planes of the surroundings, each with the cells that it covers."""
        image = self.image
        walls: list[tuple[Plane, Mask]] = []
        fewest = _LEAST_PLANE * len(image.points)
        if self._all_things or not self.view.is_filled:
            return walls
        for plane, _ in find_planes(image.points, image.normals, fewest, _MOST_PLANES):
            facing = np.abs(image.normals @ plane.normal)
            regions = image.regions((plane.heights(image.points) < 1) & ((facing > AGREEMENT) | (facing == 0)))
            sizes = np.bincount(regions[facing > AGREEMENT], minlength=regions.max() + 1)
            sizes[0] = 0
            # Normals stop short of the picture's edge, so the points there are found by their place alone.
            at_edge = self._edge_points[plane.heights(self._edge_points) < 1]
            rows = image.rows_at(at_edge)
            cut = np.where(rows >= 0, regions[rows], 0)
            runs_off = self.view.cut(at_edge[sizes[cut] > fewest / 4], any_edge=True) > _LONG_CUT
            large = sizes[regions] > _LARGE * len(image.points)
            wide = large.any() and _span(image.points[large]) > _WIDE
            if runs_off or wide:
                # Another piece may be a face of the target that happens to lie in the same plane.
                walls.append((plane, image.footprint(np.isin(regions, cut[sizes[cut] > 0]) | (large & wide))))
        return walls

    @cached_property
    def _edge_points(self) -> Array:
        return self.view.on_edge(sample_of(self.points, EDGE_SAMPLE), any_edge=True)

    def _is_ripple(self, cluster: Cluster) -> bool:
        low = any(np.percentile(plane.heights(cluster.sample), 80) < _LEAST_HEIGHT for plane in self.planes)
        return low and self._free_share(cluster) < 2 * _LEAST_FREE

    def _free_share(self, cluster: Cluster) -> float:
        own = RangeImage(sample_of(cluster.points, 8 * len(self.image.points)), self.view, self.image.cell)
        return self.image.free_share(own)


@kernel
def _off_walls(points: Array, cells: Indices, planes: Array, footprints: Mask) -> Mask:
    clear = np.empty(len(points), np.bool_)
    for i in range(len(points)):
        x, y, z, on_wall = points[i, 0], points[i, 1], points[i, 2], False
        for wall in range(len(planes)):
            if footprints[wall, cells[i]]:
                height = x * planes[wall, 0] + y * planes[wall, 1] + z * planes[wall, 2] - planes[wall, 3]
                on_wall |= height**2 <= planes[wall, 4] ** 2 * (x * x + y * y + z * z)
        clear[i] = not on_wall
    return clear


def _span(points: Array) -> float:
    """The widest angle between the points' directions."""
    directions = sample_of(points, 200)
    directions = directions / np.sqrt(squared_norms(directions))[:, None]
    return math.acos(min(float((directions @ directions.T).min()), 1.0))


def is_flat(cluster: Cluster) -> bool:
    spreads = np.sqrt(np.maximum(np.linalg.eigvalsh(np.cov(cluster.sample.T)), 0))
    return bool(spreads[0] < _FLAT * spreads[1])


def may_be_flat(cluster: Cluster) -> bool:
    """Also where noise makes up most of its thickness. Neighbouring points share a shape's height, and not noise."""
    if is_flat(cluster):
        return True
    arms = cluster.sample - cluster.centre
    heights, *across = np.linalg.eigh(arms.T @ arms)[1].T @ arms.T
    neighbours = KDTree(places := np.column_stack(across)).query(places, 2)[1][:, 1]
    return bool(heights @ heights[neighbours] < heights @ heights / 2)
