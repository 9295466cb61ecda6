"""An image made ready for tracking, and where on it new features may start."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from tumblest_ros.arrays import Array, Mask

# Pixels from a patch's middle to its edge.
PATCH_RADIUS = 8
# Pixels between features.
SPACING = 6
# As parts of the image's range of brightness: what counts as lit, and below what the logarithm turns linear.
_LIT, _DIM = 0.06, 0.15
# In grey levels: a smaller range is noise.
_LEAST_RANGE = 8
# The texture in a corner's weaker direction must exceed this part of the noise, and this many grey levels a pixel.
_TEXTURE_OVER_NOISE, _LEAST_TEXTURE = 0.25, 0.5
# With fewer features than this, their middles need only be this many pixels inside what is lit.
_SCARCE, _NARROW_MARGIN = 100, 2
_SIFT_FEATURES = 400


@dataclass(frozen=True, eq=False)
class Picture:
    """The logarithm of the brightness, in 8 bits. Shading then only adds a slow ramp to the texture."""

    levels: Array
    # The sunlit surface, without stars.
    lit: Array

    @classmethod
    def of(cls, image: Array) -> "Picture":
        # The opening takes out stars and hot pixels, which must not set the exposure.
        broad = cv2.morphologyEx(cv2.blur(image, (3, 3)), cv2.MORPH_OPEN, _square(7))
        black, white = cv2.minMaxLoc(broad)[:2]
        span = max(white - black, _LEAST_RANGE / _LIT if white - black < _LEAST_RANGE else 0)
        curve = np.log1p(np.maximum(np.arange(256) - black, 0) / (_DIM * span))
        # Highlights may be twice as bright as anything broad.
        table = np.minimum(255 * curve / np.log1p(2 / _DIM), 255).round().astype(np.uint8)
        lit = (broad > black + max(_LIT * span, _LEAST_RANGE / 2)).astype(np.uint8)
        return cls(cv2.LUT(image, table), cv2.morphologyEx(lit, cv2.MORPH_CLOSE, _square(13)))

    @property
    def empty(self) -> bool:
        return cv2.countNonZero(self.lit) < (2 * PATCH_RADIUS) ** 2

    @property
    def smoothed(self) -> Array:
        """As floats. The slight blur keeps interpolation from favouring whole pixels."""
        return cv2.GaussianBlur(self.levels.astype(np.float32), (5, 5), 0.7)

    def corners(self, taken: Array, count: int) -> Array:
        """Up to `count` well textured places, away from the pixels `taken`.

        The limb and the edges of shadows slide over the surface, so patches reach them only where others are scarce.
        """
        if self.empty:
            return np.empty((0, 2))
        (left, top), window = self._bounds()
        levels, lit = self.levels[window].astype(np.float32), self.lit[window]
        detail = cv2.GaussianBlur(levels, (5, 5), 1.0)
        free, taken = _textured(levels).astype(np.uint8), taken - np.array([left, top])
        corners = np.empty((0, 2))
        for margin, wanted in ((PATCH_RADIUS, count), (_NARROW_MARGIN, _SCARCE - len(taken))):
            for x, y in np.vstack([taken, corners]).round().astype(int).tolist():
                cv2.circle(free, (x, y), SPACING, (0,), -1)
            if (missing := min(wanted, count) - len(corners)) > 0:
                usable = free * cv2.erode(lit, _square(2 * margin + 1))
                found = cv2.goodFeaturesToTrack(detail, missing, 1e-3, SPACING, mask=usable, blockSize=5)
                corners = corners if found is None else np.vstack([corners, found[:, 0]])
        corners += np.array([left, top])
        return corners[self.holds_patches(corners)]

    def holds_patches(self, pixels: Array) -> Mask:
        return np.minimum(pixels, np.array(self.levels.shape[::-1]) - 1 - pixels).min(axis=1) >= PATCH_RADIUS

    @cached_property
    def keypoints(self) -> tuple[Array, Array]:
        """SIFT's positions and descriptors, for when nothing says where to look."""
        corner, window = self._bounds()
        sift = cv2.SIFT.create(_SIFT_FEATURES, contrastThreshold=0.01)
        points, descriptors = sift.detectAndCompute(self.levels[window], self.lit[window])
        return np.reshape([point.pt for point in points], (-1, 2)) + np.array(corner), descriptors

    def _bounds(self) -> tuple[tuple[int, int], tuple[slice, slice]]:
        """The corner and the extent of what is lit, with room for a patch around it."""
        left, top, width, height = cv2.boundingRect(self.lit)
        x, y = max(left - PATCH_RADIUS, 0), max(top - PATCH_RADIUS, 0)
        return (x, y), (slice(y, top + height + PATCH_RADIUS), slice(x, left + width + PATCH_RADIUS))


def _textured(levels: Array) -> Mask:
    """Where a patch has more than noise and shading to hold on to, in both directions."""
    side = 2 * PATCH_RADIUS + 1
    detail = cv2.GaussianBlur(levels, (0, 0), 1.0) - cv2.GaussianBlur(levels, (0, 0), PATCH_RADIUS / 2)
    # OpenCV's scaling leaves four times the mean square gradient.
    texture = np.sqrt(np.maximum(cv2.cornerMinEigenVal(detail, PATCH_RADIUS + 1), 0)) / 2
    # Smooth texture hardly passes this filter, whose mean size is 4.8 times the noise.
    second = np.array([1, -2, 1], np.float32)
    noise = cv2.blur(np.abs(cv2.sepFilter2D(levels, -1, second, second)), (side, side)) / 4.8
    return texture > np.maximum(_LEAST_TEXTURE, _TEXTURE_OVER_NOISE * noise)


def _square(side: int) -> Array:
    return np.ones((side, side), np.uint8)
