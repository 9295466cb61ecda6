"""The registration stage for cameras."""

import cv2
import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.camera.features import Detector
from tumblest_ros.frontends.camera.frame import Frame
from tumblest_ros.frontends.camera.initialiser import NO_DEPTH, NO_TEXTURE, NO_TURN, Start
from tumblest_ros.frontends.camera.track import CameraTrack, Observation
from tumblest_ros.frontends.front_end import FrontEnd
from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.health import Health
from tumblest_ros.records import Images, Pinhole, Registration
from tumblest_ros.sensors.synchronizer import Synchronized
from tumblest_ros.settings import Settings

_NO_TARGET = "no lit target is in view"
_FAULTS = {_NO_TARGET: "no_target", NO_TEXTURE: "no_texture", NO_DEPTH: "stereo_mismatch", NO_TURN: "awaiting_turn"}


class CameraFrontEnd(FrontEnd[Images, CameraTrack]):
    """With `offline`, it keeps in `tracks`, by id, each track and its observations."""

    solver_name = "bundle_adjustment"

    def __init__(self, settings: Settings, frames: FrameTree, health: Health, offline: bool = False) -> None:
        self._detector = Detector(settings.vision.max_features)
        self.tracks: dict[int, tuple[CameraTrack, list[Observation]]] = {}
        # Of the frames that the last call of `process` tracked.
        self.observations: list[Observation] = []
        super().__init__(settings, frames, health, offline)

    def process(self, final: bool = False) -> list[Registration]:
        self.observations = []
        return super().process(final)

    def surface(self) -> Array:
        """The landmarks, N x 3 in the target frame; none for a single camera, which cannot give them in metres."""
        return (
            self._track.landmark_map.surface()[0]
            if self._track and self._track.landmark_map.camera.baseline
            else np.empty((0, 3))
        )

    def _register(self, inputs: Synchronized[Images]) -> Registration:
        images = inputs.item
        frame = Frame.of(images, self._settings.vision.max_width)
        track = self._track
        if inputs.restart or (track and (track.hopeless or not _same(track.landmark_map.camera, frame.camera))):
            self._forget_target()
        try:
            outcome = self._locate(inputs, frame)
        except (RuntimeError, ValueError, ArithmeticError, cv2.error) as error:
            outcome = f"registration failed: {next(iter(str(error).strip().splitlines()), type(error).__name__)}"
        if isinstance(outcome, str):
            self._health.note(_FAULTS.get(outcome, "not_tracked"), f"at {images.time:.3f} s, {outcome}")
            return Registration.failed(images.stamp_ns, images.frame_id, self._track_id, outcome)
        self.observations.append(outcome)
        if self._offline and self._track:
            self.tracks.setdefault(self._track_id, (self._track, []))[1].append(outcome)
        return outcome.registration

    def _locate(self, inputs: Synchronized[Images], frame: Frame) -> Observation | str:
        if self._track:
            self._track.turn(inputs)
        if frame.left.empty:
            return _NO_TARGET
        return self._track.follow(inputs.item, frame) if self._track else self._acquire(inputs.item, frame)

    def _acquire(self, images: Images, frame: Frame) -> Observation | str:
        landmark_map = self._start.attempt(frame)
        if isinstance(landmark_map, str):
            return landmark_map
        latest = landmark_map.keyframes[-1]
        fit = landmark_map.locate(latest.features.ids, latest.features.pixels, latest.T_target_camera)
        if fit is None:
            self._forget_target()
            return NO_TEXTURE
        self._track = CameraTrack(self._number_new_track(images.stamp_ns), images, landmark_map, fit, self._detector)
        return self._track.observation(images, fit)

    def _forget_target(self) -> None:
        self._start = Start(self._detector, self._settings.vision.max_keyframes, self._health)
        self._track = None


def _same(first: Pinhole, second: Pinhole) -> bool:
    ours, theirs = ([*each.focal, *each.centre, each.baseline] for each in (first, second))
    return np.allclose(ours, theirs)
