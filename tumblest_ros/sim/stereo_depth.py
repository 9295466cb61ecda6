"""A stereo depth camera, such as a RealSense. Its errors are made in disparity, where they arise."""

import cv2
import numpy as np
from scipy.special import ndtri

from tumblest_ros.arrays import Array, Mask
from tumblest_ros.sim.casting import pixel_rays
from tumblest_ros.sim.scenario.camera import Camera
from tumblest_ros.sim.scene import Returns

# At a flatter angle the two images of a surface differ too much to be matched.
_LEAST_INCIDENCE_COSINE = np.cos(np.radians(85))
# Pixels of disparity. A window blends surfaces that are closer than this, and chooses between others.
_STEP = 1.0
# Marks a pixel without a match, too many steps from any disparity to be blended with it.
_UNMATCHED = -10 * _STEP
# Pixels: the length of an outline's notches.
_NOTCH = 1.2
_NEIGHBOURS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))


class StereoDepthCamera:
    """Points are in the left imager's optical frame. `rng` draws the part of the noise that is fixed to the image."""

    def __init__(self, camera: Camera, rng: np.random.Generator) -> None:
        self._camera, self._matcher, self._shape = camera, camera.matcher, (camera.height, camera.width)
        self.rays = pixel_rays(camera)
        self._rows, self._columns = np.indices(self._shape, np.float32)
        self._fixed_ripples = self._smooth_noise(self._matcher.ripple, rng)

    def measure(self, returns: Returns, rng: np.random.Generator) -> Array:
        """The range along each ray; NaN where there is no match."""
        range_times_disparity = self._camera.focal * self._camera.baseline / self.rays[:, 2]
        true = np.nan_to_num(range_times_disparity / returns.ranges, nan=_UNMATCHED)
        disparity = true.astype(np.float32).reshape(self._shape)
        grazing = returns.incidence_cosines.reshape(self._shape) < _LEAST_INCIDENCE_COSINE
        disparity[self._hidden_from_right(disparity) | grazing] = _UNMATCHED
        disparity = self._mix(self._round_corners(self._fray(disparity, rng)), rng)
        matched = (disparity > 0) & (self._smooth_noise(self._matcher.ripple, rng) > ndtri(self._camera.dropout))
        disparity = self._quantise(disparity + self._ripples(rng))
        disparity[~matched | (disparity <= 0)] = np.nan
        if self._matcher.fill_holes:
            disparity = _fill_from_far_side(disparity)
        return range_times_disparity / disparity.ravel()

    def _hidden_from_right(self, disparity: Array) -> Mask:
        """Where a point is off the right imager's picture, or something nearer covers it there."""
        right_column = np.where(disparity > 0, self._columns - disparity, np.inf)
        leftmost_from_here = np.minimum.accumulate(right_column[:, ::-1], axis=1)[:, ::-1]
        return (right_column > leftmost_from_here) | (right_column < -0.5)

    def _fray(self, disparity: Array, rng: np.random.Generator) -> Array:
        """Near a step, some pixels take the other side's value."""
        x, y = (grid + self._matcher.ragged * self._smooth_noise(_NOTCH, rng) for grid in (self._columns, self._rows))
        shifted = cv2.remap(disparity, x, y, cv2.INTER_NEAREST, borderMode=cv2.BORDER_REPLICATE)
        return np.where(np.abs(shifted - disparity) > _STEP, shifted, disparity)

    def _round_corners(self, disparity: Array) -> Array:
        window = self._matcher.rounding
        return cv2.bilateralFilter(disparity, 2 * int(np.ceil(2 * window)) + 1, _STEP, window) if window else disparity

    def _mix(self, disparity: Array, rng: np.random.Generator) -> Array:
        """Flying pixels: some at a step between two surfaces read anywhere between them."""
        near = cv2.dilate(disparity, _NEIGHBOURS)
        far = cv2.erode(np.where(disparity > 0, disparity, near), _NEIGHBOURS)
        edge = np.flatnonzero((disparity > 0) & (near - far > 2 * _STEP))
        edge = edge[rng.random(len(edge)) < self._camera.mixed_pixels]
        disparity.flat[edge] = rng.uniform(far.flat[edge], near.flat[edge])
        return disparity

    def _ripples(self, rng: np.random.Generator) -> Array:
        fixed, fresh = self._matcher.fixed_share, self._smooth_noise(self._matcher.ripple, rng)
        return self._matcher.noise * (fixed**0.5 * self._fixed_ripples + (1 - fixed) ** 0.5 * fresh)

    def _quantise(self, disparity: Array) -> Array:
        step = self._matcher.step
        return np.round(disparity / step) * step if step else disparity

    def _smooth_noise(self, width: float, rng: np.random.Generator) -> Array:
        """An image of unit variance: white noise under a Gaussian whose standard deviation is `width` pixels."""
        margin = int(np.ceil(3 * width))
        kernel = cv2.getGaussianKernel(2 * margin + 1, width)
        kernel = kernel / np.linalg.norm(kernel)
        white = rng.standard_normal(tuple(np.add(self._shape, 2 * margin)), np.float32)
        return cv2.sepFilter2D(white, -1, kernel, kernel)[margin:, margin:][: self._shape[0], : self._shape[1]]


def _fill_from_far_side(disparity: Array) -> Array:
    """A hole that reaches the picture's side stays."""

    def from_left(image: Array) -> Array:
        last_matched = np.maximum.accumulate(np.isfinite(image) * np.arange(image.shape[1]), axis=1)
        return np.take_along_axis(image, last_matched, axis=1)

    return np.minimum(from_left(disparity), from_left(disparity[:, ::-1])[:, ::-1])
