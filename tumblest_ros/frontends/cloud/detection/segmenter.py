"""Gives the target's points of each scan: by detection at first, and then by where the track expects them."""

import math

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.detection.background import Background, Expectation
from tumblest_ros.frontends.cloud.detection.clusters import Cluster
from tumblest_ros.frontends.cloud.detection.detector import NO_TARGET, RUNS_OFF, Detection, Detector
from tumblest_ros.frontends.cloud.detection.field_of_view import FieldOfView
from tumblest_ros.frontends.cloud.detection.scene import Scene
from tumblest_ros.frontends.cloud.downsampled_cloud import FEWEST_POINTS, DownsampledCloud
from tumblest_ros.frontends.cloud.free_space import FreeSpace
from tumblest_ros.frontends.cloud.grid import sample_of, squared_norms
from tumblest_ros.frontends.epoch import Epoch
from tumblest_ros.frontends.tracker import Failure
from tumblest_ros.geometry.rotations import angle_between
from tumblest_ros.records import NANOSECONDS, Candidate, Registration
from tumblest_ros.settings.registration import RegistrationSettings

# Between detections that follow one which changed nothing, which bounds their cost.
_WATCH_PERIOD_NS = NANOSECONDS // 4
# Beside tracking, a scan of more than so many points makes that period longer in proportion, up to so many times.
_LARGE_SCAN, _MOST_PERIODS = 100_000, 3.0
# So many detections of another thing end a track that was seen to turn. After the second number, fewer raise no doubt.
_DISSENTS, _PROVEN = 2, 5
# What has turned through this angle, with this share of it on the map, is one body.
_RIGID_ANGLE, _RIGID_OVERLAP = math.radians(20), 0.7
_CONTESTED = "another thing may be the target"
_DISPLACED = "what is followed is not where the target was, and has not been seen to turn"
# With this share of a scan's points, a thing is all that there is.
_ALL = 0.95
# A track goes on while no more than the first share of its points lies the second, in radii, from the target.
_MOST_FOREIGN, _FOREIGN = 0.12, 0.25


