"""Extends the landmark map with keyframes, and closes its loops."""

import math

import numpy as np

from tumblest_ros.arrays import Array, Mask
from tumblest_ros.frontends.camera.epipolar_search import search_epipolar_lines
from tumblest_ros.frontends.camera.features import Detector, Features, in_shape
from tumblest_ros.frontends.camera.frame import Frame
from tumblest_ros.frontends.camera.geometry import from_disparity, intersect, residuals
from tumblest_ros.frontends.camera.landmark_map import LARGEST_DRIFT, Keyframe, LandmarkMap
from tumblest_ros.frontends.camera.landmarks import Landmarks
from tumblest_ros.frontends.camera.matching import follow
from tumblest_ros.frontends.camera.observations import OUTLIER
from tumblest_ros.geometry.rotations import angle_between, inverse, transform

# Keyframes stand at most this far apart, unless frames do. One is also due when only this share of the last is left.
_KEYFRAME_ANGLE, _KEYFRAME_SHARE = math.radians(11), 0.7
# Rays that meet at a smaller angle than the first give no depth. Beyond the second, patches change too much.
_LEAST_PARALLAX, _BEST_PARALLAX = math.radians(3), math.radians(9)
# In the map's radii: how far from its middle a side that is new may lie.
_REACH = 1.5
# A single camera finds only some of its new features in the earlier view, and so starts this many times too many.
_SURPLUS = 3
# A keyframe within this angle is revisited if it is coming closer, or less than this share of it is followed.
_REVISIT_ANGLE, _REVISIT_SHARE = math.radians(25), 0.2


class Mapper:
    def __init__(self, landmark_map: LandmarkMap, detector: Detector) -> None:
        self._map, self._detector = landmark_map, detector

    def is_due(self, view: Keyframe, reference: Keyframe, step: float) -> bool:
        """Whether a tracked view must become a keyframe, before one more `step` leads too far from the last."""
        angle = self._map.view_angle(reference, view.T_target_camera)
        kept = np.isin(reference.features.ids, view.features.ids).sum()
        return bool(angle + step > _KEYFRAME_ANGLE or kept < _KEYFRAME_SHARE * len(reference.features))

    def add_keyframe(self, frame: Frame, view: Keyframe, reference: Keyframe) -> Keyframe:
        """Of a view that was tracked on from the keyframe `reference`."""
        pose = view.T_target_camera
        revisited = self._revisit(frame, view.features, pose, reference)
        drifted = len(revisited) and self._map.agree(revisited.observations, pose).mean() < 0.5
        keyframe = Keyframe(frame.left, view.features + revisited, pose)
        features, landmarks = (self._from_pair if frame.right else self._from_motion)(frame, keyframe)
        keyframe.features += features
        self._map.add(keyframe, landmarks)
        if drifted:
            self._map.adjust_all()
        else:
            self._map.adjust_latest()
        return keyframe

    def _from_pair(self, frame: Frame, keyframe: Keyframe) -> tuple[Features, Landmarks]:
        new = self._detector.detect(frame, keyframe.features)
        pose, points = keyframe.T_target_camera, from_disparity(frame.camera, new.pixels)
        # A false match on the Earth lies far behind, and with that lever it would hold the pose to the background.
        near = self._within_reach(points[:, 2], pose)
        return new[near], Landmarks.at(new.ids[near], transform(pose, points[near]))

    def _from_motion(self, frame: Frame, keyframe: Keyframe) -> tuple[Features, Landmarks]:
        """An earlier keyframe takes the place of a second camera."""
        camera, pose = frame.camera, keyframe.T_target_camera
        angles, overlaps = self._map.view_angles(pose), self._map.overlaps(keyframe.features.ids)
        ratios = np.maximum(angles, _LEAST_PARALLAX) / _BEST_PARALLAX
        merits = (angles > _LEAST_PARALLAX) * (overlaps > 0) * np.minimum(ratios, 1 / ratios)
        if not merits.any():
            return keyframe.features[:0], self._map.landmarks[:0]
        earlier = self._map.keyframes[int(merits.argmax())]
        new = self._detector.detect(frame, keyframe.features, _SURPLUS)
        frames, poses = (frame, Frame(camera, earlier.picture, None)), (pose, earlier.T_target_camera)
        found = search_epipolar_lines(new, frames, poses, *self._depth_and_reach(pose))
        new = new.among(found.ids)
        points = intersect(camera, poses, (new.pixels, found.pixels))
        squares = found.observations.squares(residuals(camera, poses[1], points, found.pixels))
        within = self._within_reach(transform(inverse(pose), points)[:, 2], pose)
        good = np.flatnonzero((squares < self._map.variance_factor * OUTLIER) & within)
        room = self._detector.count - len(self._detector.thin(frame, keyframe.features))
        good = good[np.argsort(np.einsum("nii->n", found.covariances[good]))[:room]]
        earlier.features += found[good]
        return new[good], Landmarks.at(new.ids[good], points[good])

    def _depth_and_reach(self, T_target_camera: Array) -> tuple[float, float]:
        """Of the map's middle, and how much nearer or further new surface may lie."""
        return transform(inverse(T_target_camera), self._map.centre)[2], _REACH * self._map.radius

    def _within_reach(self, depths: Array, T_target_camera: Array) -> Mask:
        depth, reach = self._depth_and_reach(T_target_camera)
        return np.abs(depths - depth) < min(reach, depth)

    def _revisit(self, frame: Frame, followed: Features, pose: Array, reference: Keyframe) -> Features:
        """The features of a side that has come round again, which close a loop; none where there is no such side."""
        angles = self._map.view_angles(pose)
        approached = angles < self._map.view_angles(reference.T_target_camera)
        angles[~approached & (self._map.overlaps(followed.ids) >= _REVISIT_SHARE)] = np.inf
        if angles.min() < _REVISIT_ANGLE:
            keyframe = self._map.keyframes[int(angles.argmin())]
            old = keyframe.features.without(followed.ids)
            warps = self._map.warps(old, pose)
            found = follow(old[in_shape(warps)], keyframe.picture, frame, warps[in_shape(warps)])
            fit = self._map.locate(found.observations, pose)
            if fit and angle_between(fit.T_target_camera[:3, :3], pose[:3, :3]) < LARGEST_DRIFT:
                return found[fit.inliers]
        return followed[:0]
