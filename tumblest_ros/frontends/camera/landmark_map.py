"""The map: keyframes, and the landmarks that they see."""

import math
import statistics
from collections import deque
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from tumblest_ros.arrays import Array, Indices, Mask
from tumblest_ros.frontends.camera.bundle_adjustment import View, adjust
from tumblest_ros.frontends.camera.features import Features
from tumblest_ros.frontends.camera.geometry import residuals
from tumblest_ros.frontends.camera.landmarks import Landmarks
from tumblest_ros.frontends.camera.observations import LEAST_NOISE, MOST_NOISE, OUTLIER, Observations, dependence
from tumblest_ros.frontends.camera.picture import Picture
from tumblest_ros.frontends.camera.pnp import PnpSolution, planar_twin, solve_pnp
from tumblest_ros.records import Pinhole

# How many keyframes a local adjustment moves, and how many others hold them in place.
_WINDOW, _ANCHORS = 5, 6
_LOCAL_ROUNDS, _GLOBAL_ROUNDS = 2, 20
_NEIGHBOURS = 10
# A loop that would turn the target further than this joins two sides that only look alike.
LARGEST_DRIFT = math.radians(10)


@dataclass(eq=False)
class Keyframe:
    picture: Picture
    features: Features
    T_target_camera: Array


class LandmarkMap:
    def __init__(self, camera: Pinhole, capacity: int, keyframes: list[Keyframe], landmarks: Landmarks) -> None:
        self.camera, self._capacity = camera, capacity
        self.keyframes, self.landmarks = keyframes, landmarks
        # How many times their stated variance the features' residuals show.
        self.variance_factor = 1.0
        self._recent_factors: deque[float] = deque(maxlen=capacity)
        # Of all the keyframes' twists. The first keyframe holds the target frame, and has none.
        self._covariance = np.zeros((6 * len(keyframes),) * 2)
        self._adjust(list(range(len(keyframes))), [], landmarks, rounds=0)

    @property
    def rigid(self) -> bool:
        """Whether the features move as marks on a body do, of late and on the whole. Shading and outlines do not."""
        return max(self._recent_factors[-1], statistics.median(self._recent_factors)) < MOST_NOISE**2

    def locate(self, seen: Observations, guess: Array) -> PnpSolution | None:
        """The pose from observations of landmarks."""
        return solve_pnp(self.camera, *self._innovations(seen, guess), guess)

    def planar_twin(self, seen: Observations, fit: PnpSolution) -> PnpSolution | None:
        return planar_twin(self.camera, *self._innovations(seen, fit.T_target_camera), fit)

    def agree(self, seen: Observations, T_target_camera: Array) -> Mask:
        points, seen = self._innovations(seen, T_target_camera)
        return seen.squares(residuals(self.camera, T_target_camera, points, seen.pixels)) < OUTLIER

    def warps(self, features: Features, T_target_camera: Array) -> Array:
        """Where and in what shape the features would be seen from this pose."""
        return self.landmarks.of(features.ids).warps(self.camera, T_target_camera)

    def view_angle(self, view: Keyframe, T_target_camera: Array) -> float:
        """How far round the target the view stands from this pose. A roll does not count."""
        first, second = (pose[:3, 3] - self.centre for pose in (view.T_target_camera, T_target_camera))
        return math.acos(np.clip(_unit(first) @ _unit(second), -1, 1))

    def view_angles(self, T_target_camera: Array) -> Array:
        """The same of each keyframe."""
        return np.arccos(np.clip(self._directions() @ _unit(T_target_camera[:3, 3] - self.centre), -1, 1))

    def overlaps(self, ids: Indices) -> Array:
        """The share of each keyframe's features that are among these."""
        counts = np.array([len(each.features) for each in self.keyframes])
        return self._shared(ids) / np.maximum(counts, 1)

    def sharing_most(self, ids: Indices) -> Keyframe:
        return self.keyframes[int(self._shared(ids).argmax())]

    def attitude_covariance(self, keyframe: Keyframe) -> Array:
        """The map's own error where this keyframe stands, in the target frame. It grows until a loop closes."""
        start, R_target_camera = 6 * self.keyframes.index(keyframe), keyframe.T_target_camera[:3, :3]
        return R_target_camera @ self._covariance[start : start + 3, start : start + 3] @ R_target_camera.T

    def add(self, keyframe: Keyframe, new: Landmarks) -> None:
        """Add a keyframe and the landmarks that it is the first to place. An adjustment must follow."""
        self.keyframes.append(keyframe)
        self.landmarks = self.landmarks.updated(new)
        self._covariance = np.pad(self._covariance, (0, 6))
        if len(self.keyframes) > self._capacity:
            self._drop_most_redundant()

    def adjust_latest(self) -> None:
        """Moves the newest of the keyframes that share landmarks with the latest."""
        free = (1 + np.flatnonzero(self._shared(self.keyframes[-1].features.ids)[1:]))[-_WINDOW:].tolist()
        ids = np.concatenate([self.keyframes[index].features.ids for index in free])
        shared = self._shared(ids)
        shared[free] = 0
        anchors = [index for index in np.argsort(-shared)[:_ANCHORS].tolist() if shared[index]]
        self._adjust(anchors or free[:1], free if anchors else free[1:], self.landmarks.among(ids), _LOCAL_ROUNDS)

    def adjust_all(self) -> None:
        self._adjust([0], list(range(1, len(self.keyframes))), self.landmarks, _GLOBAL_ROUNDS)

    def surface(self) -> tuple[Array, Array]:
        """The landmarks that a second keyframe has confirmed, and their outward normals."""
        ids = np.concatenate([keyframe.features.ids for keyframe in self.keyframes])
        eyes = np.concatenate(
            [np.tile(each.T_target_camera[:3, 3], (len(each.features), 1)) for each in self.keyframes]
        )
        ids, first, counts = np.unique(ids, return_index=True, return_counts=True)
        confirmed = counts >= min(2, len(self.keyframes))
        points = self.landmarks.of(ids[confirmed]).positions
        if len(points) < _NEIGHBOURS:
            return np.empty((0, 3)), np.empty((0, 3))
        around = points[KDTree(points).query(points, _NEIGHBOURS)[1]]
        normals = np.linalg.svd(around - around.mean(axis=1, keepdims=True), full_matrices=False)[2][:, 2]
        facing = np.einsum("ni,ni->n", normals, eyes[first[confirmed]] - points)
        return points, np.where(facing[:, None] < 0, -normals, normals)

    def _shared(self, ids: Indices) -> Indices:
        """How many of these features each keyframe has."""
        seen = [keyframe.features.ids for keyframe in self.keyframes]
        owners = np.repeat(np.arange(len(seen)), [len(each) for each in seen])
        return np.bincount(owners[np.isin(np.concatenate(seen), ids)], minlength=len(seen))

    def _innovations(self, seen: Observations, T_target_camera: Array) -> tuple[Array, Observations]:
        landmarks = self.landmarks.of(seen.ids)
        return landmarks.positions, self._scaled(landmarks.widen(seen, self.camera, T_target_camera))

    def _scaled(self, seen: Observations) -> Observations:
        return replace(seen, covariances=self.variance_factor * seen.covariances)

    def _adjust(self, fixed: list[int], free: list[int], landmarks: Landmarks, rounds: int) -> None:
        keyframes = [self.keyframes[index] for index in fixed + free]
        views = [
            View(each.T_target_camera, self._scaled(each.features.observations), place < len(fixed))
            for place, each in enumerate(keyframes)
        ]
        adjusted = adjust(self.camera, views, landmarks, rounds)
        assumed = self.variance_factor
        measured = max(assumed * adjusted.variance_factor(), LEAST_NOISE**2)
        self._recent_factors.append(measured)
        self.variance_factor = min(measured, MOST_NOISE**2)
        for keyframe, pose in zip(keyframes, adjusted.poses, strict=True):
            keyframe.T_target_camera = pose
        placed = adjusted.landmarks.with_tangents(self.camera, [(k.T_target_camera, k.features) for k in keyframes])
        self.landmarks = self.landmarks.updated(replace(placed, covariances=placed.covariances / assumed))
        gate = OUTLIER * self.variance_factor / assumed
        for place, keyframe in enumerate(keyframes):
            keyframe.features = keyframe.features.without(adjusted.outliers(place, gate))
        overcount = dependence(sum(len(each.features) for each in keyframes) / len(keyframes))
        self._propagate(fixed, free, adjusted.pose_information * assumed / (measured * overcount))
        self._measure()

    def _propagate(self, fixed: list[int], free: list[int], information: Array) -> None:
        """The keyframes that moved inherit the errors of those that held them, and add their own."""
        held, moved = ((6 * np.array(each, int)[:, None] + np.arange(6)).ravel() for each in (fixed, free))
        own = np.linalg.inv(information[len(held) :, len(held) :])
        gain = -own @ information[len(held) :, : len(held)]
        inherited = gain @ self._covariance[held]
        self._covariance[moved], self._covariance[:, moved] = inherited, inherited.T
        joint = own + inherited[:, held] @ gain.T
        self._covariance[np.ix_(moved, moved)] = (joint + joint.T) / 2

    def _drop_most_redundant(self) -> None:
        """The first keyframe holds the target frame, and the latest are in use."""
        directions = self._directions()
        index = 1 + int(KDTree(directions).query(directions, 2)[0][1:-_WINDOW, 1].argmin())
        del self.keyframes[index]
        rows = 6 * index + np.arange(6)
        self._covariance = np.delete(np.delete(self._covariance, rows, axis=0), rows, axis=1)
        self.landmarks = self.landmarks.among(np.concatenate([each.features.ids for each in self.keyframes]))

    def _directions(self) -> Array:
        return _unit(np.array([keyframe.T_target_camera[:3, 3] for keyframe in self.keyframes]) - self.centre)

    def _measure(self) -> None:
        points = self.landmarks.positions
        self.centre = np.percentile(points, [2, 98], axis=0).mean(axis=0)
        self.radius = float(np.percentile(np.linalg.norm(points - self.centre, axis=1), 98))


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
