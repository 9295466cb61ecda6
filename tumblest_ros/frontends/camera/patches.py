"""Aligns small patches of texture with an image, all at once.

A warp is 2x3, and takes (x, y, 1) about a patch's middle to the image, so its last column is the feature's position.
"""

import cv2
import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.camera.picture import PATCH_RADIUS
from tumblest_ros.geometry.rotations import transposed

_SIDE = 2 * PATCH_RADIUS + 1
_GRID = np.vstack([np.mgrid[:_SIDE, :_SIDE][::-1].reshape(2, -1) - PATCH_RADIUS, np.ones(_SIDE**2)]).astype(np.float32)
# An orthonormal basis of the ramps that shading adds to a patch.
_RAMPS = _GRID / np.linalg.norm(_GRID, axis=1, keepdims=True)
_ROUNDS = 10
# Pixels.
_SETTLED = 0.02
# Holds back the steps of a shape that the texture hardly shows.
_DAMPING = np.diag([0.02, 0.02, 1e-6] * 2)


def upright(positions: Array) -> Array:
    """The warps of patches cut out at `positions`."""
    warps = np.tile(np.eye(2, 3), (len(positions), 1, 1))
    warps[:, :, 2] = positions
    return warps


def cut(image: Array, warps: Array) -> Array:
    """A row for each patch, of unit length and without its shading."""
    if not len(warps):
        return np.empty((0, _SIDE**2), np.float32)
    x, y = (warps[:, axis].astype(np.float32) @ _GRID for axis in range(2))
    patches = _unshaded(cv2.remap(image, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE))
    return patches / (np.sqrt(np.einsum("np,np->n", patches, patches))[:, None] + np.float32(1e-6))


class Aligner:
    """Inverse compositional Lucas-Kanade with an affine warp (Baker and Matthews, 2004)."""

    def __init__(self, templates: Array) -> None:
        self._templates = templates
        squares = templates.reshape(-1, _SIDE, _SIDE)
        gradients = np.stack(np.gradient(squares, axis=(2, 1)), axis=1).reshape(-1, 2, 1, _SIDE**2)
        steepest = _unshaded((gradients * _GRID).reshape(-1, _SIDE**2)).reshape(-1, 6, _SIDE**2)
        # A change of contrast is no reason to move.
        steepest -= (steepest @ templates[:, :, None]) * templates[:, None]
        hessians = steepest @ transposed(steepest) + _DAMPING
        self._solvers = np.linalg.inv(hessians).astype(np.float32) @ steepest

    def align(self, image: Array, warps: Array) -> tuple[Array, Array]:
        """The warps that fit best near those given, and each patch's correlation with its template."""
        warps, likeness, moving = warps.copy(), np.zeros(len(warps)), np.arange(len(warps))
        for _ in range(_ROUNDS):
            patches = cut(image, warps[moving])
            likeness[moving] = np.einsum("np,np->n", patches, self._templates[moving])
            steps = (self._solvers[moving] @ patches[:, :, None]).reshape(-1, 2, 3)
            # To first order, the step's inverse is its negative.
            warps[moving] -= warps[moving, :, :2] @ steps
            moving = moving[np.abs(steps[:, :, 2]).max(axis=1) > _SETTLED]
            if not len(moving):
                break
        return warps, likeness


def _unshaded(patches: Array) -> Array:
    return patches - (patches @ _RAMPS.T) @ _RAMPS
