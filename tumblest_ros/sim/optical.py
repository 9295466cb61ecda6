"""An ordinary camera that sees a textured, sunlit target against the stars or the Earth. It is given poses."""

import cv2
import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import inverse, rigid
from tumblest_ros.sim.body import Body
from tumblest_ros.sim.casting import Caster, Hits
from tumblest_ros.sim.earth import EarthView
from tumblest_ros.sim.scenario import Scenario

# The texture is solid noise, cut by the surface: cells across the target in each octave, and in the block that repeats.
_OCTAVES, _BLOCK = (30.0, 110.0), 128
# Grey levels: a surface of mean albedo that faces the sun, the sky, and the brightest star before the lens blurs it.
_SUNLIT, _BLACK, _STAR = 150.0, 6.0, 1200.0
# The light in a shadow, as a part of the sun's.
_AMBIENT = 0.02
# Pixels.
_LENS_BLUR = 0.7
# In target radii: how far above the surface a ray to the sun starts, so as not to strike its own facet.
_SHADOW_LIFT = 1e-3
_UNDISTORTION_STEPS = 30


class OpticalCamera:
    """The optical frame has x to the right, y down and z ahead. `rng` paints the target and places the stars."""

    def __init__(self, scenario: Scenario, body: Body, rng: np.random.Generator) -> None:
        self._scenario, self._camera = scenario, scenario.camera
        self._caster, self._radius = Caster(body.mesh), body.radius
        size = np.array([self._camera.width, self._camera.height])
        self._focal, self._centre = self._camera.focal, (size - 1) / 2
        distorted = (np.stack(np.meshgrid(*map(np.arange, size)), axis=-1).reshape(-1, 2) - self._centre) / self._focal
        rays = distorted
        for _ in range(_UNDISTORTION_STEPS if self._camera.distortion else 0):
            rays = distorted / self._magnification(rays)
        self._rays = _unit(np.column_stack([rays, np.ones(len(rays))]))
        noise = gaussian_filter(rng.standard_normal((_BLOCK,) * 3, np.float32), 0.8, mode="wrap")
        self._noise = noise / noise.std()
        self._stars = _unit(rng.standard_normal((scenario.world.stars, 3)))
        self._star_levels = _STAR * rng.random(scenario.world.stars) ** 3
        self._earth = EarthView(scenario.world.earth, rng) if scenario.world.earth else None

    def render(
        self, T_world_camera: Array, R_world_target: Array, elapsed: float, dark: bool, rng: np.random.Generator
    ) -> Array:
        """Height x width grey levels. With `dark`, as in an eclipse, the target and the Earth only hide the stars."""
        T_target_camera = inverse(rigid(R_world_target, np.zeros(3))) @ T_world_camera
        hits = self._caster.cast(T_target_camera, self._rays)
        sun, image = _unit(np.array(self._scenario.world.sun)), self._sky(T_world_camera[:3, :3])
        if self._earth:
            directions = (self._rays @ T_world_camera[:3, :3].T).astype(np.float32).reshape(*image.shape, 3)
            met, brightness = self._earth.shade(directions, sun, elapsed)
            image.ravel()[met] = 0 if dark else _SUNLIT * brightness
        image.flat[hits.rays] = 0 if dark else self._shade(hits, T_target_camera[:3, 3], R_world_target.T @ sun)
        image = cv2.GaussianBlur(image, (0, 0), _LENS_BLUR) + _BLACK
        image += self._camera.pixel_noise * rng.standard_normal(image.shape, np.float32)
        return np.clip(image.round(), 0, 255).astype(np.uint8)

    def _shade(self, hits: Hits, eye: Array, sun: Array) -> Array:
        """Lambert's law, with cast shadows."""
        points = eye + hits.ranges[:, None] * hits.directions
        normals = -hits.normals * np.sign(np.einsum("ni,ni->n", hits.normals, hits.directions))[:, None]
        light = np.maximum(normals @ sun, 0)
        light[self._caster.blocked(points + _SHADOW_LIFT * self._radius * normals, sun)] = 0
        target = self._scenario.target
        octaves = [
            map_coordinates(self._noise, points.T * (n / target.size), order=1, mode="grid-wrap") for n in _OCTAVES
        ]
        return _SUNLIT * np.exp(target.texture * np.sum(octaves, axis=0) / np.sqrt(len(octaves))) * (light + _AMBIENT)

    def _sky(self, R_world_camera: Array) -> Array:
        image = np.zeros((self._camera.height, self._camera.width), np.float32)
        stars = self._stars @ R_world_camera
        ahead = stars[:, 2] > self._rays[0, 2]
        rays = stars[ahead, :2] / stars[ahead, 2:]
        pixels = (rays * self._magnification(rays) * self._focal + self._centre).round().astype(int)
        inside = ((pixels >= 0) & (pixels < image.shape[::-1])).all(axis=1)
        image[pixels[inside, 1], pixels[inside, 0]] = self._star_levels[ahead][inside]
        return image

    def _magnification(self, rays: Array) -> Array:
        return 1 + self._camera.distortion * np.square(rays).sum(axis=1, keepdims=True)


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
