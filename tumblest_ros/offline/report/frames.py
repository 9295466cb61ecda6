"""Frames of the recording as pictures, with the target marked."""

from collections.abc import Mapping, Sequence

import cv2
import numpy as np
from scipy.spatial import KDTree

from tumblest_ros.arrays import Array, Indices, Mask
from tumblest_ros.frontends.camera.geometry import project
from tumblest_ros.frontends.cloud.detection.field_of_view import FieldOfView
from tumblest_ros.frontends.cloud.grid import bounds
from tumblest_ros.frontends.cloud.view import angles
from tumblest_ros.geometry.rotations import inverse, transform
from tumblest_ros.offline.report.page import Picture, Section
from tumblest_ros.records import Images, Registration, Scan

_WIDTH = 480
# Blue, green, red.
_TARGET, _CANDIDATE, _NOTHING = (0, 159, 230), (233, 180, 86), (48, 37, 28)
# In target radii: a return this near the model is the target's.
_NEAR = 0.04
_CAPTION = (
    "Check that the orange thing is the target. In a depth picture, nearer is brighter, and orange is what lies on the "
    "model. A blue ring is a candidate, where the choice was open."
)


def frames_section(
    frames: Sequence[Scan | Images], registrations: Mapping[int, Registration], model: Array, start: float
) -> list[Section]:
    """`registrations` are by stamp, and those that are tracked are in the frame of `model`."""
    scans = [frame.points for frame in frames if isinstance(frame, Scan) and len(frame.points) > 10]
    fullest = max(scans, key=len, default=None)
    view = None if fullest is None else FieldOfView.of(fullest, fullest)
    canvas = _DepthCanvas(scans, view) if view else None
    pictures = []
    for frame in frames:
        seen = registrations.get(frame.stamp_ns)
        if isinstance(frame, Images):
            image = _photograph(frame, seen, model)
        elif canvas:
            image = canvas.draw(frame.points, seen, model)
        else:
            continue
        state = "not tracked" if not (seen and seen.tracking) else "in doubt" if seen.status.doubt else "tracked"
        pictures.append(Picture(f"{frame.time - start:.1f} s: {state}", cv2.imencode(".jpg", image)[1].tobytes()))
    return [Section("Frames", _CAPTION, pictures=pictures)] if pictures else []


class _DepthCanvas:
    """One scale of directions and of brightness for all the scans."""

    def __init__(self, scans: Sequence[Array], view: FieldOfView) -> None:
        # A lidar looks along x with z up, and an optical frame along z with y down.
        forward = view.axes[:, 2]
        down = np.array([0.0, 1.0, 0.0]) if forward[2] else np.array([0.0, 0.0, -1.0])
        self._axes = np.column_stack([np.cross(down, forward), down, forward])
        points = np.concatenate(scans)
        low, high = bounds(angles(points, self._axes))
        span = 1.04 * np.maximum(high - low, (high - low)[::-1] * [1, 0.75])
        self._cell, self._corner = max(1.5 * view.pitch, span.max() / _WIDTH), (low + high - span) / 2
        self._size = (span / self._cell).astype(int) + 1
        # Brightness goes by rank, so that neither a far wall nor a near arm takes up all the greys.
        self._ranks = np.quantile(np.linalg.norm(points, axis=1), np.linspace(0, 1, 16))

    def draw(self, points: Array, seen: Registration | None, model: Array) -> Array:
        points = points[np.argsort(-np.linalg.norm(points, axis=1))]
        grey = np.interp(np.linalg.norm(points, axis=1), self._ranks, np.linspace(245, 80, len(self._ranks)))
        colours = np.tile(grey[:, None], 3)
        marked = _on_model(points, seen, model)
        colours[marked] *= np.array(_TARGET) / 230
        image = np.full((*self._size[::-1], 3), _NOTHING, np.uint8)
        columns, rows = self._pixels(points).T
        image[rows, columns] = colours
        zoom = _WIDTH / self._size[0]
        picture = cv2.resize(image, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_NEAREST)
        for candidate in seen.status.candidates if seen else ():
            centre = (zoom * self._pixels(candidate.point[None])[0]).astype(int).tolist()
            radius = zoom * candidate.radius / np.linalg.norm(candidate.point) / self._cell
            cv2.circle(picture, centre, int(radius), _CANDIDATE, 2, cv2.LINE_AA)
        return picture

    def _pixels(self, points: Array) -> Indices:
        return np.clip(((angles(points, self._axes) - self._corner) / self._cell).astype(np.intp), 0, self._size - 1)


def _on_model(points: Array, seen: Registration | None, model: Array) -> Mask:
    if not (seen and seen.tracking and len(model) and len(points)):
        return np.zeros(len(points), bool)
    near = _NEAR * seen.target_radius + 2 * seen.residual_rms
    return np.isfinite(KDTree(model).query(transform(seen.T_target_sensor, points), distance_upper_bound=near)[0])


def _photograph(frame: Images, seen: Registration | None, model: Array) -> Array:
    """With the landmarks where the pose puts them."""
    zoom = _WIDTH / frame.left.shape[1]
    picture = cv2.cvtColor(
        cv2.resize(frame.left, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA), cv2.COLOR_GRAY2BGR
    )
    if seen and seen.tracking and len(model):
        landmarks = transform(inverse(seen.T_target_sensor), model) @ frame.camera.R_sensor_camera
        for pixel in np.clip(zoom * project(frame.camera, landmarks)[:, :2], -1e4, 1e4).astype(int).tolist():
            cv2.circle(picture, pixel, 1, _TARGET, -1, cv2.LINE_AA)
    return picture
