"""The stage that turns the sensor's frames into registrations, whichever the sensor is."""

from typing import Any

from tumblest_ros.errors import InputError
from tumblest_ros.frontends.front_end import FrontEnd
from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.health import Health
from tumblest_ros.settings import Settings


def front_end(settings: Settings, frames: FrameTree, health: Health, offline: bool = False) -> FrontEnd[Any, Any, Any]:
    """Raises InputError for a model that cannot be read, or used with these settings."""
    model, method = settings.registration.model, settings.registration.method
    if model and settings.topics.left:
        raise InputError("--model (registration.model) needs a depth camera or a lidar, and the input is of cameras")
    if model and method != "model":
        raise InputError(f"--model (registration.model) cannot be used with the method {method}, which chains clouds")

    # Only the one that is chosen is loaded: cameras need OpenCV, and clouds Open3D.
    if settings.topics.left:
        from tumblest_ros.frontends.camera.camera_front_end import CameraFrontEnd

        return CameraFrontEnd(settings, frames, health, offline)
    if model:
        from tumblest_ros.frontends.cloud.known_shape.known_shape_front_end import KnownShapeFrontEnd

        return KnownShapeFrontEnd(settings, frames, health, offline)
    from tumblest_ros.frontends.cloud.deskewing_front_end import DeskewingFrontEnd
    from tumblest_ros.frontends.cloud.revolution.round_body_front_end import RoundBodyFrontEnd

    return (RoundBodyFrontEnd if method == "model" else DeskewingFrontEnd)(settings, frames, health, offline)
