"""An image made ready for tracking, and where on it new features may start."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from tumblest_ros.arrays import Array, Mask

# Pixels from a patch's middle to its edge.
PATCH_RADIUS = 8
# Between features: in pixels, and as a part of what an even grid over the target would have.
_LEAST_SPACING, _PACKING = 6, 0.4
# As parts of the image's range of brightness: what counts as lit, and below what the logarithm turns linear.
_LIT, _DIM = 0.06, 0.15
_DIM_TONE = 255 * math.log(2) / math.log1p(2 / _DIM)
# In grey levels: a smaller range is noise.
_LEAST_RANGE = 8
# The texture in a corner's weaker direction must exceed this part of the noise, and what rounding leaves.
_TEXTURE_OVER_NOISE, _LEAST_TEXTURE = 0.25, 0.15
# With fewer features than this, their middles need only be this many pixels inside what is lit.
_SCARCE, _NARROW_MARGIN = 100, 2
_SIFT_FEATURES = 400
# Where more of the picture's border is lit, there is more in view than a target against the sky.
_LIT_BORDER = 0.15
# Two images that correlate so well without any disparity show something at infinity.
_FAR_CORRELATION = 0.7


@dataclass(frozen=True, eq=False)
class Picture:
    """Compared in the logarithm of the brightness, to which shading only adds a slow ramp."""

    image: Array
    # For each grey level its logarithm, from 0 to 255. Not rounded, which would wipe out faint texture in the light.
    tones: Array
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
        tones = np.minimum(255 * curve / np.log1p(2 / _DIM), 255).astype(np.float32)
        lit = (broad > black + max(_LIT * span, _LEAST_RANGE / 2)).astype(np.uint8)
        return cls(image, tones, cv2.morphologyEx(lit, cv2.MORPH_CLOSE, _square(13)))

    @property
    def empty(self) -> bool:
        return cv2.countNonZero(self.lit) < (2 * PATCH_RADIUS) ** 2

    @property
    def backlit(self) -> bool:
        """Whether what is lit runs off the picture, as the Earth does. A backdrop that is only dim does not count."""
        border = np.concatenate([self.image[0], self.image[-1], self.image[:, 0], self.image[:, -1]])
        return bool((self.tones[border] > _DIM_TONE).mean() > _LIT_BORDER)

    def without_far(self, other: "Picture") -> "Picture":
        """What the other camera of a pair sees at the same pixels is not the target, and no longer counts as lit."""
        ours, theirs = (_detail(cv2.LUT(each.image, each.tones)) for each in (self, other))
        window = (2 * PATCH_RADIUS + 1,) * 2
        shared, own, others = (cv2.blur(each, window) for each in (ours * theirs, ours * ours, theirs * theirs))
        near = self.lit * (shared < _FAR_CORRELATION * np.sqrt(np.abs(own * others)))
        # Any window that touches the target differs, which widens its outline by half a window.
        return replace(self, lit=cv2.erode(near, _square(window[0])))

    @property
    def levels(self) -> Array:
        """In 8 bits, as OpenCV's matchers need."""
        return cv2.LUT(self.image, self.tones.round().astype(np.uint8))

    @property
    def smoothed(self) -> Array:
        """As floats. The slight blur keeps interpolation from favouring whole pixels."""
        return cv2.GaussianBlur(cv2.LUT(self.image, self.tones), (5, 5), 0.7)

    def spacing(self, count: int) -> int:
        """Pixels between so many features, so that they do not all crowd on the sharpest part of the target."""
        return max(round(_PACKING * math.sqrt(cv2.countNonZero(self.lit) / count)), _LEAST_SPACING)

    def corners(self, taken: Array, count: int, surplus: int) -> Array:
        """Textured places that bring the pixels `taken` up to `count`, or `surplus` times as many.

        The limb and the edges of shadows slide over the surface, so patches reach them only where others are scarce.
        """
        if self.empty:
            return np.empty((0, 2))
        (left, top), window = self.bounds()
        levels, lit = cv2.LUT(self.image[window], self.tones), self.lit[window]
        detail = cv2.GaussianBlur(levels, (5, 5), 1.0)
        textured, taken = _textured(levels).astype(np.uint8), taken - np.array([left, top])
        corners = np.empty((0, 2))
        for margin, spacing, wanted in (
            (PATCH_RADIUS, self.spacing(count), count),
            (_NARROW_MARGIN, _LEAST_SPACING, min(_SCARCE, count)),
        ):
            if (missing := surplus * (wanted - len(taken)) - len(corners)) > 0:
                usable = textured * cv2.erode(lit, _square(2 * margin + 1))
                for x, y in np.vstack([taken, corners]).round().astype(int).tolist():
                    cv2.circle(usable, (x, y), spacing, (0,), -1)
                found = cv2.goodFeaturesToTrack(detail, missing, 1e-4, spacing, mask=usable, blockSize=5)
                corners = corners if found is None else np.vstack([corners, found[:, 0]])
        corners += np.array([left, top])
        return corners[self.holds_patches(corners)]

    def unlit_shares(self, pixels: Array) -> Array:
        """How much of the patch about each pixel lies beyond the limb or in shadow."""
        columns, rows = np.clip(np.nan_to_num(pixels), 0, np.array(self.lit.shape[::-1]) - 1).astype(int).T
        return 1 - cv2.blur(255 * self.lit, (2 * PATCH_RADIUS + 1,) * 2)[rows, columns] / 255

    def holds_patches(self, pixels: Array) -> Mask:
        return np.minimum(pixels, np.array(self.image.shape[::-1]) - 1 - pixels).min(axis=1) >= PATCH_RADIUS

    @cached_property
    def keypoints(self) -> tuple[Array, Array]:
        """SIFT's positions and descriptors, for when nothing says where to look."""
        corner, window = self.bounds()
        sift = cv2.SIFT.create(_SIFT_FEATURES, contrastThreshold=0.01)
        points, descriptors = sift.detectAndCompute(self.levels[window], self.lit[window])
        return np.reshape([point.pt for point in points], (-1, 2)) + np.array(corner), descriptors

    def bounds(self) -> tuple[tuple[int, int], tuple[slice, slice]]:
        """The corner and the extent of what is lit, with room for a patch around it."""
        left, top, width, height = cv2.boundingRect(self.lit)
        x, y = max(left - PATCH_RADIUS, 0), max(top - PATCH_RADIUS, 0)
        return (x, y), (slice(y, top + height + PATCH_RADIUS), slice(x, left + width + PATCH_RADIUS))


def _textured(levels: Array) -> Mask:
    """Where a patch has more than noise and shading to hold on to, in both directions."""
    side = 2 * PATCH_RADIUS + 1
    # OpenCV's scaling leaves four times the mean square gradient.
    texture = np.sqrt(np.maximum(cv2.cornerMinEigenVal(_detail(levels), PATCH_RADIUS + 1), 0)) / 2
    # Smooth texture hardly passes this filter, whose mean size is 4.8 times the noise.
    second = np.array([1, -2, 1], np.float32)
    noise = cv2.blur(np.abs(cv2.sepFilter2D(levels, -1, second, second)), (side, side)) / 4.8
    return texture > np.maximum(_LEAST_TEXTURE, _TEXTURE_OVER_NOISE * noise)


def _detail(levels: Array) -> Array:
    """Without noise and shading."""
    return cv2.GaussianBlur(levels, (0, 0), 1.0) - cv2.GaussianBlur(levels, (0, 0), PATCH_RADIUS / 2)


def _square(side: int) -> Array:
    return np.ones((side, side), np.uint8)
