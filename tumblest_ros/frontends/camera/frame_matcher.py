"""Poses of a frame on the landmark map, from the features of an earlier view."""

from dataclasses import dataclass

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.camera.features import Features, in_shape
from tumblest_ros.frontends.camera.frame import Frame
from tumblest_ros.frontends.camera.landmark_map import LARGEST_DRIFT, Keyframe, LandmarkMap
from tumblest_ros.frontends.camera.matching import affine_between, carried, follow, follow_flow, recognise
from tumblest_ros.frontends.camera.pnp import FEWEST_LANDMARKS, PnpSolution
from tumblest_ros.geometry.rotations import angle_between

# A match is no accident if this share of the features that were sought agree with its pose, and this many.
_CONVINCING_SHARE, _CONVINCING_COUNT = 0.2, 1.5 * FEWEST_LANDMARKS
# While the target is lost, each frame is compared with this many keyframes near the prediction, and as many others.
_CANDIDATES = 3


@dataclass(frozen=True, eq=False)
class Match:
    features: Features
    solution: PnpSolution
    # How many features the earlier view has.
    sought: int

    @property
    def count(self) -> int:
        return int(self.solution.inliers.sum())

    @property
    def convincing(self) -> bool:
        return self.count >= max(_CONVINCING_COUNT, _CONVINCING_SHARE * self.sought)


class FrameMatcher:
    """Three searches, each wider and dearer than the one before."""

    def __init__(self, landmark_map: LandmarkMap) -> None:
        self._map = landmark_map
        self._next_candidate = 0

    def at_prediction(self, frame: Frame, latest: Keyframe, predicted: Array) -> Match | None:
        found = follow(latest.features, latest.picture, frame, self._map.warps(latest.features, predicted))
        return self._solve(frame, latest, found, predicted)

    def near_prediction(self, frame: Frame, latest: Keyframe, predicted: Array) -> Match | None:
        """By dense flow from the nearest view."""
        source = min(latest, *self._map.keyframes, key=lambda each: self._map.view_angle(each, predicted))
        expected = self._map.warps(source.features, predicted)
        motion = affine_between(source.features.left, expected[:, :, 2])
        flowed = follow_flow(source.features, source.picture, frame, motion)
        followed = follow(source.features, source.picture, frame, expected)
        return self._solve(frame, source, flowed + followed.without(flowed.ids), predicted)

    def anywhere(self, frame: Frame, latest: Keyframe, predicted: Array) -> list[Match]:
        """The convincing matches with earlier views that SIFT recognises. Successive calls try all keyframes."""
        by_angle = np.argsort(self._map.view_angles(predicted)).tolist()
        self._next_candidate += _CANDIDATES
        in_turn = [(self._next_candidate + step) % len(by_angle) for step in range(_CANDIDATES)]
        keyframes = [self._map.keyframes[index] for index in dict.fromkeys(by_angle[:_CANDIDATES] + in_turn)]
        matches = []
        for source in [latest, *keyframes]:
            if (motion := recognise(source.picture, frame.left)) is not None:
                found = follow(source.features, source.picture, frame, carried(source.features.warps, motion))
                matches.append(self._solve(frame, source, found, source.T_target_camera))
        return [each for each in matches if each and each.convincing]

    def _solve(self, frame: Frame, source: Keyframe, found: Features, guess: Array) -> Match | None:
        fit = self._map.locate(found.observations, guess)
        if fit is None:
            return None
        # The pose says just where the other features must be.
        missing = source.features.without(found.ids[fit.inliers])
        warps = self._map.warps(missing, fit.T_target_camera)
        visible = in_shape(warps)
        if more := missing[visible].aligned(frame, warps[visible], missing.pixels[visible, 2]):
            found = found[fit.inliers] + more
            fit = self._map.locate(found.observations, fit.T_target_camera)
        return Match(found, fit, len(source.features)) if fit else None


def distinct(matches: list[Match]) -> list[Match]:
    """Of those whose poses differ by no more than the map may have drifted, the one with the most features."""
    kept: list[Match] = []
    for match in sorted(matches, key=lambda each: -each.count):
        attitude = match.solution.T_target_camera[:3, :3]
        if all(angle_between(attitude, each.solution.T_target_camera[:3, :3]) > LARGEST_DRIFT for each in kept):
            kept.append(match)
    return kept
