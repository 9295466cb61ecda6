"""Keeps a tracked target apart from the still things around it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from tumblest_ros.arrays import Array, Mask
from tumblest_ros.frontends.cloud.detection.clusters import Cluster, split
from tumblest_ros.frontends.cloud.detection.ego_motion import ego_motion
from tumblest_ros.frontends.cloud.detection.planes import Plane, find_planes, off_planes
from tumblest_ros.frontends.cloud.detection.range_image import RangeImage
from tumblest_ros.frontends.cloud.detection.scene import Scene
from tumblest_ros.frontends.cloud.detection.supports import rods_that_hold
from tumblest_ros.frontends.cloud.downsampled_cloud import FEWEST_POINTS
from tumblest_ros.frontends.cloud.grid import bounding_sphere, sample_of, squared_distances, where, within
from tumblest_ros.frontends.pose_prior import PosePrior
from tumblest_ros.geometry.rotations import inverse, rigid, transform

# How much larger than the known part of the target the rest may be.
_GROWTH = 1.3
# A target stands free when, out to this many of its radii, there are no more than this share of stray returns.
_CLEARANCE, _STRAY_SHARE = 1.25, 0.01
# In those radii: how far from the target's middle the scan is taken apart.
_NEIGHBOURHOOD = 2.0
# In target radii: a point this near the predicted map may be the target's, however exact the prediction.
_NEAR_MAP = 0.1
# The share of a cluster that must lie on the map, or in the expected sphere.
_LEAST_SHARE = 0.3
# With less of the background in agreement, the sensor's motion has been lost.
_LEAST_AGREEMENT = 0.6
# A fragment with less than the first share of the points is a stray if it lies the second, in radii, from the rest.
_FRAGMENT, _STRAY_GAP = 0.02, 0.15
_MOST_PLANES, _FEWEST_PLANE_CELLS = 4, 40
# Seeking rods takes the whole scan apart, so the next search waits this long for each point: 0.18 s at 640 x 480.
_ROD_PAUSE_NS = 600


@dataclass(frozen=True, eq=False)
class Expectation:
    """Where the target should be, in the sensor's frame."""

    centre: Array
    radius: float
    # How far from the points of its map its surface may lie.
    slack: float
    _map: Array
    _T_target_sensor: Array

    @classmethod
    def of(cls, prior: PosePrior, radius: float, surface: Array) -> "Expectation":
        shift = min(prior.position_sigma, 0.2 * radius)
        slack = _NEAR_MAP * radius + shift + min(prior.attitude_sigma, 0.3) * radius
        return cls(prior.pivot, _GROWTH * radius + 3 * shift, slack, surface, prior.T_reference_sensor)

    @cached_property
    def surface(self) -> Array:
        """Points of its map."""
        return transform(inverse(self._T_target_sensor), sample_of(self._map, 1500))

    def distances(self, points: Array) -> Array:
        """Squared, in radii."""
        return squared_distances(points, self.centre) / self.radius**2

    def neighbourhood(self, points: Array) -> Array:
        return within(points, self.centre, _NEIGHBOURHOOD * self.radius)

    def is_near(self, points: Array, distance: float) -> Mask:
        centre, radius = bounding_sphere(self.surface)
        near = squared_distances(points, centre) <= (radius + distance) ** 2
        if near.any():
            near[near] = np.isfinite(self._tree.query(where(near, points), distance_upper_bound=distance)[0])
        return near

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.surface, balanced_tree=False, compact_nodes=False)

    def alone_in(self, points: Array) -> Array | None:
        """The points in the sphere, if next to none lie around it, so that no wall can be reaching in."""
        distances = self.distances(points)
        inside = np.flatnonzero(distances < 1)
        around = np.count_nonzero(distances < _CLEARANCE**2) - len(inside)
        return points.take(inside, 0) if len(inside) >= FEWEST_POINTS and around < _STRAY_SHARE * len(inside) else None


