"""Depth images to scans, for messages from rosbags and from rclpy alike."""

import re
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.errors import InputError
from tumblest_ros.health import Health
from tumblest_ros.io.compressed_depth import unpack_depth
from tumblest_ros.io.decoding import FARTHEST, refuse_size, stamp_ns
from tumblest_ros.io.topics import image_topic, is_rectified
from tumblest_ros.records import Scan
from tumblest_ros.settings.robot import DepthSettings

DEPTH_ENCODINGS = {"16UC1": "u2", "mono16": "u2", "32FC1": "f4"}
REP_118 = DepthSettings()
# Metres in a count of an unsigned integer and of a float, by REP 118.
_UNITS = {"u": 1e-3, "f": 1.0}
_SATURATED = 65535.0
# OpenCV tells its pinhole models apart by the count alone, and drivers give either name to each.
_COEFFICIENT_COUNTS = dict.fromkeys(("plumb_bob", "rational_polynomial"), (4, 5, 8, 12, 14)) | {"equidistant": (4,)}
# OpenCV's default of five steps leaves pixels of error in the corners of a wide lens.
_UNDISTORTION_STEPS = 50
# Where those steps fail, it gives NaN or a huge number.
_LONGEST_RAY = 1e3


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

    def __init__(self, topic: str, settings: DepthSettings = REP_118) -> None:
        self._topic, self._settings, self._rectified = topic, settings, is_rectified(topic)
        # Drivers of time-of-flight cameras name their images of distance along the ray so.
        self._may_be_radial = not settings.radial and bool(re.search("(distance|radial)[^/]*$", image_topic(topic)))
        self._camera: _Camera | None = None

    def calibrate(self, info: Any, health: Health) -> None:
        try:
            self._camera = _camera(info, self._rectified)
        except InputError as error:
            health.note("camera_info_malformed", f"dropped a CameraInfo: {error}")

    def decode(self, image: Any, health: Health) -> Scan | None:
        """From an Image or a CompressedImage."""
        if self._camera is None:
            health.note("depth_uncalibrated", "dropped a depth image: no usable CameraInfo on topics.camera_info yet")
            return None
        is_packed = hasattr(image, "format")
        if not is_packed and refuse_size(image.width * image.height, health):
            return None
        try:
            counts = unpack_depth(image) if is_packed else _pixels(image)
            rays = _rays(self._camera, counts.shape[1], counts.shape[0], self._settings.radial)
        except InputError as error:
            health.note("depth_malformed", f"dropped a depth image: {error}")
            return None
        if self._may_be_radial:
            self._may_be_radial = False
            detail = f"{self._topic} is read as depth along the axis; if it is along the ray, set depth.radial: true"
            health.note("depth_radial", detail)
        unit = self._settings.unit or _UNITS[counts.dtype.kind]
        # Here, so that only a reader of depth images waits for numba.
        from tumblest_ros.io.unprojection import unproject

        points = unproject(counts.astype(np.float32).ravel(), min(_SATURATED, FARTHEST / unit), float(unit), rays)
        return Scan(stamp_ns(image), image.header.frame_id, points)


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


def _pixels(image: Any) -> Array:
    if image.encoding not in DEPTH_ENCODINGS:
        raise InputError(f"its encoding is {image.encoding}, not one of {', '.join(DEPTH_ENCODINGS)}")
    pixel = np.dtype("<>"[bool(image.is_bigendian)] + DEPTH_ENCODINGS[image.encoding])
    if image.step < image.width * pixel.itemsize or len(image.data) != image.step * image.height:
        shape = f"{image.width} x {image.height} pixels with a step of {image.step}"
        raise InputError(f"{shape} contradict its {len(image.data)} bytes of data")
    return np.ndarray((image.height, image.width), pixel, image.data, strides=(image.step, pixel.itemsize))


@lru_cache(maxsize=4)
def _rays(camera: _Camera, width: int, height: int, radial: bool) -> Array:
    """A row for each pixel: its point at a depth of 1, or zeros where the lens model gives it no ray."""
    expected = (camera.window[0] // camera.binning[0], camera.window[1] // camera.binning[1])
    if expected != (width, height):
        raise InputError(f"it is {width} x {height}, but its CameraInfo describes {expected[0]} x {expected[1]}")
    pixels = np.stack(np.meshgrid(np.arange(width), np.arange(height)), axis=-1)
    rays = ((pixels + 0.5) * camera.binning - 0.5 + camera.corner - camera.centre) / camera.focal
    if camera.distortion:
        rays = _undistort(rays.reshape(-1, 1, 2), camera)
    rays = np.column_stack([rays.reshape(-1, 2), np.ones(width * height)])
    lengths = np.linalg.norm(rays, axis=1, keepdims=True)
    return np.where(lengths < _LONGEST_RAY, rays / lengths if radial else rays, 0.0)


def _undistort(rays: Array, camera: _Camera) -> Array:
    import cv2

    # OpenCV 5 merged the function that takes a number of steps into the plain one.
    pinhole = getattr(cv2, "undistortPointsIter", cv2.undistortPoints)
    undistort: Any = cv2.fisheye.undistortPoints if camera.model == "equidistant" else pinhole
    steps = (cv2.TERM_CRITERIA_COUNT, _UNDISTORTION_STEPS, 0)
    return undistort(rays, np.eye(3), np.array(camera.distortion), R=np.eye(3), P=np.eye(3), criteria=steps)
