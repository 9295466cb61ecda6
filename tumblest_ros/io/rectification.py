"""From CameraInfo to the rectified camera, and the maps that take images there."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import cv2
import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.errors import InputError
from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.io.depth import check_lens
from tumblest_ros.records import Pinhole


class Calibration(NamedTuple):
    """A CameraInfo, in the pixels of its images after cropping and binning. It compares by value."""

    frame_id: str
    size: tuple[int, int]
    model: str
    distortion: tuple[float, ...]
    k: tuple[float, ...]
    r: tuple[float, ...]
    p: tuple[float, ...]
    # Whether its images come with the distortion removed and R applied.
    rectified: bool

    @classmethod
    def of(cls, info: Any, rectified: bool) -> "Calibration":
        """Raises InputError where the camera is not calibrated."""
        k, p = np.reshape(info.k, (3, 3)), np.reshape(info.p, (3, 4))
        p = p if p[0, 0] else np.column_stack([k, np.zeros(3)])
        k = p[:, :3] if rectified else k
        r = np.reshape(info.r, (3, 3)) if any(info.r) else np.eye(3)
        distortion = tuple(info.d) if any(info.d) and not rectified else ()
        check_lens(k, info.distortion_model, distortion)
        if not (np.isfinite(p).all() and p[0, 0] > 0 and p[1, 1] > 0 and np.allclose(r @ r.T, np.eye(3), atol=1e-3)):
            raise InputError("its R is no rotation, or its P no projection; calibrate the camera")
        binning = np.array([info.binning_x or 1, info.binning_y or 1])
        to_image = np.diag([*(1 / binning), 1.0])
        to_image[:2, 2] = (0.5 - np.array([info.roi.x_offset, info.roi.y_offset])) / binning - 0.5
        width, height = (np.array([info.roi.width or info.width, info.roi.height or info.height]) // binning).tolist()
        flat_k, flat_r, flat_p = (tuple(each.ravel().tolist()) for each in (to_image @ k, r, to_image @ p))
        size = width, height
        return cls(info.header.frame_id, size, info.distortion_model, distortion, flat_k, flat_r, flat_p, rectified)


@dataclass(frozen=True, eq=False)
class Rectifier:
    camera: Pinhole
    # For each camera; None where its images need no change.
    maps: list[tuple[Array, Array] | None]

    @classmethod
    def of(cls, cameras: list[Calibration], frames: FrameTree) -> "Rectifier":
        """Of one camera, or of the left and the right. Raises InputError where two make no stereo pair."""
        rotations, projection = (
            [np.reshape(each.r, (3, 3)) for each in cameras],
            np.reshape(cameras[0].p, (3, 4))[:, :3],
        )
        baseline = _stated_baseline(*cameras) if len(cameras) == 2 else 0.0
        if len(cameras) == 2 and not baseline:
            rotations, baseline = _rotations_from_mounts(cameras[0].frame_id, cameras[1].frame_id, frames)
        camera = Pinhole(np.diag(projection)[:2].copy(), projection[:2, 2], baseline, rotations[0].T)
        maps = [
            _maps(each, rotation, projection, cameras[0].size)
            for each, rotation in zip(cameras, rotations, strict=True)
        ]
        return cls(camera, maps)

    def rectify(self, side: int, image: Array) -> Array:
        maps = self.maps[side]
        return image if maps is None else cv2.remap(image, *maps, cv2.INTER_LINEAR)


def _stated_baseline(left: Calibration, right: Calibration) -> float:
    if left.p[7] or right.p[7]:
        raise InputError("the cameras stand one above the other; only a pair side by side is supported")
    baseline = left.p[3] / left.p[0] - right.p[3] / right.p[0]
    if baseline < 0:
        raise InputError("P[3] puts the right camera on the left; swap topics.left and topics.right")
    return baseline


def _rotations_from_mounts(left: str, right: str, frames: FrameTree) -> tuple[list[Array], float]:
    """For cameras that were calibrated one by one: turns both so that their x axes lie along the baseline."""
    T_left_right = frames.lookup(left, right)
    if T_left_right is None or not T_left_right[:3, 3].any():
        raise InputError(
            f"the baseline is unknown: the right camera's P[3] is 0, and /tf_static does not place '{right}' beside "
            f"'{left}'; calibrate the pair, or name only topics.left to use one camera"
        )
    baseline = float(np.linalg.norm(T_left_right[:3, 3]))
    across = T_left_right[:3, 3] / baseline
    if across[0] < np.sqrt(0.5):
        raise InputError(f"/tf_static does not put '{right}' to the right of '{left}'; check which camera is left")
    down = np.cross([0, 0, 1], across) / np.hypot(*across[:2])
    rotation = np.array([across, down, np.cross(across, down)])
    return [rotation, rotation @ T_left_right[:3, :3]], baseline


def _maps(source: Calibration, rotation: Array, projection: Array, size: tuple[int, int]) -> tuple[Array, Array] | None:
    """`rotation` turns the camera's own frame into the rectified one."""
    k = np.reshape(source.k, (3, 3))
    if source.rectified:
        rotation = rotation @ np.reshape(source.r, (3, 3)).T
    if (
        not source.distortion
        and source.size == size
        and np.allclose(rotation, np.eye(3), atol=1e-5)
        and np.allclose(k, projection)
    ):
        return None
    fisheye = source.model == "equidistant" and source.distortion
    build: Any = cv2.fisheye.initUndistortRectifyMap if fisheye else cv2.initUndistortRectifyMap
    return build(k, np.array(source.distortion or np.zeros(4)), rotation, projection, size, cv2.CV_32FC1)
