"""Aligns small patches of texture with an image, all at once.

A warp is 2x3, and takes (x, y, 1) about a patch's middle to the image, so its last column is the feature's position.
"""

from typing import NamedTuple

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
_SETTLED = 0.04
# Holds back the steps of a shape that the texture hardly shows.
_DAMPING = np.diag([0.02, 0.02, 1e-6] * 2)
# Blur and changes of view spread a residual over its neighbours, so a patch holds about this many independent ones.
_INDEPENDENT_PIXELS = 32
# The squared residual of a patch of unit length that is seen again unchanged, and a position's least sigma in pixels.
_LEAST_RESIDUAL, _LEAST_SIGMA = 0.004, 0.02


class Alignment(NamedTuple):
    warps: Array
    # Of each patch with its template.
    correlations: Array
    # Of the positions, N x 2 x 2. Long along an edge, and wide where the patch has changed.
    covariances: Array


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
        inverses = np.linalg.inv(hessians)
        self._solvers = inverses.astype(np.float32) @ steepest
        self._position_cofactors = inverses[:, 2::3, 2::3]

    def align(self, image: Array, warps: Array) -> Alignment:
        """The warps that fit best near those given."""
        warps, correlations, moving = warps.copy(), np.zeros(len(warps)), np.arange(len(warps))
        for _ in range(_ROUNDS):
            patches = cut(image, warps[moving])
            correlations[moving] = np.einsum("np,np->n", patches, self._templates[moving])
            steps = (self._solvers[moving] @ patches[:, :, None]).reshape(-1, 2, 3)
            # To first order, the step's inverse is its negative.
            warps[moving] -= warps[moving, :, :2] @ steps
            moving = moving[np.abs(steps[:, :, 2]).max(axis=1) > _SETTLED]
            if not len(moving):
                break
        return Alignment(warps, correlations, self.covariances(warps, correlations))

    def covariances(self, warps: Array, correlations: Array) -> Array:
        """Least squares' own: the residual's variance times the inverse of the Hessian."""
        variances = (2 * np.maximum(1 - correlations, 0) + _LEAST_RESIDUAL) / _INDEPENDENT_PIXELS
        shapes = warps[:, :, :2]
        spread = variances[:, None, None] * shapes @ self._position_cofactors @ transposed(shapes)
        return spread + _LEAST_SIGMA**2 * np.eye(2)


def _unshaded(patches: Array) -> Array:
    return patches - (patches @ _RAMPS.T) @ _RAMPS
