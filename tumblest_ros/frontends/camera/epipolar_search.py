"""Finds new features in an earlier view whose pose is known, which gives them a depth at once."""

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.camera.features import UNIQUENESS, Features
from tumblest_ros.frontends.camera.frame import Frame
from tumblest_ros.frontends.camera.geometry import landmark_jacobians, rays, seen_from
from tumblest_ros.frontends.camera.patches import cut
from tumblest_ros.frontends.camera.picture import PATCH_RADIUS
from tumblest_ros.geometry.rotations import transform

_SIDE = 2 * PATCH_RADIUS + 1
# The slopes that a patch is tried with, as depth per length along the epipolar line and across it.
_SLOPES = np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]], float)
# Pixels to either side.
_LONGEST_SEARCH = 200
# Features that are sought at once, which bounds the memory.
_BATCH = 100


def search_epipolar_lines(
    features: Features, frames: tuple[Frame, Frame], poses: tuple[Array, Array], depth: float, reach: float
) -> Features:
    """Those that were detected in the first frame and are found in the second, within `reach` of `depth`."""
    if not len(features):
        return features
    if len(features) > _BATCH:
        batches = (features[start : start + _BATCH] for start in range(0, len(features), _BATCH))
        return Features.joined([search_epipolar_lines(each, frames, poses, depth, reach) for each in batches])
    camera = frames[0].camera
    sights = rays(camera, features.left)
    points = transform(poses[0], depth * sights)
    middles = seen_from(camera, poses[1], points)[:, :2]
    jacobians = landmark_jacobians(camera, poses[1], points)[:, :2] @ poses[0][:3, :3]
    # How a pixel in the second frame moves with depth, and with the pixel in the first.
    parallax, facing = np.einsum("nij,nj->ni", jacobians, sights), jacobians[:, :, :2] * depth / camera.focal
    lengths = np.linalg.norm(parallax, axis=1)
    along = parallax / np.maximum(lengths, 1e-12)[:, None]
    axes = np.dstack([along, along @ [[0, 1], [-1, 0]]])
    gradients = _SLOPES[:, None, None] @ np.linalg.solve(axes, facing) * depth / camera.focal[0]
    shapes = facing + parallax[:, :, None] * gradients

    half = min(int(lengths.max() * reach), _LONGEST_SEARCH) + PATCH_RADIUS
    strips = _strips(frames[1].smoothed_left, middles, axes, half)
    patches = [cut(frames[0].smoothed_left, np.dstack([np.linalg.solve(each, axes), features.left])) for each in shapes]
    scores = _correlate(strips, np.stack(patches, axis=1))
    best_scores = scores.max(axis=1)
    places, rows = best_scores.argmax(axis=1), np.arange(len(features))
    apart = np.abs(np.arange(scores.shape[2]) - places[:, None]) > PATCH_RADIUS / 2
    unique = best_scores[rows, places] - (best_scores * apart).max(axis=1) > UNIQUENESS
    slopes = scores[rows, :, places].argmax(axis=1)
    warps = np.dstack([shapes[slopes, rows], middles + (places - half)[:, None] * along])
    return features[unique].aligned(frames[1], warps[unique])


def _strips(image: Array, middles: Array, axes: Array, half: int) -> Array:
    """N x patch side x length: the image along each line."""
    down, along = np.mgrid[-PATCH_RADIUS : PATCH_RADIUS + 1, -half - PATCH_RADIUS : half + PATCH_RADIUS + 1]
    grid = np.stack([along.ravel(), down.ravel(), np.ones(down.size)]).astype(np.float32)
    x, y = (np.dstack([axes, middles])[:, axis].astype(np.float32) @ grid for axis in range(2))
    return cv2.remap(image, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE).reshape(len(middles), _SIDE, -1)


def _correlate(strips: Array, patches: Array) -> Array:
    """N x slopes x places: as `cut` would give, so without the shading of either."""
    count, slopes = patches.shape[:2]
    strips = strips - strips.mean(axis=(1, 2), keepdims=True)
    # Every column of the patch with every column of the strip. A place's product is the sum along a diagonal.
    columns = patches.reshape(count, slopes, _SIDE, _SIDE).swapaxes(2, 3).reshape(count, -1, _SIDE) @ strips
    columns, places = columns.reshape(count, slopes, _SIDE, -1), strips.shape[2] - _SIDE + 1
    products = np.sum([columns[:, :, column, column : column + places] for column in range(_SIDE)], axis=0)
    level, ramp = np.ones(_SIDE) / np.sqrt(_SIDE), np.arange(_SIDE) - PATCH_RADIUS
    ramp = ramp / np.linalg.norm(ramp)
    energies = sliding_window_view(np.square(strips).sum(axis=1, dtype=float), _SIDE, axis=1).sum(axis=2)
    for down, along in ((level, level), (level, ramp), (ramp, level)):
        energies -= np.square(sliding_window_view(down @ strips, _SIDE, axis=1) @ along)
    return products / np.sqrt(np.maximum(energies, 1.0))[:, None]
