"""The Earth as a camera sees it from a circular orbit: clouds over darker ground, and a limb."""

import math

import cv2
import numpy as np

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.geometry.rotations import so3_exp
from tumblest_ros.sim.scenario.world import Earth

# km, and km^3/s^2.
_RADIUS, _GRAVITATIONAL_PARAMETER = 6371.0, 398_600.4
# The map repeats after so many texels, of this many km.
_TEXELS, _TEXEL = 1024, 1.5
# Albedos, as multiples of the target's mean.
_GROUND, _CLOUD, _HAZE = 0.35, 1.3, 0.7


class EarthView:
    def __init__(self, earth: Earth, rng: np.random.Generator) -> None:
        self._distance = _RADIUS + earth.altitude_km
        up = -np.array(earth.nadir) / np.linalg.norm(earth.nadir)
        normal = np.cross(up, np.eye(3)[np.abs(up).argmin()])
        normal /= np.linalg.norm(normal)
        # The orbit starts on the Earth's x axis, and runs along its equator.
        self._R_world_earth = np.column_stack([up, np.cross(normal, up), normal])
        self._orbit_rate = math.sqrt(_GRAVITATIONAL_PARAMETER / self._distance**3)
        cover = np.clip(0.4 + 0.6 * _fractal(rng), 0, 1)
        ground = _GROUND * np.exp(0.25 * _fractal(rng))
        self._albedos = (ground + cover * (_CLOUD - ground)).astype(np.float32)

    def shade(self, directions: Array, sun: Array, elapsed: float) -> tuple[Indices, Array]:
        """Which of height x width unit vectors in the world meet the Earth, and its brightness there."""
        travelled = self._orbit_rate * elapsed
        R_world_local = (self._R_world_earth @ so3_exp((0, 0, travelled))).astype(np.float32)
        up, along, across = (R_world_local.T @ directions.reshape(-1, 3).T).reshape(3, *directions.shape[:2])
        height = self._distance / _RADIUS
        squares = 1 - height**2 * (1 - up**2)
        # The cosine of the view's angle from the zenith, on the ground.
        steepness = np.sqrt(np.maximum(squares, 0))
        reach = -height * up - steepness
        x, y, z = height + reach * up, reach * along, reach * across
        columns, rows = (angle * (_RADIUS / _TEXEL) % _TEXELS for angle in (np.arctan2(y, x) + travelled, z))
        albedos = cv2.remap(self._albedos, columns, rows, cv2.INTER_CUBIC, borderMode=cv2.BORDER_WRAP)
        to_sun = (sun @ R_world_local).tolist()
        light = np.maximum(to_sun[0] * x + to_sun[1] * y + to_sun[2] * z, 0)
        met = np.flatnonzero((squares > 0) & (up < 0))
        return met, ((_HAZE + steepness * (albedos - _HAZE)) * light).take(met)


def _fractal(rng: np.random.Generator) -> Array:
    """Noise of unit variance that tiles, with detail at every scale."""
    frequencies = np.hypot(np.fft.fftfreq(_TEXELS)[:, None], np.fft.rfftfreq(_TEXELS))
    noise = np.fft.irfft2(np.fft.rfft2(rng.standard_normal((_TEXELS, _TEXELS))) / (frequencies + 0.01) ** 1.6)
    return (noise - noise.mean()) / noise.std()
