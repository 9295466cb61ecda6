"""The messages of one camera or a stereo pair, as `Images`."""

from collections import deque
from collections.abc import Sequence
from typing import Any

from tumblest_ros.arrays import Array
from tumblest_ros.errors import InputError
from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.health import Health
from tumblest_ros.io.decoding import stamp_ns
from tumblest_ros.io.images import grey_image
from tumblest_ros.io.rectification import Calibration, Rectifier
from tumblest_ros.io.topics import is_rectified
from tumblest_ros.records import NANOSECONDS, Images

# At 10 deg/s, a target 300 pixels wide moves a quarter of a pixel in this time.
_SIMULTANEOUS_NS = 10_000_000
# How many images of one side wait for the other's.
_QUEUE = 30


class CameraDecoder:
    """A `side` is an index into `topics`: the left camera's images, then the right's if there are two."""

    def __init__(self, topics: Sequence[str], frames: FrameTree) -> None:
        self._topics, self._frames = topics, frames
        self._calibrations: dict[int, Calibration] = {}
        self._rectifier: Rectifier | None = None
        self._waiting: list[deque[Any]] = [deque(maxlen=_QUEUE) for _ in topics]

    def calibrate(self, side: int, info: Any, health: Health) -> None:
        try:
            calibration = Calibration.of(info, is_rectified(self._topics[side]))
        except InputError as error:
            health.note("camera_info_malformed", f"dropped the CameraInfo of {self._topics[side]}: {error}")
            return
        if calibration != self._calibrations.get(side):
            self._calibrations[side], self._rectifier = calibration, None

    def rectifier(self) -> Rectifier:
        """Raises InputError where the calibration is missing or unusable."""
        if self._rectifier is None:
            for side, topic in enumerate(self._topics):
                if side not in self._calibrations:
                    key = ("left", "right")[side]
                    raise InputError(
                        f"{topic} has no usable CameraInfo; calibrate the camera, or set topics.{key}_info"
                    )
            cameras = [self._calibrations[side] for side in range(len(self._topics))]
            self._rectifier = Rectifier.of(cameras, self._frames)
        return self._rectifier

    def decode(self, side: int, msg: Any, health: Health) -> Images | None:
        """None also while the other image of a pair is still to come."""
        messages = self._pair(side, msg, health)
        if not messages:
            return None
        try:
            rectifier = self.rectifier()
        except InputError as error:
            health.note("camera_uncalibrated", f"dropped an image: {error}")
            return None
        try:
            left, *right = (rectifier.rectify(index, self._grey(index, each)) for index, each in enumerate(messages))
        except InputError as error:
            health.note("image_malformed", f"dropped an image: {error}")
            return None
        first = messages[0]
        return Images(stamp_ns(first), first.header.frame_id, rectifier.camera, left, right[0] if right else None)

    def _pair(self, side: int, msg: Any, health: Health) -> list[Any]:
        if len(self._topics) == 1:
            return [msg]
        ours, theirs = self._waiting[side], self._waiting[1 - side]
        gaps = [abs(stamp_ns(other) - stamp_ns(msg)) for other in theirs]
        if not gaps or min(gaps) > _SIMULTANEOUS_NS:
            if len(ours) == _QUEUE:
                self._note_unpaired(ours[0], health)
            ours.append(msg)
            return []
        *skipped, partner = (theirs.popleft() for _ in range(gaps.index(min(gaps)) + 1))
        for lone in (*skipped, *ours):
            self._note_unpaired(lone, health)
        ours.clear()
        return [partner, msg] if side else [msg, partner]

    def _note_unpaired(self, msg: Any, health: Health) -> None:
        detail = (
            f"the image at {stamp_ns(msg) / NANOSECONDS:.3f} s has no partner within {_SIMULTANEOUS_NS / 1e6:g} ms; "
            "trigger the cameras together, or name only topics.left to use one"
        )
        health.note("image_unpaired", detail)

    def _grey(self, side: int, msg: Any) -> Array:
        image, (width, height) = grey_image(msg), self._calibrations[side].size
        if image.shape != (height, width):
            raise InputError(f"it is {image.shape[1]} x {image.shape[0]}, but its CameraInfo says {width} x {height}")
        return image
