"""A continuous-wave ToF camera. Each pixel sums the phasors of all the light that reaches it, and reads their phase."""

import math

import cv2
import numpy as np
from numpy.typing import NDArray

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.sim.casting import pixel_rays
from tumblest_ros.sim.finish import MATT
from tumblest_ros.sim.scenario.camera import Camera
from tumblest_ros.sim.scene import Surfaces

Phasors = NDArray[np.complex128]

_LIGHT_SPEED = 299_792_458.0
# Without a frequency, the phase wraps at this many working ranges.
_UNAMBIGUOUS = 4.0
# Light bounces from at most about this many patches of the picture, to so many pixels at a time.
_PATCHES, _BATCH = 150, 4096
# Pixels. The lens mixes the phasors at a step in range, which is what makes pixels fly.
_LENS_BLUR = 0.4


class CwTofCamera:
    """It is exposed so that paint which faces it at `working_range` has an amplitude of 1."""

    def __init__(self, camera: Camera, working_range: float) -> None:
        self._camera, self._wave, self._working_range = camera, camera.wave, working_range
        self.rays = pixel_rays(camera)
        frequency = camera.wave.frequency_mhz
        unambiguous = _LIGHT_SPEED / (2e6 * frequency) if frequency else _UNAMBIGUOUS * working_range
        self._phase_per_metre = 2 * math.pi / unambiguous

    def measure(self, surfaces: Surfaces, rng: np.random.Generator) -> Array:
        """The range along each ray; NaN where the amplitude is too low."""
        phasors = self.phasors(surfaces)
        lit = np.flatnonzero(phasors)
        signal, amplitudes, wave = phasors[lit], np.abs(phasors[lit]), self._wave
        # Four samples a period alias the third harmonic onto the first.
        signal = signal + wave.wiggle * signal.conj() ** 3 / amplitudes**2
        # Shot noise, of the signal and of the ambient light.
        unit_sigma = self._camera.range_noise * self._working_range * self._phase_per_metre
        sigmas = unit_sigma * np.sqrt((amplitudes + wave.ambient) / (1 + wave.ambient))
        signal += sigmas * (rng.standard_normal((len(lit), 2)) @ np.array([1, 1j]))
        valid = (np.minimum(amplitudes, np.abs(signal)) > wave.least_amplitude) & (
            rng.random(len(lit)) >= self._camera.dropout
        )
        ranges = np.full(len(self.rays), np.nan)
        ranges[lit[valid]] = np.angle(signal[valid]) % (2 * math.pi) / self._phase_per_metre
        return ranges

    def phasors(self, surfaces: Surfaces) -> Phasors:
        """For each pixel, without noise."""
        lit = np.flatnonzero(np.isfinite(surfaces.ranges))
        ranges, normals, albedos, glints = (each[lit] for each in surfaces)
        cosines = -np.einsum("ni,ni->n", normals, self.rays[lit])
        light = (albedos * cosines + glints) / ranges**2 * np.exp(1j * self._phase_per_metre * ranges)
        if self._wave.multipath and len(lit):
            light += albedos * self._bounced(surfaces, lit) * np.exp(0.5j * self._phase_per_metre * ranges)
        image = np.zeros(len(self.rays), complex)
        image[lit] = light * self._working_range**2 / MATT
        planes = image.view(float).reshape(self._camera.height, self._camera.width, 2)
        return cv2.GaussianBlur(planes, (3, 3), _LENS_BLUR).view(complex).ravel()

    def _bounced(self, surfaces: Surfaces, lit: Indices) -> Phasors:
        """The irradiance of each lit pixel's surface by way of one other matt surface, with its phase on arrival."""
        stride = math.ceil(math.sqrt(len(lit) / _PATCHES))
        rows, columns = np.divmod(lit, self._camera.width)
        chosen = np.flatnonzero((rows % stride == stride // 2) & (columns % stride == stride // 2))
        rays, ranges = self.rays[lit], surfaces.ranges[lit]
        solid_angles = (stride / self._camera.focal) ** 2 * rays[chosen, 2] ** 3
        fluxes, areas = surfaces.albedos[lit[chosen]] * solid_angles, solid_angles * ranges[chosen] ** 2
        points = rays * ranges[:, None]
        points, normals = (points - points.mean(axis=0)).astype(np.float32), surfaces.normals[lit].astype(np.float32)
        heights, bounced = np.einsum("ni,ni->n", points, normals), np.zeros(len(lit), complex)
        for start in range(0, len(lit), _BATCH):
            part = slice(start, start + _BATCH)
            # How far each lies before the other's plane. Only those that face each other exchange light.
            ahead = normals[part] @ points[chosen].T - heights[part, None]
            facing = points[part] @ normals[chosen].T - heights[chosen]
            pairs = np.flatnonzero(np.minimum(ahead, facing) > 1e-6 * self._working_range)
            pixel, patch = np.divmod(pairs, len(chosen))
            gaps = points[part].take(pixel, axis=0) - points[chosen].take(patch, axis=0)
            squares = np.einsum("ni,ni->n", gaps, gaps)
            # The form factor of a disc, which stays finite in the crease of a corner.
            shares = (
                fluxes[patch] * ahead.take(pairs) * facing.take(pairs) / squares / (math.pi * squares + areas[patch])
            )
            phases = (self._phase_per_metre / 2 * (ranges[chosen][patch] + np.sqrt(squares))).astype(np.float32)
            real, imaginary = (np.bincount(pixel, shares * wave(phases), len(ahead)) for wave in (np.cos, np.sin))
            bounced[part] = real + 1j * imaginary
        return bounced
