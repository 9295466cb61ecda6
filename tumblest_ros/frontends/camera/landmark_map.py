"""The map: keyframes, and the landmarks that they see."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from tumblest_ros.arrays import Array, Indices, Mask
from tumblest_ros.frontends.camera.bundle_adjustment import View, adjust
from tumblest_ros.frontends.camera.features import Features
from tumblest_ros.frontends.camera.geometry import from_disparity, intersect, misses
from tumblest_ros.frontends.camera.picture import Picture
from tumblest_ros.frontends.camera.pnp import OUTLIER, PnpSolution, solve_pnp, unambiguous
from tumblest_ros.geometry.rotations import transform
from tumblest_ros.records import Pinhole

# How many of the latest keyframes a local adjustment moves, and how many others hold them in place.
_WINDOW, _ANCHORS = 5, 6
_LOCAL_ROUNDS, _GLOBAL_ROUNDS = 2, 6
# Rays that meet at a smaller angle give no depth.
_LEAST_PARALLAX = math.radians(4)
_NEIGHBOURS = 10


@dataclass(eq=False)
class Keyframe:
    picture: Picture
    features: Features
    T_target_camera: Array


class LandmarkMap:
    def __init__(self, camera: Pinhole, capacity: int) -> None:
        self.camera, self._capacity = camera, capacity
        self.keyframes: list[Keyframe] = []
        # By feature id, in the target frame.
        self.landmarks: dict[int, Array] = {}
        self.centre, self.radius = np.zeros(3), 0.0

    def knows(self, ids: Indices) -> Mask:
        return np.array([name in self.landmarks for name in ids.tolist()], bool)

    def positions(self, ids: Indices) -> Array:
        return np.reshape([self.landmarks[name] for name in ids.tolist()], (-1, 3))

    def locate(self, ids: Indices, pixels: Array, guess: Array) -> PnpSolution | None:
        """The pose from those features that have landmarks, to which its `inliers` refer."""
        known = self.knows(ids)
        return solve_pnp(self.camera, self.positions(ids[known]), pixels[known], guess)

    def relocate(self, ids: Indices, pixels: Array, guess: Array) -> PnpSolution | None:
        """As `locate`, for a guess that is too rough to tell a face's tilt from the opposite one."""
        fit, known = self.locate(ids, pixels, guess), self.knows(ids)
        return fit and unambiguous(self.camera, self.positions(ids[known]), pixels[known], fit)

    def misses(self, features: Features, T_target_camera: Array) -> Array:
        """Each feature's distance from its landmark's image, in pixels; zero where it has no landmark."""
        known, distances = self.knows(features.ids), np.zeros(len(features))
        errors = misses(self.camera, T_target_camera, self.positions(features.ids[known]), features.pixels[known])
        distances[known] = np.linalg.norm(errors, axis=1)
        return distances

    def view_angles(self, T_target_camera: Array) -> Array:
        """How far round the target each keyframe stands from this pose. A roll does not count."""
        return np.arccos(np.clip(self._directions() @ _unit(T_target_camera[:3, 3] - self.centre), -1, 1))

    def add(self, keyframe: Keyframe) -> None:
        """Add a keyframe, and a landmark for each feature whose depth it reveals."""
        self.keyframes.append(keyframe)
        new = keyframe.features[~self.knows(keyframe.features.ids)]
        if self.camera.baseline:
            new = new[np.isfinite(new.right[:, 0])]
            points = transform(keyframe.T_target_camera, from_disparity(self.camera, new.pixels))
            self.landmarks.update(zip(new.ids.tolist(), points, strict=True))
        else:
            for earlier in self.keyframes[-_WINDOW:-1]:
                self._triangulate(earlier, keyframe, new[~self.knows(new.ids)])
        if len(self.keyframes) > self._capacity:
            self._drop_most_redundant()
        self._measure()

    def adjust_latest(self) -> None:
        recent, older = self.keyframes[1:][-_WINDOW:], self.keyframes[: max(len(self.keyframes) - _WINDOW, 1)]
        seen = np.unique(np.concatenate([keyframe.features.ids for keyframe in recent]))
        shared = np.array([np.isin(keyframe.features.ids, seen).sum() for keyframe in older])
        anchors = [older[index] for index in np.argsort(-shared)[:_ANCHORS].tolist() if shared[index]]
        self._adjust(anchors, recent, seen[self.knows(seen)].tolist(), _LOCAL_ROUNDS)

    def adjust_all(self) -> None:
        self._adjust(self.keyframes[:1], self.keyframes[1:], list(self.landmarks), _GLOBAL_ROUNDS)

    def surface(self) -> tuple[Array, Array]:
        """The landmarks that a second keyframe has confirmed, and their outward normals."""
        ids = np.concatenate([keyframe.features.ids for keyframe in self.keyframes])
        eyes = np.concatenate(
            [np.tile(each.T_target_camera[:3, 3], (len(each.features), 1)) for each in self.keyframes]
        )
        ids, first, counts = np.unique(ids, return_index=True, return_counts=True)
        confirmed = self.knows(ids) & (counts >= min(2, len(self.keyframes)))
        points = self.positions(ids[confirmed])
        if len(points) < _NEIGHBOURS:
            return np.empty((0, 3)), np.empty((0, 3))
        around = points[KDTree(points).query(points, _NEIGHBOURS)[1]]
        normals = np.linalg.svd(around - around.mean(axis=1, keepdims=True), full_matrices=False)[2][:, 2]
        facing = np.einsum("ni,ni->n", normals, eyes[first[confirmed]] - points)
        return points, np.where(facing[:, None] < 0, -normals, normals)

    def _triangulate(self, earlier: Keyframe, keyframe: Keyframe, new: Features) -> None:
        ids, then, now = np.intersect1d(earlier.features.ids, new.ids, return_indices=True)
        poses = earlier.T_target_camera, keyframe.T_target_camera
        points, parallax = intersect(self.camera, poses, (earlier.features.pixels[then], new.pixels[now]))
        errors = np.linalg.norm(misses(self.camera, poses[1], points, new.pixels[now]), axis=1)
        good = (parallax > _LEAST_PARALLAX) & (errors < OUTLIER)
        self.landmarks.update(zip(ids[good].tolist(), points[good], strict=True))

    def _adjust(self, fixed: list[Keyframe], free: list[Keyframe], ids: list[int], rounds: int) -> None:
        views = [
            View(each.T_target_camera, each.features.ids, each.features.pixels, each in fixed) for each in fixed + free
        ]
        adjusted = adjust(self.camera, views, {name: self.landmarks[name] for name in ids}, rounds)
        self.landmarks.update(adjusted.landmarks)
        for keyframe, pose in zip(free, adjusted.poses[len(fixed) :], strict=True):
            keyframe.T_target_camera = pose
            keyframe.features = keyframe.features[self.misses(keyframe.features, pose) < OUTLIER]

    def _drop_most_redundant(self) -> None:
        """The first keyframe holds the target frame, and the latest are in use."""
        directions = self._directions()
        nearest = KDTree(directions).query(directions, 2)[0][:, 1]
        del self.keyframes[1 + int(nearest[1:-_WINDOW].argmin())]
        seen = set(np.concatenate([keyframe.features.ids for keyframe in self.keyframes]).tolist())
        self.landmarks = {name: position for name, position in self.landmarks.items() if name in seen}

    def _directions(self) -> Array:
        return _unit(np.array([keyframe.T_target_camera[:3, 3] for keyframe in self.keyframes]) - self.centre)

    def _measure(self) -> None:
        points = np.array(list(self.landmarks.values()))
        self.centre = np.percentile(points, [2, 98], axis=0).mean(axis=0)
        self.radius = float(np.percentile(np.linalg.norm(points - self.centre, axis=1), 98))


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