class Segmenter:
    def __init__(self, settings: RegistrationSettings) -> None:
        self._crop = settings.crop
        self._detector = Detector(None if settings.target is None else np.array(settings.target), bool(settings.crop))
        self._view: FieldOfView | None = None
        self._scene: Scene | None = None
        self._background: Background | None = None
        # While the target stands free no background is kept, only the latest scan, its epoch and the target in it.
        self._standing_free: tuple[Array, Epoch, Array] | None = None
        self._latest: tuple[Epoch, Detection | Failure] | None = None
        # What the track followed last, and whether later scans may still change the choice of it.
        self._followed = np.empty((0, 3))
        self._unsettled = self._is_whole = self._is_displaced = False
        # Detections that saw it turn, and those in a row that chose something else.
        self._turnings = self._dissents = 0
        # The track has shown that what it follows is one rigid body, whichever parts of it seem to keep still.
        self._turns_as_one = False
        self.doubt = ""

    @property
    def pitch(self) -> float:
        return self._view.pitch if self._view else 0.0

    @property
    def candidates(self) -> tuple[Candidate, ...]:
        return self._detector.candidates

    def acquire(self, points: Array, epoch: Epoch) -> Array | Failure:
        """The target's points, where there is no track."""
        if self._view and self._view.is_outdone_by(points):
            self._view = self._scene = self._latest = None
            self._detector.forget_scans()
        if not self._is_due(epoch) and self._latest and isinstance(self._latest[1], Failure) and self.candidates:
            return self._latest[1]
        found = self._detect(points, epoch)
        if isinstance(found, Failure):
            return found
        self._followed, self._turnings, self._turns_as_one = found.thing.points, 0, False
        self._adopt(found)
        return found.thing.points

    def chooses_otherwise(self, points: Array, epoch: Epoch) -> bool:
        """Whether the evidence has now picked another thing, or shown that a part of this one is its support."""
        if not self._unsettled or not self._is_due(epoch, min(max(len(points) / _LARGE_SCAN, 1), _MOST_PERIODS)):
            return False
        found, followed = self._detect(points, epoch), Cluster.of(self._followed)
        if isinstance(found, Detection) and found.thing.is_near(followed):
            if not self._turns_as_one and self._holds_more_than(found.thing, followed):
                return True
            self._adopt(found)
            return False
        # Against a thing that was seen to turn, one scan's word is not enough.
        self._dissents += isinstance(found, Detection)
        if self._turnings < _PROVEN or self._dissents >= _DISSENTS:
            if isinstance(found, Detection):
                self.doubt = _CONTESTED
            elif found.fault == "target_ambiguous":
                self.doubt = found.reason
        return isinstance(found, Detection) and (not self._turnings or self._dissents >= _DISSENTS)

    def isolate(self, points: Array, epoch: Epoch, expected: Expectation) -> Array:
        """The target's points, or none."""
        target = self._isolate(points, epoch, expected)
        self._is_whole = self.doubt == RUNS_OFF and self._view is not None and not self._view.runs_off(target)
        return target

    def _isolate(self, points: Array, epoch: Epoch, expected: Expectation) -> Array:
        cropped, background = self._cropped(points), self._background
        self._is_displaced = False
        if self._view_of(points, cropped) is None:
            return points[:0]
        near = expected.neighbourhood(cropped)
        if not (background and background.reaches(expected)) and (alone := expected.alone_in(near)) is not None:
            self._background, self._standing_free = None, (points, epoch, alone)
            return alone
        if background is None and self._standing_free:
            self.resume(*self._standing_free)
        scene = self._scene_of(points, epoch)
        assert scene is not None
        self._background = background = self._background or Background(scene, scene.points)
        target, is_elsewhere = background.isolate(scene, expected, near)
        self._is_displaced = is_elsewhere and (len(target) < _ALL * len(cropped))
        return target

    def resume(self, points: Array, epoch: Epoch, target: Array) -> None:
        """Go on from a scan in which the target's points are known."""
        if scene := self._scene_of(points, epoch):
            self._background = Background(scene, target)

    def seen_at(self, target: Array, registration: Registration) -> None:
        """Take note of a tracked cloud."""
        self._followed = target
        turned = angle_between(registration.T_target_sensor[:3, :3], np.eye(3)) > _RIGID_ANGLE
        self._turns_as_one |= bool(turned and self._turnings and registration.inlier_fraction > _RIGID_OVERLAP)
        if self.doubt == RUNS_OFF and self._is_whole:
            self.doubt = ""
        if self._is_displaced and not self._crop:
            # The user's point no longer vouches for it either.
            self.doubt, self._unsettled, self._detector.hint = _DISPLACED, True, None
        elif self._detector.hint is not None:
            self._detector.hint = target[squared_norms(target - target.mean(axis=0)).argmin()]

    def free_space(self, points: Array, target: DownsampledCloud) -> FreeSpace:
        assert self._view is not None
        self._view.widen(points)
        return FreeSpace(points, target, self._view.axes, self._view.half_angles)

    def _holds_more_than(self, thing: Cluster, followed: Cluster) -> bool:
        """Whether the track has taken in something that keeps still, and is no part of the thing."""
        assert self._scene is not None
        apart = followed.distances_to(sample_of(thing.points, 2000)) > _FOREIGN * thing.radius
        return bool(np.mean(apart & self._scene.image.holds(followed.sample)) > _MOST_FOREIGN)

    def _adopt(self, found: Detection) -> None:
        self._turnings, self._dissents = self._turnings + found.turns, 0
        if not self._turns_as_one:
            assert self._scene is not None
            self._background = Background(self._scene, found.thing.points)
        self._unsettled, self.doubt = not found.settled, found.doubt
        self._is_whole = self._is_displaced = False

    def _is_due(self, epoch: Epoch, periods: float = 1.0) -> bool:
        return self._latest is None or epoch.stamp_ns - self._latest[0].stamp_ns >= periods * _WATCH_PERIOD_NS

    def _detect(self, points: Array, epoch: Epoch) -> Detection | Failure:
        if self._latest and self._latest[0] is epoch:
            return self._latest[1]
        scene = self._scene_of(points, epoch)
        self._latest = epoch, self._detector.detect(scene) if scene else NO_TARGET
        return self._latest[1]

    def _scene_of(self, points: Array, epoch: Epoch) -> Scene | None:
        if self._scene and self._scene.epoch is epoch:
            return self._scene
        cropped = self._cropped(points)
        if (view := self._view_of(points, cropped)) is None:
            return None
        view.widen(points)
        self._scene = Scene(cropped, view, epoch, all_things=self._crop is not None)
        return self._scene

    def _view_of(self, points: Array, cropped: Array) -> FieldOfView | None:
        """None for a scan that shows too little. A lidar that sees all round is taken to face the user's choice."""
        if len(cropped) < FEWEST_POINTS:
            return None
        if self._view is None:
            hint = self._detector.hint
            self._view = FieldOfView.of(points, hint[None] if hint is not None and hint.any() else cropped)
        return self._view

    def _cropped(self, points: Array) -> Array:
        if self._crop is None:
            return points
        return points[((points >= self._crop.min_xyz) & (points <= self._crop.max_xyz)).all(axis=1)]
