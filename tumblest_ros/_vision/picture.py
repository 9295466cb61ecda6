"""An image made ready for tracking, and where on it new features may start."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from tumblest_ros._arrays import Array

# Pixels from a patch's middle to its edge.
PATCH_RADIUS = 8
# Pixels between features.
SPACING = 8
# As parts of the image's range of brightness: what counts as lit, and below what the logarithm turns linear.
_LIT, _DIM = 0.06, 0.15
# In grey levels: a smaller range is noise.
_LEAST_RANGE = 8
# The texture in a corner's weaker direction must exceed this part of the noise, and this many grey levels a pixel.
_TEXTURE_OVER_NOISE, _LEAST_TEXTURE = 0.4, 0.5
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
        """Up to `count` well textured places, away from the pixels `taken`, the limb and the edges of shadows."""
        free = cv2.erode(self.lit, _square(2 * PATCH_RADIUS + 1), borderValue=(0,))
        if count <= 0 or not free.any():
            return np.empty((0, 2))
        left, top, width, height = cv2.boundingRect(free)
        window = np.s_[top : top + height, left : left + width]
        levels = self.levels[window].astype(np.float32)
        noise = _noise(levels, free[window] > 0)
        for x, y in taken.round().astype(int).tolist():
            cv2.circle(free, (x, y), SPACING, (0,), -1)
        smooth = cv2.GaussianBlur(levels, (5, 5), 1.0)
        # OpenCV's scaling leaves four times the mean square gradient.
        texture = np.sqrt(np.maximum(cv2.cornerMinEigenVal(smooth, PATCH_RADIUS + 1), 0)) / 2
        usable = free[window] * (texture > max(_LEAST_TEXTURE, _TEXTURE_OVER_NOISE * noise))
        found = cv2.goodFeaturesToTrack(smooth, count, 1e-3, SPACING, mask=usable, blockSize=5)
        return np.empty((0, 2)) if found is None else found[:, 0].astype(float) + np.array([left, top])

    @cached_property
    def keypoints(self) -> tuple[Array, Array]:
        """SIFT's positions and descriptors, for when nothing says where to look."""
        left, top, width, height = cv2.boundingRect(self.lit)
        window = np.s_[top : top + height, left : left + width]
        sift = cv2.SIFT.create(_SIFT_FEATURES, contrastThreshold=0.01)
        points, descriptors = sift.detectAndCompute(self.levels[window], self.lit[window])
        return np.reshape([point.pt for point in points], (-1, 2)) + np.array([left, top]), descriptors


def _noise(levels: Array, where: Array) -> float:
    """The pixels' standard deviation, from a filter that smooth texture hardly passes (Immerkaer, 1996)."""
    second = np.array([1, -2, 1], np.float32)
    return 1.4826 * float(np.median(np.abs(cv2.sepFilter2D(levels, -1, second, second)[where]))) / 6


def _square(side: int) -> Array:
    return np.ones((side, side), np.uint8)
