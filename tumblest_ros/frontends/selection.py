"""The stage that turns the sensor's frames into registrations, whichever the sensor is."""

from typing import Any

from tumblest_ros.frontends.camera.camera_front_end import CameraFrontEnd
from tumblest_ros.frontends.cloud.deskewing_front_end import DeskewingFrontEnd
from tumblest_ros.frontends.front_end import FrontEnd
from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.health import Health
from tumblest_ros.settings import Settings


def front_end(settings: Settings, frames: FrameTree, health: Health, offline: bool = False) -> FrontEnd[Any, Any, Any]:
    stage = CameraFrontEnd if settings.topics.left else DeskewingFrontEnd
    return stage(settings, frames, health, offline)
