"""Tells which things turn against the background, from two scans."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.detection.clusters import Cluster
from tumblest_ros.frontends.cloud.detection.ego_motion import EgoMotion, ego_motion
from tumblest_ros.frontends.cloud.detection.scene import Scene
from tumblest_ros.frontends.cloud.downsampled_cloud import FEWEST_POINTS, describe
from tumblest_ros.frontends.cloud.grid import sample_of, squared_norms, voxel_filter, within
from tumblest_ros.frontends.cloud.icp import Guess, align
from tumblest_ros.frontends.cloud.reference import Reference
from tumblest_ros.frontends.pose_prior import GATE, PosePrior
from tumblest_ros.geometry.rotations import inverse, rigid, so3_log, transform

# A thing is thinned to about the first number of points, from at most the second.
_POINTS, _RAW_POINTS = 500, 4000
_START_SIGMA = math.radians(5)
_LEAST_OVERLAP, _MOST_ROUGHNESS = 0.6, 2.5
# About each axis: a still thing seems to turn this much, as its ripples and its hidden parts change.
_SEEMING = math.radians(0.35)
# A sensor that smooths depth shows a rotation short by up to about this share.
_LAG = 0.15
# rad/s: what a MEMS gyro's bias may be.
_GYRO_BIAS = math.radians(0.3)
# A thing that no small rotation explains has moved if this share of it was, or has left, empty space.
_LEAST_CHANGE = 0.08
# The share of a plane that must be where it was for it to be still.
STILL_PLANE = 0.85
# In thicknesses of a plane: what is higher than this stands on it.
_STANDING = 4.0
# A thing of fewer points may fail to fit for its size alone.
_FEWEST_LEAPING = 200


class _Rotation(NamedTuple):
    """Of a thing, relative to the sensor."""

    vector: Array
    information: Array

    def differs_from(self, other: "_Rotation") -> bool:
        wide = np.eye(3) / math.pi**2
        spread = np.linalg.inv(self.information + wide) + np.linalg.inv(other.information + wide)
        between = self.vector - other.vector
        spread += _LAG**2 * np.outer(other.vector, other.vector)
        return bool(between @ np.linalg.solve(spread + _SEEMING**2 * np.eye(3), between) > GATE)


_NONE = _Rotation(np.zeros(3), 1e12 * np.eye(3))


class MotionCue:
    """Compares a scene with an earlier one. What is fixed to the sensor, as the chaser's arm is, does not move."""

    def __init__(self, earlier: Scene, scene: Scene, shift: Array) -> None:
        """`shift` is a guess of the translation in T_now_earlier."""
        self.earlier, self.scene = earlier, scene
        self._R_now_earlier = scene.epoch.R_gyro_sensor.T @ earlier.epoch.R_gyro_sensor
        self.ego: EgoMotion = ego_motion(earlier.surroundings, scene.image, rigid(self._R_now_earlier, shift))

    def movers(self, with_leaps: bool) -> list[Cluster]:
        """`with_leaps`: also what has changed beyond recognition. Over a long time, still things do that too."""
        rotations = {thing: self._rotation(thing) for thing in self.scene.things}
        background = self._background({thing: each for thing, each in rotations.items() if each})

        def moves(thing: Cluster, rotation: _Rotation | None) -> bool:
            if rotation is None:
                return with_leaps and len(thing) >= _FEWEST_LEAPING and self._changed(thing)
            if rotation.differs_from(_NONE) and rotation.differs_from(background):
                return True
            # A table that lies wholly in view outvotes what turns on it.
            return self._holds_a_mover(thing)

        return [thing for thing, rotation in rotations.items() if moves(thing, rotation)]

    def turns_as_one(self, thing: Cluster) -> bool:
        """Whether one rotation, which is not the planes', explains most of the thing."""
        rotation = self._rotation(thing)
        planes = _Rotation(so3_log(self.ego.T_now_earlier[:3, :3]), _NONE.information)
        return rotation is not None and rotation.differs_from(_NONE) and rotation.differs_from(planes)

    def _background(self, things: Mapping[Cluster, _Rotation]) -> _Rotation:
        """From the planes and the gyro. Without a gyro, the things vouch for the sensor as far as they agree."""
        planes = _Rotation(so3_log(self.ego.T_now_earlier[:3, :3]), self.ego.attitude_information)
        now, before = self.scene.epoch, self.earlier.epoch
        if now.has_gyro:
            variance = now.gyro_variance - before.gyro_variance + (_GYRO_BIAS * (now.time - before.time)) ** 2
            witnesses = [planes, _Rotation(so3_log(self._R_now_earlier), np.eye(3) / variance)]
        else:
            witnesses = [planes, *(each for each in self._consensus(things) if not planes.differs_from(each))]
        information = np.sum([each.information for each in witnesses], axis=0)
        pull = np.sum([each.information @ each.vector for each in witnesses], axis=0)
        return _Rotation(np.linalg.solve(information + np.eye(3), pull + planes.vector), information)

    def _consensus(self, things: Mapping[Cluster, _Rotation]) -> list[_Rotation]:
        """The most things that turn alike, or those that keep still in the picture, if they are as many."""
        rotations = list(things.values())
        alike = max(
            ([each for each in rotations if not each.differs_from(one)] for one in rotations), key=len, default=[]
        )
        # The chaser's arm runs off the picture, and keeps still in it whatever the chaser does.
        still = [
            each
            for thing, each in things.items()
            if not (each.differs_from(_NONE) or self.scene.view.cut(thing.points))
        ]
        turning = [each for each in alike if each.differs_from(_NONE)]
        return alike if len(turning) >= 2 and len(alike) > len(still) else still

    def _rotation(self, thing: Cluster) -> _Rotation | None:
        """By ICP, which shows a rotation far smaller than any one point would. None where it finds no fit."""
        spacing = self.scene.view.pitch * float(np.linalg.norm(thing.centre))
        voxel = spacing * max(math.sqrt(len(thing) / _POINTS), 1.0)
        cloud = describe(voxel_filter(sample_of(thing.points, _RAW_POINTS), voxel), voxel)
        if cloud is None:
            return _Rotation(np.zeros(3), np.zeros((3, 3)))
        for start, before in self._counterparts(thing):
            reference = describe(voxel_filter(sample_of(before, 4 * _RAW_POINTS), voxel), voxel)
            prior = PosePrior(start, _START_SIGMA**2 * np.eye(3), cloud.centroid, _START_SIGMA * cloud.radius)
            fit = align(cloud, Reference.of(reference), Guess.of(prior, cloud.radius)) if reference else None
            noise = max(cloud.noise, 0.2 * voxel)
            if fit and fit.overlap(cloud, noise) > _LEAST_OVERLAP and fit.residual_rms < _MOST_ROUGHNESS * noise:
                return _Rotation(-so3_log(fit.T_reference_sensor[:3, :3]), np.linalg.inv(fit.covariance[:3, :3]))
        return None

    def _holds_a_mover(self, thing: Cluster) -> bool:
        """Whether it is a still plane, and something that stands on it has come into what was empty space."""
        points, image = sample_of(thing.points, _RAW_POINTS), self.earlier.image
        before = transform(inverse(self.ego.T_now_earlier), points)
        arrived = image.shows_empty(before) & image.shows_empty(points)
        if arrived.mean() * len(thing) < FEWEST_POINTS or (plane := self.scene.main_plane(thing.points)) is None:
            return False
        heights = plane.heights(points)
        standing = heights > _STANDING
        if standing.mean() * len(thing) < _FEWEST_LEAPING:
            return False
        kept_still = image.holds(before[heights < 1])
        return bool(arrived[standing].mean() > _LEAST_CHANGE / 2 and kept_still.sum() > STILL_PLANE * len(kept_still))

    def _counterparts(self, thing: Cluster) -> Iterator[tuple[Array, Array]]:
        """Guesses of T_earlier_now, with the earlier points there: still, fixed to the sensor, or shifted as well."""
        still, points = inverse(self.ego.T_now_earlier), self.earlier.points
        expected = transform(still, thing.centre)
        starts = [still] if np.linalg.norm(expected - thing.centre) < 0.05 * thing.radius else [still, np.eye(4)]
        if shifts := [each.centre - expected for each in _alike(self.earlier.things, thing)]:
            starts.append(rigid(np.eye(3), shifts[int(squared_norms(np.array(shifts)).argmin())]) @ still)
        for start in starts:
            if len(near := within(points, transform(start, thing.centre), 1.2 * thing.radius)):
                yield start, near

    def _changed(self, thing: Cluster) -> bool:
        """Under each motion that the sensor may have made. Planes can leave that open, so the rest is asked too."""
        earlier, T_now_earlier = self.earlier.image.points, self.ego.T_now_earlier
        if any(self._change(thing, pose) <= _LEAST_CHANGE for pose in (T_now_earlier, np.eye(4))):
            return False
        others = earlier[squared_norms(transform(T_now_earlier, earlier) - thing.centre) > (1.5 * thing.radius) ** 2]
        return self._change(thing, ego_motion(others, self.scene.image, T_now_earlier).T_now_earlier) > _LEAST_CHANGE

    def _change(self, thing: Cluster, T_now_earlier: Array) -> float:
        arrived = self.earlier.image.shows_empty(transform(inverse(T_now_earlier), thing.sample)).mean()
        before = [transform(T_now_earlier, each.sample) for each in _alike(self.earlier.things, thing)]
        there = [points for points in before if np.linalg.norm(points.mean(axis=0) - thing.centre) < thing.radius]
        return float(max([arrived, *(self.scene.image.shows_empty(points).mean() for points in there)]))


def _alike(things: list[Cluster], thing: Cluster) -> list[Cluster]:
    return [each for each in things if len(thing) / 3 < len(each) < 3 * len(thing)]
