"""What the registration stages for clouds and for cameras have in common."""

from abc import ABC, abstractmethod
from typing import Generic, Protocol, TypeVar

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.pose_predictor import PosePredictor
from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.health import Health
from tumblest_ros.inertia.motion import MotionModel
from tumblest_ros.records import ImuSample, Registration
from tumblest_ros.sensors.synchronizer import ItemT, Synchronized, Synchronizer
from tumblest_ros.settings import Settings


class _Predicted(Protocol):
    predictor: PosePredictor


TrackT = TypeVar("TrackT", bound=_Predicted)


class FrontEnd(ABC, Generic[ItemT, TrackT]):
    """Turns a sensor's frames into its pose on the target. With `offline`, it waits for late IMU samples."""

    solver_name: str

    def __init__(self, settings: Settings, frames: FrameTree, health: Health, offline: bool) -> None:
        self._settings, self._frames, self._health, self._offline = settings, frames, health, offline
        self._track: TrackT | None = None
        self._track_id = self._track_count = 0
        self.reset()

    def reset(self) -> None:
        self._inputs: Synchronizer[ItemT] = Synchronizer(self._settings, self._frames, self._health, self._offline)
        self._forget_target()

    def add_imu(self, sample: ImuSample) -> None:
        self._inputs.add_imu(sample)

    def add_scan(self, scan: ItemT) -> None:
        self._inputs.add(scan)

    def set_motion(self, track_id: int, motion: MotionModel | None) -> None:
        """Offer the fitted motion, which carries the track across long gaps. One of an earlier track is ignored."""
        if self._track and track_id >= self._track_id:
            self._track.predictor.motion = motion

    def process(self, final: bool = False) -> list[Registration]:
        """A registration for each frame whose IMU samples are in; with `final`, for each that is left."""
        return [self._register(inputs) for inputs in self._inputs.take(final)]

    @abstractmethod
    def surface(self) -> Array:
        """What is known of the target's surface, N x 3 in the target frame."""

    @abstractmethod
    def _register(self, inputs: Synchronized[ItemT]) -> Registration: ...

    @abstractmethod
    def _forget_target(self) -> None: ...

    def _number_new_track(self, stamp_ns: int) -> int:
        # The count tells apart the passes of a looped bag.
        self._track_id = stamp_ns + self._track_count
        self._track_count += 1
        return self._track_id
