"""The registration stage for cameras."""

from collections.abc import Iterator

import numpy as np

from tumblest_ros.frontends.camera.camera_tracker import CameraHypothesis, CameraTracker
from tumblest_ros.frontends.camera.features import Detector
from tumblest_ros.frontends.camera.frame import Frame
from tumblest_ros.frontends.camera.initialiser import NO_DEPTH, NO_ROTATION, NO_TEXTURE, Start
from tumblest_ros.frontends.camera.tracked_frame import TrackedFrame
from tumblest_ros.frontends.epoch import Epoch
from tumblest_ros.frontends.front_end import Acquisition, FrontEnd
from tumblest_ros.frontends.pose_prior import PosePrior
from tumblest_ros.frontends.tracker import Failure, Tracker
from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.health import Health
from tumblest_ros.records import Images, Pinhole, Registration
from tumblest_ros.settings import Settings

_NO_TARGET = Failure("no_target", "no lit target is in view", blank=True)
_NOT_RIGID = "the features do not move as marks on a rigid body: they may be only the shading of a plain target"
_BACKLIT = "what is lit runs off the picture: a single camera may be following the Earth or a room behind the target"
_FAULTS = {NO_TEXTURE: "no_texture", NO_DEPTH: "stereo_mismatch", NO_ROTATION: "awaiting_turn"}


class CameraFrontEnd(FrontEnd[Images, Frame, CameraHypothesis]):
    """With `offline`, it keeps in `observations`, by track id, those of every tracked frame."""

    solver_name = "bundle_adjustment"

    def __init__(self, settings: Settings, frames: FrameTree, health: Health, offline: bool = False) -> None:
        self._detector = Detector(settings.vision.max_features)
        self._camera: Pinhole | None = None
        self._began_backlit = False
        self.observations: dict[int, list[TrackedFrame]] = {}
        # Of the frames that the last call of `process` tracked.
        self.latest_observations: list[TrackedFrame] = []
        super().__init__(settings, frames, health, offline)

    def process_in_turn(self, final: bool = False) -> Iterator[Registration]:
        self.latest_observations = []
        return super().process_in_turn(final)

    def _acquire(self, item: Images, epoch: Epoch) -> Acquisition[Frame, CameraHypothesis] | Failure:
        if self._has_lost_claim(item, epoch):
            self._forget_target()
        frame, self._camera = Frame.of(item, self._settings.vision.max_width), item.camera
        if frame.left.empty:
            return _NO_TARGET
        landmark_map = self._start.attempt(frame)
        if isinstance(landmark_map, str):
            return Failure(_FAULTS[landmark_map], landmark_map)
        tracker = CameraTracker(landmark_map, self._detector)
        if (pose := tracker.first_pose()) is None:
            self._forget_target()
            return Failure(_FAULTS[NO_TEXTURE], NO_TEXTURE)
        self._began_backlit = frame.right is None and frame.left.backlit
        return Acquisition(tracker, frame, pose)

    def _observe(
        self, item: Images, epoch: Epoch, prior: PosePrior, tracker: Tracker[Frame, CameraHypothesis]
    ) -> Frame | Failure:
        frame = Frame.of(item, self._settings.vision.max_width)
        return _NO_TARGET if frame.left.empty else frame

    def _keep(self, frame: Frame, pose: CameraHypothesis, registration: Registration) -> None:
        observation = TrackedFrame(registration, pose.features.observations, pose.features.right)
        self.latest_observations.append(observation)
        if self._offline:
            self.observations.setdefault(registration.track_id, []).append(observation)

    def _has_lost_claim(self, item: Images, epoch: Epoch) -> bool:
        """The map is in the pixels of the calibration that it began with."""
        return self._camera is not None and not _same(self._camera, item.camera)

    def _choice_doubt(self) -> str:
        if self._manager and self._began_backlit:
            return _BACKLIT
        tracker = self._manager.track.tracker if self._manager else None
        return _NOT_RIGID if isinstance(tracker, CameraTracker) and not tracker.landmark_map.rigid else ""

    def _forget_target(self) -> None:
        self._start = Start(self._detector, self._settings.vision.max_keyframes, self._health)

    def _forget_scene(self) -> None:
        self._forget_target()


def _same(first: Pinhole, second: Pinhole) -> bool:
    ours, theirs = ([*each.focal, *each.centre, each.baseline] for each in (first, second))
    return np.allclose(ours, theirs)
