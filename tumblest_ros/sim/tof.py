"""A time-of-flight camera. It is given poses, and knows nothing of the motion."""

import numpy as np

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.geometry.rotations import rigid
from tumblest_ros.sim.body import Body
from tumblest_ros.sim.casting import Caster
from tumblest_ros.sim.scenario import Camera

# Too little light comes back from a surface that is seen at a flatter angle.
_LEAST_INCIDENCE_COSINE = np.cos(np.radians(83))
# In pixel footprints. Between neighbours, a slope that still returns light changes the range by less.
_STEP = 10


class TofCamera:
    """The optical frame has x to the right, y down and z ahead."""

    def __init__(self, camera: Camera, body: Body, room: tuple[float, float, float] | None) -> None:
        self._camera, self._caster, self._room = camera, Caster(body), room
        self._pixel_angle = 1 / camera.focal
        x, y = np.meshgrid(*((np.arange(n) - (n - 1) / 2) * self._pixel_angle for n in (camera.width, camera.height)))
        rays = np.column_stack([x.ravel(), y.ravel(), np.ones(x.size)])
        self._rays = rays / np.linalg.norm(rays, axis=1, keepdims=True)

    def dark(self) -> np.ndarray:
        """A frame without a return."""
        return np.full((self._camera.height, self._camera.width, 3), np.nan, np.float32)

    def render(self, T_world_sensor: Array, R_world_target: Array, rng: np.random.Generator) -> np.ndarray:
        """Height x width x 3 points in the optical frame, as float32; NaN where there is no return."""
        ranges = self._wall_ranges(T_world_sensor)
        hits = self._caster.cast(rigid(R_world_target.T, np.zeros(3)) @ T_world_sensor, self._rays)
        incidence = np.abs(np.einsum("ni,ni->n", hits.normals, hits.directions))
        ranges[hits.rays] = np.where(incidence < _LEAST_INCIDENCE_COSINE, np.nan, hits.ranges)
        lit = np.flatnonzero(np.isfinite(ranges))
        measured = self._mix(ranges, lit, rng) * (1 + self._camera.range_noise * rng.standard_normal(len(lit)))
        measured[rng.random(len(lit)) < self._camera.dropout] = np.nan
        ranges[lit] = measured
        return (self._rays * ranges[:, None]).astype(np.float32).reshape(self._camera.height, self._camera.width, 3)

    def _wall_ranges(self, T_world_sensor: Array) -> Array:
        if self._room is None:
            return np.full(len(self._rays), np.nan)
        directions = T_world_sensor[:3, :3] @ self._rays.T
        gaps = np.copysign(np.divide(self._room, 2)[:, None], directions) - T_world_sensor[:3, 3:]
        return 1 / (directions / gaps).max(axis=0)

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
