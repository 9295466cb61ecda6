"""Features of the target's texture.

Each keeps the patch with which it started and is always aligned with that, so its track does not creep.
"""

from dataclasses import dataclass, replace

import cv2
import numpy as np
from scipy.spatial import KDTree

from tumblest_ros.arrays import Array, Mask
from tumblest_ros.frontends.camera.frame import Frame
from tumblest_ros.frontends.camera.observations import Observations, Rows
from tumblest_ros.frontends.camera.patches import Aligner, Alignment, cut, upright
from tumblest_ros.frontends.camera.picture import PATCH_RADIUS, Picture

# The correlation with its template below which a patch is shadowed, hidden or something else.
_LEAST_CORRELATION = 0.8
# How far a patch may be stretched or shrunk before its template no longer describes it.
_MOST_STRETCH = 2.0
# Pixels: how far rectified rows may differ, and the disparity below which a feature is part of the far background.
_ROW_TOLERANCE, _LEAST_DISPARITY = 1.0, 1.5
# A match along a line must beat every other by this much correlation, or the pattern repeats.
UNIQUENESS = 0.05
# The limb and the edges of shadows are sharp, but slide over the surface: by so many pixels, times the unlit share.
_SLIDE = 3.0


@dataclass(frozen=True, eq=False)
class Features(Rows):
    """Those seen in one frame."""

    templates: Array
    warps: Array
    # Pixels in the right image; NaN where there is no match.
    right: Array
    # Of `pixels`.
    covariances: Array

    @property
    def left(self) -> Array:
        return self.warps[:, :, 2]

    @property
    def pixels(self) -> Array:
        """N x 3: column and row in the left image, and disparity."""
        return np.column_stack([self.left, self.left[:, 0] - self.right[:, 0]])

    @property
    def observations(self) -> Observations:
        return Observations(self.ids, self.pixels, self.covariances)

    def thinned(self, count: int, spacing: int) -> "Features":
        """At most `count`, and of two that crowd each other the older, which ties the present to more of the past."""
        by_age = self[np.argsort(self.ids)]
        keep = np.ones(len(self), bool)
        keep[KDTree(by_age.left).query_pairs(spacing / 2, output_type="ndarray")[:, 1]] = False
        return by_age[np.flatnonzero(keep)[:count]]

    def aligned(self, frame: Frame, warps: Array, disparities: Array | None = None) -> "Features":
        """Those that are found near `warps`; with `disparities`, in the right image too where they can be."""
        if not len(self):
            return self
        aligner = Aligner(self.templates)
        left = aligner.align(frame.smoothed_left, warps)
        found = Features(self.ids, self.templates, left.warps, *_unpaired(frame.left, left.warps, left.covariances))
        if frame.right and disparities is not None:
            found = _paired(found, aligner, frame, disparities)
        return found[_sound(left, frame.left)]


class Detector:
    """Starts features, each with an id of its own."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._next_id = 0

    def thin(self, frame: Frame, features: Features) -> Features:
        return features.thinned(self.count, frame.left.spacing(self.count))

    def detect(self, frame: Frame, followed: Features | None = None, surplus: int = 1) -> Features:
        """New features in the gaps between those `followed`. Of a stereo pair, only those that both images show.

        `surplus` times as many as are missing, for a caller that will not keep them all.
        """
        taken = self.thin(frame, followed).left if followed else np.empty((0, 2))
        corners = frame.left.corners(taken, self.count, surplus)
        warps, ids = upright(corners), self._next_id + np.arange(len(corners))
        self._next_id += len(corners)
        templates = cut(frame.smoothed_left, warps)
        aligner = Aligner(templates)
        unchanged = aligner.covariances(warps, correlations=np.ones(len(ids)))
        features = Features(ids, templates, warps, *_unpaired(frame.left, warps, unchanged))
        if not (frame.right and features):
            return features
        left, right = frame.left.levels, frame.right.levels
        disparities = np.array([_search_row(left, right, x, y) for x, y in corners.astype(int).tolist()])
        features = _paired(features, aligner, frame, disparities)
        return features[np.isfinite(features.right[:, 0])]


def in_shape(warps: Array) -> Mask:
    """Which warps leave their templates of use. A mirrored one shows the back of the surface."""
    stretches = np.linalg.svd(warps[:, :, :2], compute_uv=False)
    facing = np.linalg.det(warps[:, :, :2]) > 0
    return facing & (stretches[:, 0] < _MOST_STRETCH) & (stretches[:, 1] > 1 / _MOST_STRETCH)


def _unpaired(picture: Picture, warps: Array, alignment_covariances: Array) -> tuple[Array, Array]:
    covariances, slides = np.tile(np.eye(3), (len(warps), 1, 1)), _SLIDE * picture.unlit_shares(warps[:, :, 2])
    covariances[:, :2, :2] = alignment_covariances + slides[:, None, None] ** 2 * np.eye(2)
    return np.full((len(covariances), 2), np.nan), covariances


def _paired(features: Features, aligner: Aligner, frame: Frame, disparities: Array) -> Features:
    guesses = features.warps.copy()
    guesses[:, 0, 2] -= np.nan_to_num(disparities)
    right = aligner.align(frame.smoothed_right, guesses)
    across, down = (features.left - right.warps[:, :, 2]).T
    good = _sound(right, frame.left) & (np.abs(down) < _ROW_TOLERANCE) & (across > _LEAST_DISPARITY)
    covariances = features.covariances.copy()
    # What has changed since the template distorts both images alike, so only their difference is noise to a disparity.
    alike = np.einsum("np,np->n", cut(frame.smoothed_left, features.warps), cut(frame.smoothed_right, right.warps))
    covariances[:, 2, 2] = aligner.covariances(right.warps, alike)[:, 0, 0]
    pixels = np.where((good & np.isfinite(disparities))[:, None], right.warps[:, :, 2], np.nan)
    return replace(features, right=pixels, covariances=covariances)


def _sound(alignment: Alignment, picture: Picture) -> Mask:
    warps = alignment.warps
    return (alignment.correlations > _LEAST_CORRELATION) & in_shape(warps) & picture.holds_patches(warps[:, :, 2])


def _search_row(left: Array, right: Array, x: int, y: int) -> float:
    """The disparity in whole pixels; NaN where two places fit as well."""
    rows, end = slice(y - PATCH_RADIUS, y + PATCH_RADIUS + 1), x + PATCH_RADIUS + 1
    scores = cv2.matchTemplate(right[rows, :end], left[rows, x - PATCH_RADIUS : end], cv2.TM_CCOEFF_NORMED)[0, ::-1]
    best = int(scores.argmax())
    rivals = scores[np.abs(np.arange(len(scores)) - best) > PATCH_RADIUS / 2]
    return best if scores[best] - rivals.max(initial=0) > UNIQUENESS else np.nan
