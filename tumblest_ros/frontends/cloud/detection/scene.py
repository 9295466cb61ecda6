"""One scan, taken apart into the planes around and the things before them."""

import math
from functools import cached_property

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.detection.clusters import Cluster, split
from tumblest_ros.frontends.cloud.detection.field_of_view import EDGE_SAMPLE, FieldOfView
from tumblest_ros.frontends.cloud.detection.planes import Plane, find_planes, off_planes
from tumblest_ros.frontends.cloud.detection.range_image import RangeImage
from tumblest_ros.frontends.cloud.downsampled_cloud import FEWEST_POINTS
from tumblest_ros.frontends.cloud.grid import sample_of, squared_norms
from tumblest_ros.frontends.epoch import Epoch

# A plane is part of the surroundings if it runs off this share of one side of the picture, or spans this angle.
_LONG_CUT, _WIDE = 0.4, math.radians(55)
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

    @cached_property
    def planes(self) -> list[Plane]:
        if self._all_things:
            return []
        image = self.image
        found = find_planes(image.points, image.normals, _LEAST_PLANE * len(image.points), _MOST_PLANES)
        return [plane for plane, members in found if self._surrounds(plane, members)]

    @cached_property
    def surroundings(self) -> Array:
        """Points of the planes, thinned."""
        return self.image.points[~off_planes(self.image.points, self.planes)]

    @cached_property
    def clusters(self) -> list[Cluster]:
        """Everything off the planes, fragments included."""
        clusters = split(self.points[off_planes(self.points, self.planes)], self.view)
        return [cluster for cluster in clusters if not self._is_ripple(cluster)]

    @cached_property
    def things(self) -> list[Cluster]:
        """The clusters that could be a target."""
        fewest = max(FEWEST_POINTS, _LEAST_THING * len(self.points))
        large = [cluster for cluster in self.clusters if len(cluster) >= fewest]
        return [cluster for cluster in large if not self._is_backdrop(cluster)]

    def _surrounds(self, plane: Plane, members: Array) -> bool:
        directions = sample_of(members, 200)
        directions = directions / np.sqrt(squared_norms(directions))[:, None]
        if (directions @ directions.T).min() < math.cos(_WIDE) and len(members) > 5 * _LEAST_PLANE * len(
            self.image.points
        ):
            return True
        # Normals stop short of the picture's edge, so the points there are found by their place alone.
        return self.view.cut(self._edge_points[plane.heights(self._edge_points) < 1], any_edge=True) > _LONG_CUT

    @cached_property
    def _edge_points(self) -> Array:
        return self.view.on_edge(sample_of(self.points, EDGE_SAMPLE), any_edge=True)

    def _is_ripple(self, cluster: Cluster) -> bool:
        return any(np.percentile(plane.heights(cluster.sample), 80) < _LEAST_HEIGHT for plane in self.planes)

    def _is_backdrop(self, cluster: Cluster) -> bool:
        own = RangeImage(sample_of(cluster.points, 8 * len(self.image.points)), self.view, self.image.cell)
        return self.image.free_share(own) < _LEAST_FREE


def is_flat(cluster: Cluster) -> bool:
    spreads = np.sqrt(np.maximum(np.linalg.eigvalsh(np.cov(cluster.sample.T)), 0))
    return bool(spreads[0] < _FLAT * spreads[1])
