"""Tells which things turn against the background, from two scans."""

import math
from typing import NamedTuple

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.detection.clusters import Cluster
from tumblest_ros.frontends.cloud.detection.ego_motion import EgoMotion, ego_motion
from tumblest_ros.frontends.cloud.detection.scene import Scene
from tumblest_ros.frontends.cloud.downsampled_cloud import describe
from tumblest_ros.frontends.cloud.grid import squared_norms, voxel_filter
from tumblest_ros.frontends.cloud.icp import Guess, align
from tumblest_ros.frontends.cloud.reference import Reference
from tumblest_ros.frontends.pose_prior import GATE, PosePrior
from tumblest_ros.geometry.rotations import inverse, log, rigid, transform

_POINTS = 700
_START_SIGMA = math.radians(5)
_LEAST_OVERLAP, _MOST_ROUGHNESS = 0.6, 2.5
# About each axis: a still thing seems to turn this much, as its ripples and its hidden parts change.
_SEEMING = math.radians(0.35)
# rad/s: what a MEMS gyro's bias may be.
_GYRO_BIAS = math.radians(0.3)
# A thing that no small rotation explains has moved if this share of it was, or has left, empty space.
_LEAST_CHANGE = 0.08


class _Rotation(NamedTuple):
    """Of a thing, relative to the sensor."""

    vector: Array
    information: Array

    def differs_from(self, other: "_Rotation") -> bool:
        wide = np.eye(3) / math.pi**2
        spread = np.linalg.inv(self.information + wide) + np.linalg.inv(other.information + wide)
        between = self.vector - other.vector
        return bool(between @ np.linalg.solve(spread + _SEEMING**2 * np.eye(3), between) > GATE)


_NONE = _Rotation(np.zeros(3), 1e12 * np.eye(3))


class MotionCue:
    """Compares a scene with an earlier one. What is fixed to the sensor, as the chaser's arm is, does not move."""

    def __init__(self, earlier: Scene, scene: Scene, shift: Array) -> None:
        """`shift` is a guess of the translation in T_now_earlier."""
        self.earlier, self.scene = earlier, scene
        self._R_now_earlier = scene.epoch.R_gyro_sensor.T @ earlier.epoch.R_gyro_sensor
        self.ego: EgoMotion = ego_motion(earlier.surroundings, scene.image, rigid(self._R_now_earlier, shift))

    def movers(self) -> list[Cluster]:
        rotations = {thing: self._rotation(thing) for thing in self.scene.things}
        background = self._background([each for each in rotations.values() if each])
        return [
            thing
            for thing, rotation in rotations.items()
            if (
                rotation.differs_from(_NONE) and rotation.differs_from(background) if rotation else self._changed(thing)
            )
        ]

    def _background(self, things: list[_Rotation]) -> _Rotation:
        """From the planes and the gyro. Without a gyro, things that keep still in the picture vouch for the sensor."""
        planes = _Rotation(log(self.ego.T_now_earlier[:3, :3]), self.ego.attitude_information)
        now, before = self.scene.epoch, self.earlier.epoch
        if now.has_gyro:
            variance = now.gyro_variance - before.gyro_variance + (_GYRO_BIAS * (now.time - before.time)) ** 2
            witnesses = [planes, _Rotation(log(self._R_now_earlier), np.eye(3) / variance)]
        else:
            at_rest = not planes.differs_from(_NONE)
            witnesses = [planes, *(each for each in things if at_rest and not each.differs_from(_NONE))]
        information = np.sum([each.information for each in witnesses], axis=0)
        pull = np.sum([each.information @ each.vector for each in witnesses], axis=0)
        return _Rotation(np.linalg.solve(information + np.eye(3), pull + planes.vector), information)

    def _rotation(self, thing: Cluster) -> _Rotation | None:
        """By ICP, which shows a rotation far smaller than any one point would. None where it finds no fit."""
        spacing = self.scene.view.pitch * float(np.linalg.norm(thing.centre))
        voxel = spacing * max(math.sqrt(len(thing) / _POINTS), 1.0)
        cloud = describe(voxel_filter(thing.points, voxel), voxel)
        if cloud is None:
            return _Rotation(np.zeros(3), np.zeros((3, 3)))
        for start, before in self._counterparts(thing):
            reference = describe(voxel_filter(before, voxel), voxel)
            prior = PosePrior(start, _START_SIGMA**2 * np.eye(3), cloud.centroid, _START_SIGMA * cloud.radius)
            fit = align(cloud, Reference.of(reference), Guess.of(prior, cloud.radius)) if reference else None
            noise = max(cloud.noise, 0.2 * voxel)
            if fit and fit.overlap(cloud, noise) > _LEAST_OVERLAP and fit.residual_rms < _MOST_ROUGHNESS * noise:
                return _Rotation(-log(fit.T_reference_sensor[:3, :3]), np.linalg.inv(fit.covariance[:3, :3]))
        return None

    def _counterparts(self, thing: Cluster) -> list[tuple[Array, Array]]:
        """Guesses of T_earlier_now, with the earlier points there: still, fixed to the sensor, or shifted as well."""
        if not self.earlier.clusters:
            return []
        still = inverse(self.ego.T_now_earlier)
        expected = transform(still, thing.centre)
        alike = [each for each in self.earlier.clusters if len(thing) / 2 < len(each) < 2 * len(thing)]
        nearest = min(alike or self.earlier.clusters, key=lambda each: np.linalg.norm(each.centre - expected))
        points = np.concatenate([each.points for each in self.earlier.clusters])
        starts = [still, np.eye(4), rigid(np.eye(3), nearest.centre - expected) @ still]
        near = [
            points[squared_norms(points - transform(each, thing.centre)) < (1.3 * thing.radius) ** 2] for each in starts
        ]
        return [pair for pair in zip(starts, near, strict=True) if len(pair[1])]

    def _changed(self, thing: Cluster) -> bool:
        return all(self._change(thing, pose) > _LEAST_CHANGE for pose in (self.ego.T_now_earlier, np.eye(4)))

    def _change(self, thing: Cluster, T_now_earlier: Array) -> float:
        arrived = self.earlier.image.sees_through(transform(inverse(T_now_earlier), thing.sample)).mean()
        before = [transform(T_now_earlier, each.sample) for each in self.earlier.things]
        there = [points for points in before if np.linalg.norm(points.mean(axis=0) - thing.centre) < thing.radius]
        return float(max([arrived, *(self.scene.image.sees_through(points).mean() for points in there)]))
