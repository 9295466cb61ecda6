"""The rigid motions that leave a shape as it is. No sensor can tell apart the poses that differ by one."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigh, null_space

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.downsampled_cloud import DownsampledCloud, displacement_metric
from tumblest_ros.frontends.cloud.grid import bounding_sphere, sample_of
from tumblest_ros.frontends.cloud.information import plane_jacobians
from tumblest_ros.frontends.cloud.known_shape.nudging import FROM_AFAR, nudged
from tumblest_ros.frontends.cloud.known_shape.point_pairs import PointPairs
from tumblest_ros.frontends.cloud.reference import Reference
from tumblest_ros.frontends.cloud.revolution.convention import RollConvention
from tumblest_ros.geometry.rotations import angle_between, inverse, rigid, so3_exp, transform
from tumblest_ros.shape.outer_surface import OuterSurface, merge_into_surfels
from tumblest_ros.stats.gates import robust_sigma

# The share of the shape that a motion must leave within so many radii of the shape: for a symmetry, for a roll of a
# nearly round shape, and for a voted pose to be worth aligning.
_EXACT, _ROUND, _PROMISING = (0.998, 0.008), (0.85, 0.03), (0.9, 0.1)
# Two poses are one answer within this angle, and this shift of the shape's middle, in radii.
_SAME_ANGLE, _SAME_PLACE = math.radians(4), 0.06
# Rolls that no regular polygon repeats under.
_ODD_ROLLS = (0.5, 1.3, 2.4)
# An icosahedron has this many symmetries, and only a round shape more.
_LARGEST_GROUP = 60
_SAMPLE, _ROUGH_SAMPLE, _REWEIGHTINGS, _PEAKS, _MOST_ALIGNED = 2000, 60, 4, 6, 40


@dataclass(frozen=True, eq=False)
class Axis:
    direction: Array
    through: Array

    def turns(self, angles: ArrayLike) -> Array:
        """A stack of the rigid motions about it."""
        rotations = so3_exp(np.outer(np.asarray(angles), self.direction))
        return rigid(rotations, self.through - rotations @ self.through)


class Symmetry:
    def __init__(self, surface: OuterSurface, pairs: PointPairs, roll_hidden: bool = False) -> None:
        """With `roll_hidden`, a nearly round shape counts as a body of revolution."""
        self._surface, self.roll_hidden = surface, roll_hidden
        self._centre, self._radius = bounding_sphere(surface.points)
        # Of a body of revolution, or of one that only small features keep from being so.
        self.round_axis = axis = self._find_round_axis()
        # None unless it is a body of revolution.
        is_round = axis and (roll_hidden or self._is_round_about(axis, _EXACT))
        self.convention = self._convention_about(axis) if axis and is_round else None
        self._rolls = np.eye(4)[None]
        if axis and self.convention:
            self._rolls = axis.turns(np.arange(0, 2 * math.pi, _SAME_ANGLE))
        # Every symmetry, with the rolls of a body of revolution in small steps.
        self.group = self._rolls
        # But for the identity, and for the rolls of a body of revolution.
        self.motions: list[Array] = []
        if not self.is_sphere:
            self._find_motions(pairs)

    @property
    def is_sphere(self) -> bool:
        return self.convention is not None and self.convention.axes.shape[1] == 3

    def is_among(self, T_shape_sensor: Array, others: ArrayLike, leeway: float = 1.0) -> bool:
        """Whether any of the other poses is the same answer, but for a symmetry."""
        motions = self.group[:, None] @ (T_shape_sensor @ inverse(np.reshape(others, (-1, 4, 4))))
        shifts = np.linalg.norm(motions[..., :3, :] @ np.append(self._centre, 1) - self._centre, axis=-1)
        angles = 0.0 if self.is_sphere else angle_between(motions[..., :3, :3], np.eye(3))
        return bool(((angles < leeway * _SAME_ANGLE) & (shifts < leeway * _SAME_PLACE * self._radius)).any())

    def _holds(self, motion: Array, share: float, radii: float, count: int = _SAMPLE) -> bool:
        moved = transform(motion, sample_of(self._surface.points, count))
        return bool(np.mean(self._surface.distances(moved) < radii * self._radius) > share)

    def _is_round_about(self, axis: Axis, closeness: tuple[float, float]) -> bool:
        return all(self._holds(each, *closeness) for each in axis.turns(_ODD_ROLLS))

    def _convention_about(self, axis: Axis) -> RollConvention:
        across = Axis(null_space(axis.direction[None])[:, 0], self._centre)
        if self._is_round_about(across, _EXACT):
            return RollConvention(np.eye(3), self._centre)
        return RollConvention(axis.direction[:, None], axis.through)

    def _find_round_axis(self) -> Axis | None:
        points, normals = self._surface.points[::10] - self._centre, self._surface.normals[::10]
        jacobians, weights = plane_jacobians(points, normals), np.ones(len(points))
        for _ in range(_REWEIGHTINGS):
            # The motion that shows least, with ever less weight on the features that do show it.
            twist = eigh((jacobians.T * weights) @ jacobians, displacement_metric(points, weights))[1][:, 0]
            leaving = jacobians @ twist
            weights = 1 / (1 + (leaving / (3 * robust_sigma(leaving) + 1e-12)) ** 2)
        rate = float(np.linalg.norm(twist[:3]))
        if rate * self._radius < np.linalg.norm(twist[3:]):
            return None
        axis = Axis(twist[:3] / rate, self._centre + np.cross(twist[:3], twist[3:]) / rate**2)
        return axis if self._is_round_about(axis, _ROUND) else None

    def _find_motions(self, pairs: PointPairs) -> None:
        """By registering the shape to itself. The product of two symmetries is another."""
        voxel = pairs.step / 3
        reference = Reference(*merge_into_surfels(self._surface.points, self._surface.normals, voxel))
        table = sample_of(np.hstack([self._surface.points, self._surface.normals]), _SAMPLE // 4)
        whole = DownsampledCloud(np.pad(table, ((0, 0), (0, 3))), np.ones(len(table)), voxel, voxel / 20)
        candidates, failed = list(pairs.poses(pairs.points, pairs.normals, _PEAKS)), [np.eye(4)]
        while candidates and len(failed) < _MOST_ALIGNED and len(self.motions) < _LARGEST_GROUP - 1:
            start = candidates.pop()
            if self.is_among(start, failed, leeway=4) or not self._holds(start, *_PROMISING, _ROUGH_SAMPLE):
                continue
            motion = nudged(whole, reference, start, FROM_AFAR)
            if self.is_among(motion, np.eye(4)) or not self._holds(motion, *_EXACT):
                failed.append(start)
                continue
            self.motions.append(motion)
            # Its inverse, so that `is_among` knows it again before the group is whole.
            self.group = np.concatenate([self.group, self._rolls @ inverse(motion)])
            candidates += [motion @ each for each in self.motions] + [each @ motion for each in self.motions]
            if self.convention:
                # It can only be turned end over end.
                return
