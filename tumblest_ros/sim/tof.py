"""A time-of-flight camera. It is given the true ranges, and knows nothing of the scene."""

import numpy as np

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.sim.casting import pixel_rays
from tumblest_ros.sim.scenario.camera import Camera
from tumblest_ros.sim.scene import Returns

# Too little light comes back from a surface that is seen at a flatter angle.
_LEAST_INCIDENCE_COSINE = np.cos(np.radians(83))
# In pixel footprints. Between neighbours, a slope that still returns light changes the range by less.
_STEP = 10


class TofCamera:
    def __init__(self, camera: Camera) -> None:
        self._camera, self._pixel_angle = camera, 1 / camera.focal
        self.rays = pixel_rays(camera)

    def measure(self, returns: Returns, rng: np.random.Generator) -> Array:
        """The range along each ray; NaN where there is no return."""
        ranges = np.where(returns.incidence_cosines < _LEAST_INCIDENCE_COSINE, np.nan, returns.ranges)
        lit = np.flatnonzero(np.isfinite(ranges))
        measured = self._mix(ranges, lit, rng) * (1 + self._camera.range_noise * rng.standard_normal(len(lit)))
        measured[rng.random(len(lit)) < self._camera.dropout] = np.nan
        ranges[lit] = measured
        return ranges

    def _mix(self, ranges: Array, lit: Indices, rng: np.random.Generator) -> Array:
        """The ranges of the lit pixels, with some of those at a step moved towards the surface beyond the step."""
        width, own = self._camera.width, ranges[lit]
        framed = np.pad(ranges.reshape(-1, width), 1, constant_values=np.nan).ravel()
        place = lit + 2 * (lit // width) + width + 3
        gaps = np.array([framed[place + offset] for offset in (-1, 1, -width - 2, width + 2)]) - own
        edge = np.flatnonzero((np.abs(gaps) > _STEP * self._pixel_angle * own).any(axis=0))
        edge = edge[rng.random(len(edge)) < self._camera.mixed_pixels]
        widest = np.nan_to_num(np.abs(gaps[:, edge])).argmax(axis=0)
        own[edge] += rng.random(len(edge)) * gaps[widest, edge]
        return own
