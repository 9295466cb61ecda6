"""Depth images to scans, for messages from rosbags and from rclpy alike."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.errors import InputError
from tumblest_ros.health import Health
from tumblest_ros.io.decoding import refuse_size, stamp_ns, valid_returns
from tumblest_ros.records import Scan

# Pixel format and metres per unit, by REP 118.
DEPTH_ENCODINGS = {"16UC1": ("u2", 1e-3), "mono16": ("u2", 1e-3), "32FC1": ("f4", 1.0)}
_SATURATED = 65535
_COEFFICIENT_COUNTS = {"plumb_bob": (4, 5), "rational_polynomial": (8,), "equidistant": (4,)}
# OpenCV's default of five steps leaves pixels of error in the corners of a wide lens.
_UNDISTORTION_STEPS = 50


class _Camera(NamedTuple):
    focal: tuple[float, float]
    centre: tuple[float, float]
    model: str
    distortion: tuple[float, ...]
    # Of the sensor's pixels, as (x, y): the window's corner and size, and how many make one pixel of the image.
    corner: tuple[int, int]
    window: tuple[int, int]
    binning: tuple[int, int]


class DepthDecoder:
    """Decodes the images of one topic with the latest CameraInfo."""

    def __init__(self, topic: str) -> None:
        """By ROS convention, a topic whose last name holds `rect` has had its distortion removed."""
        self._rectified = "rect" in topic.rpartition("/")[2]
        self._camera: _Camera | None = None

    def calibrate(self, info: Any, health: Health) -> None:
        try:
            self._camera = _camera(info, self._rectified)
        except InputError as error:
            health.note("camera_info_malformed", f"dropped a CameraInfo: {error}")

    def decode(self, image: Any, health: Health) -> Scan | None:
        if self._camera is None:
            health.note("depth_uncalibrated", "dropped a depth image: no usable CameraInfo on topics.camera_info yet")
            return None
        if refuse_size(image.width * image.height, health):
            return None
        try:
            depth = _metres(image)
            x, y = _rays(self._camera, image.width, image.height)
        except InputError as error:
            health.note("depth_malformed", f"dropped a depth image: {error}")
            return None
        return Scan(stamp_ns(image), image.header.frame_id, valid_returns(x * depth, y * depth, depth))


def check_lens(matrix: Array, model: str, distortion: tuple[float, ...]) -> None:
    """Raises InputError where a CameraInfo's matrix or distortion cannot be used."""
    if not (np.isfinite([*matrix.flat, *distortion]).all() and matrix[0, 0] > 0 and matrix[1, 1] > 0):
        raise InputError("it has no focal length, or holds NaN; calibrate the camera")
    if distortion and len(distortion) not in _COEFFICIENT_COUNTS.get(model, ()):
        raise InputError(f"distortion '{model}' with {len(distortion)} coefficients is not supported")


def _camera(info: Any, rectified: bool) -> _Camera:
    matrix = np.reshape(info.p, (3, 4))[:, :3] if rectified and info.p[0] else np.reshape(info.k, (3, 3))
    distortion = tuple(info.d) if any(info.d) and not rectified else ()
    check_lens(matrix, info.distortion_model, distortion)
    return _Camera(
        (matrix[0, 0], matrix[1, 1]),
        (matrix[0, 2], matrix[1, 2]),
        info.distortion_model,
        distortion,
        (info.roi.x_offset, info.roi.y_offset),
        (info.roi.width or info.width, info.roi.height or info.height),
        (info.binning_x or 1, info.binning_y or 1),
    )


def _metres(image: Any) -> Array:
    """Depth along the optical axis; zero where there is no return."""
    if image.encoding not in DEPTH_ENCODINGS:
        raise InputError(f"its encoding is {image.encoding}, not one of {', '.join(DEPTH_ENCODINGS)}")
    code, unit = DEPTH_ENCODINGS[image.encoding]
    pixel = np.dtype("<>"[bool(image.is_bigendian)] + code)
    if image.step < image.width * pixel.itemsize or len(image.data) != image.step * image.height:
        shape = f"{image.width} x {image.height} pixels with a step of {image.step}"
        raise InputError(f"{shape} contradict its {len(image.data)} bytes of data")
    raw = np.ndarray((image.height, image.width), pixel, image.data, strides=(image.step, pixel.itemsize))
    return np.where((raw > 0) & (raw < _SATURATED), raw, 0).astype(float) * unit


@lru_cache(maxsize=4)
def _rays(camera: _Camera, width: int, height: int) -> tuple[Array, Array]:
    """x / z and y / z of each pixel."""
    expected = (camera.window[0] // camera.binning[0], camera.window[1] // camera.binning[1])
    if expected != (width, height):
        raise InputError(f"it is {width} x {height}, but its CameraInfo describes {expected[0]} x {expected[1]}")
    pixels = np.stack(np.meshgrid(np.arange(width), np.arange(height)), axis=-1)
    rays = ((pixels + 0.5) * camera.binning - 0.5 + camera.corner - camera.centre) / camera.focal
    if camera.distortion:
        rays = _undistort(rays.reshape(-1, 1, 2), camera).reshape(height, width, 2)
    return rays[..., 0].copy(), rays[..., 1].copy()


def _undistort(rays: Array, camera: _Camera) -> Array:
    import cv2

    # OpenCV 5 merged the function that takes a number of steps into the plain one.
    pinhole = getattr(cv2, "undistortPointsIter", cv2.undistortPoints)
    undistort: Any = cv2.fisheye.undistortPoints if camera.model == "equidistant" else pinhole
    steps = (cv2.TERM_CRITERIA_COUNT, _UNDISTORTION_STEPS, 0)
    return undistort(rays, np.eye(3), np.array(camera.distortion), R=np.eye(3), P=np.eye(3), criteria=steps)
