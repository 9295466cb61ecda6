"""Finds the target among walls and other clutter.

Points are binned by direction and by the logarithm of range. A surface's points are then equally dense near and far, so
one rule joins neighbours at any scale and leaves out the stray returns between a near edge and a far wall.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from tumblest_ros.arrays import Array, Indices, Mask
from tumblest_ros.frontends.cloud.clutter import Cluster, is_background, points_off_planes
from tumblest_ros.frontends.cloud.downsampled_cloud import FEWEST_POINTS, DownsampledCloud
from tumblest_ros.frontends.cloud.free_space import FreeSpace
from tumblest_ros.frontends.cloud.grid import bounds, squared_norms
from tumblest_ros.frontends.cloud.view import angles, boresight
from tumblest_ros.settings.registration import Crop

# A bin's width in pixels and at least in radians, and its depth in widths.
_BIN_PIXELS, _LEAST_BIN, _BIN_DEPTH = 3.0, 0.012, 2.0
_MOST_BINS = 4_000_000
_MOST_CLUSTERS = 24
# A target stands free when, out to this many of its radii, there are no more than this share of stray returns.
_CLEARANCE, _STRAY_SHARE = 1.25, 0.01
_NEIGHBOURS = np.ones((3, 3, 3), bool)


@dataclass(frozen=True, eq=False)
class Ball:
    """A sphere that holds the target."""

    centre: Array
    radius: float

    @classmethod
    def around(cls, points: Array) -> "Ball":
        centre = np.mean(bounds(points), axis=0)
        return cls(centre, math.sqrt(squared_norms(points - centre).max()))

    def holds(self, points: Array) -> Mask:
        return squared_norms(points - self.centre) < self.radius**2


class Segmenter:
    def __init__(self, crop: Crop | None) -> None:
        self._crop = crop
        self._axes: Array | None = None
        # The angle between neighbouring pixels.
        self.pitch = 0.0
        # The widest angles from the boresight at which anything has been seen.
        self._half_field = np.zeros(2)
        # Points of the things that the last scan showed beside the target.
        self._bystanders = np.empty((0, 3))

    def isolate(self, points: Array, expected: Ball | None) -> Array:
        """The target's points, or none."""
        if self._crop:
            points = points[((points >= self._crop.min_xyz) & (points <= self._crop.max_xyz)).all(axis=1)]
        if len(points) < FEWEST_POINTS:
            return points[:0]
        if self._axes is None or not self.pitch:
            self._axes = boresight(points)
            self.pitch = _measure_pitch(angles(points @ self._axes))
            if not self.pitch:
                return points[:0]
        bystanders, self._bystanders = self._bystanders, np.empty((0, 3))
        if expected and not expected.holds(bystanders).any() and (alone := _alone_in(expected, points)) is not None:
            return alone
        clusters = self._cluster(points, self._axes)
        # A crop is the user's word that what is left is the target.
        walls = [] if self._crop else [cluster for cluster in clusters if is_background(cluster, self._axes)]
        things = [cluster for cluster in clusters if cluster not in walls]
        parts = _choose(things, expected, bystanders, self._axes)
        if not parts and walls:
            # The target may stand on the floor, or pass close to a wall.
            things = self._cluster(np.concatenate([points_off_planes(wall.points) for wall in walls]), self._axes)
            parts = _choose(things, expected, bystanders, self._axes)
        others = [thing.sample for thing in things if thing not in parts and len(thing.points) >= FEWEST_POINTS]
        if parts and others and not self._crop:
            self._bystanders = np.concatenate(others)
        return np.concatenate([part.points for part in parts]) if parts else points[:0]

    def free_space(self, points: Array, target: DownsampledCloud) -> FreeSpace:
        assert self._axes is not None
        self._widen_field(*bounds(angles(points @ self._axes)))
        return FreeSpace(points, target, self._axes, self._half_field)

    def _widen_field(self, low: Array, high: Array) -> None:
        self._half_field = np.maximum(self._half_field, np.maximum(-low, high))

    def _cluster(self, points: Array, axes: Array) -> list[Cluster]:
        if len(points) < FEWEST_POINTS:
            return []
        width = max(_BIN_PIXELS * self.pitch, _LEAST_BIN)
        places = np.column_stack([angles(points @ axes), np.log(squared_norms(points)) / (2 * _BIN_DEPTH)])
        low, high = bounds(places)
        self._widen_field(low[:2], high[:2])
        width = max(width, float(np.prod(high - low + width) / _MOST_BINS) ** (1 / 3))
        low = (np.floor(low / width) - 1) * width
        shape = ((high - low) / width).astype(np.intp) + 2
        strides = np.array([shape[1] * shape[2], shape[2], 1])
        keys = (np.floor((places - low) / width) @ strides).astype(np.intp)
        filled = np.bincount(keys, minlength=shape.prod()) >= max(2, 0.2 * (width / self.pitch) ** 2)
        bin_labels = ndimage.label(filled.reshape(shape), _NEIGHBOURS)[0].ravel()
        labels = bin_labels[keys]
        _adopt_fringe(labels, keys, bin_labels, strides)
        sizes = np.bincount(labels)
        sizes[0] = 0
        largest = np.argsort(-sizes, kind="stable")[:_MOST_CLUSTERS]
        return [Cluster.of(points[labels == label]) for label in largest if sizes[label] >= FEWEST_POINTS / 4]


