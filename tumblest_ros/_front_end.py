"""The stage that turns the sensor's frames into registrations, whichever the sensor is."""

from typing import Any

from tumblest_ros._health import Health
from tumblest_ros._mechanics.frames import FrameTree
from tumblest_ros._perception.front_end import FrontEnd
from tumblest_ros._perception.stage import RegistrationStage
from tumblest_ros._settings import Settings
from tumblest_ros._vision.stage import CameraStage


def front_end(settings: Settings, frames: FrameTree, health: Health, offline: bool = False) -> FrontEnd[Any, Any]:
    stage = CameraStage if settings.topics.left else RegistrationStage
    return stage(settings, frames, health, offline)
