"""The stage that turns the sensor's frames into registrations, whichever the sensor is."""

from typing import Any, Protocol

from tumblest_ros._arrays import Array
from tumblest_ros._health import Health
from tumblest_ros._inertia.motion import MotionModel
from tumblest_ros._mechanics.frames import FrameTree
from tumblest_ros._perception.stage import RegistrationStage
from tumblest_ros._records import ImuSample, Registration
from tumblest_ros._settings import Settings
from tumblest_ros._vision.stage import CameraStage


class FrontEnd(Protocol):
    solver_name: str

    def reset(self) -> None: ...

    def add_imu(self, sample: ImuSample) -> None: ...

    def add_scan(self, scan: Any, /) -> None:
        """A `Scan` or `Images`, as the settings' topics bring."""

    def set_motion(self, track_id: int, motion: MotionModel | None) -> None: ...

    def process(self, final: bool = False) -> list[Registration]: ...

    def surface(self) -> Array: ...


def front_end(settings: Settings, frames: FrameTree, health: Health, offline: bool = False) -> FrontEnd:
    stage = CameraStage if settings.topics.left else RegistrationStage
    return stage(settings, frames, health, offline)