def _alone_in(expected: Ball, points: Array) -> Array | None:
    """The points in the ball, if next to none lie around it, so that no wall can be reaching in."""
    distances = squared_norms(points - expected.centre)
    inside = np.flatnonzero(distances < expected.radius**2)
    around = np.count_nonzero(distances < (_CLEARANCE * expected.radius) ** 2) - len(inside)
    return points.take(inside, 0) if len(inside) >= FEWEST_POINTS and around < _STRAY_SHARE * len(inside) else None


def _adopt_fringe(labels: Indices, keys: Indices, bin_labels: Indices, strides: Indices) -> None:
    """A point in a thinly filled bin joins a cluster beside it, but links nothing."""
    fringe = np.flatnonzero(labels == 0)
    offsets = (np.argwhere(_NEIGHBOURS) - 1) @ strides
    labels[fringe] = bin_labels.take(keys[fringe, None] + offsets, mode="clip").max(axis=1)


def _measure_pitch(directions: Array) -> float:
    """On a square grid the sixth-nearest neighbour is diagonal. Gives 0 where the points share their directions."""
    distances, _ = KDTree(directions).query(directions[:: len(directions) // 500 + 1], k=7)
    pitch = float(np.median(distances[:, 6])) / math.sqrt(2)
    return pitch if pitch > 1e-7 else 0.0


def _choose(clusters: list[Cluster], expected: Ball | None, bystanders: Array, axes: Array) -> list[Cluster]:
    """The clusters where the target is expected; failing that, the most prominent one and those close beside it."""
    if expected:
        inside = [cluster for cluster in clusters if expected.holds(cluster.sample).mean() > 0.3]
        if len(inside) > 1 and len(bystanders):
            # The ball is roomy, and what once got in would be fused with the target and widen it further.
            core = min(inside, key=lambda cluster: squared_norms(cluster.sample - expected.centre).mean())
            inside = [cluster for cluster in inside if cluster is core or not cluster.lies_on(bystanders)]
        if sum(len(cluster.points) for cluster in inside) >= FEWEST_POINTS:
            return inside
    candidates = [cluster for cluster in clusters if len(cluster.points) >= FEWEST_POINTS]
    if not candidates:
        return []
    main = max(candidates, key=lambda cluster: _prominence(cluster, axes[:, 2]))
    return [cluster for cluster in clusters if cluster is main or _adjoins(cluster, main)]


def _prominence(cluster: Cluster, forward: Array) -> float:
    """A chaser points its camera at the target, and gets close to it."""
    distance = float(np.linalg.norm(cluster.centre))
    off_axis = math.acos(min(float(cluster.centre @ forward) / distance, 1.0))
    return math.sqrt(len(cluster.points)) / distance / (1 + (off_axis / math.radians(8)) ** 2)


def _adjoins(part: Cluster, main: Cluster) -> bool:
    """Whether a gap could be the target's own shadow, as between a body and the wing behind it."""
    gap = KDTree(main.sample).query(part.sample)[0].min()
    behind = part.centre @ main.centre > main.centre @ main.centre
    return part.radius < 3 * main.radius and gap < (0.5 if behind else 0.25) * main.radius