class Background:
    """Points that are not the target's, carried along with the sensor's motion.

    A point stays as it was first seen until it is seen through, so nothing that moves can take the label with it.
    """

    def __init__(self, scene: Scene, target: Array) -> None:
        self._points = np.empty((0, 3))
        self._epoch = scene.epoch
        # A thin rod soon slips out of the remembered points, so it is looked for again and again.
        self._has_rod = len(rods_that_hold(target, scene)) > 0
        self._rods, self._rods_due_ns = np.empty((0, 3)), scene.epoch.stamp_ns
        self._learn(scene, target)

    def reaches(self, expected: Expectation) -> bool:
        return int((expected.distances(self._points) < 1).sum()) >= FEWEST_POINTS / 4

    def isolate(self, scene: Scene, expected: Expectation, near: Array) -> tuple[Array, bool]:
        """The target's points, or none; and whether they lie elsewhere than `near`, its expected neighbourhood."""
        self._advance(scene)
        known = RangeImage(self._points, scene.view, scene.image.cell) if len(self._points) else None
        if known:
            unknown = off_planes(near, self._planes(scene.image, known, expected)) & ~known.holds(near)
        else:
            unknown = scene.off_planes(near)
        if self._has_rod and scene.epoch.stamp_ns >= self._rods_due_ns:
            self._rods = rods_that_hold(expected.surface, scene)
            self._rods_due_ns = scene.epoch.stamp_ns + _ROD_PAUSE_NS * len(scene.points)
        if len(self._rods):
            unknown &= ~RangeImage(self._rods, scene.view, scene.image.cell).holds(near)
        beside = sample_of(where(~unknown, near), 3000)
        parts = [
            each for each in split(where(unknown, near), scene.view) if self._is_target(each, expected, beside, scene)
        ]
        parts = _without_strays(parts)
        if is_elsewhere := sum(map(len, parts)) < FEWEST_POINTS:
            parts = self._elsewhere(scene, expected, known)
        target = Cluster.joining(parts).points if parts else near[:0]
        if parts:
            self._learn(scene, target, expected, known)
        return target, is_elsewhere

    def _advance(self, scene: Scene) -> None:
        rotation, self._epoch = scene.epoch.R_gyro_sensor.T @ self._epoch.R_gyro_sensor, scene.epoch
        if not len(self._points):
            return
        ego = ego_motion(self._points, scene.image, rigid(rotation, np.zeros(3)))
        points, self._rods = transform(ego.T_now_earlier, self._points), transform(ego.T_now_earlier, self._rods)
        # The chaser's own arm stays where it is in the picture.
        strayed = np.flatnonzero(~scene.image.holds(points))
        fixed = strayed[scene.image.holds(self._points[strayed])]
        points[fixed] = self._points[fixed]
        kept = ~scene.image.sees_through(points)
        self._points = where(kept, points) if kept.mean() > _LEAST_AGREEMENT else points[:0]

    def _learn(
        self, scene: Scene, target: Array, expected: Expectation | None = None, known: RangeImage | None = None
    ) -> None:
        image = scene.image
        new = where(~known.holds(image.points), image.points) if known else image.points
        new = where(~RangeImage(target, scene.view, image.cell).holds(new), new)
        if expected:
            # A piece of the target that was missed once must not be kept out for good.
            new = where(~expected.is_near(new, expected.slack), new)
        if len(new):
            self._points = RangeImage(np.vstack([new, self._points]), scene.view, image.cell).points

    @staticmethod
    def _planes(image: RangeImage, known: RangeImage, expected: Expectation) -> list[Plane]:
        """Those that the target touches. They go on where it has hidden them so far."""
        near = np.flatnonzero(expected.distances(image.points) < _NEIGHBOURHOOD**2)
        near = near[known.holds(image.points[near])]
        touching = expected.slack + 4 * known.cell * float(np.linalg.norm(expected.centre))
        if not expected.is_near(image.points[near], touching).any():
            return []
        found = find_planes(image.points[near], image.normals[near], _FEWEST_PLANE_CELLS, _MOST_PLANES)
        # A plane that passes through the target belongs to a neighbour, and does not hold it.
        beneath = ((plane, members) for plane, members in found if not plane.passes_through(expected.surface))
        return [plane for plane, members in beneath if expected.is_near(members, touching).any()]

    @staticmethod
    def _is_target(cluster: Cluster, expected: Expectation, beside: Array, scene: Scene) -> bool:
        """It lies on the map; or it is a new part, which must not be a newly uncovered piece of something still."""
        if np.mean(expected.distances(cluster.sample) < 1) < _LEAST_SHARE:
            return False
        if expected.is_near(cluster.sample, expected.slack).mean() > _LEAST_SHARE:
            return True
        touching = 4 * scene.image.cell * math.sqrt(cluster.centre @ cluster.centre)
        return not len(beside) or bool(cluster.distances_to(beside).min() > touching)

    @staticmethod
    def _elsewhere(scene: Scene, expected: Expectation, known: RangeImage | None) -> list[Cluster]:
        """The nearest thing of about the target's size that is not known to be still, with its parts."""
        new = [each for each in scene.clusters if known is None or known.holds(each.sample).mean() < _LEAST_SHARE]
        alike = [each for each in new if each in scene.things and 0.1 < each.radius / expected.radius < 1.5]
        if not alike:
            return []
        main = min(alike, key=lambda each: np.linalg.norm(each.centre - expected.centre))
        return [each for each in new if each is main or each.adjoins(main)]


def _without_strays(parts: list[Cluster]) -> list[Cluster]:
    solid = [each for each in parts if len(each) >= _FRAGMENT * len(parts[0])]
    if len(solid) == len(parts):
        return parts
    body = Cluster.joining(solid)
    surface = sample_of(body.points, 3000)
    return [each for each in parts if each in solid or each.distances_to(surface).min() < _STRAY_GAP * body.radius]
