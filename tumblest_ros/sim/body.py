"""The target's surface and mass, in the target frame, whose origin is the centre of mass."""

from functools import cached_property

import numpy as np
import trimesh

from tumblest_ros.arrays import Array
from tumblest_ros.errors import InputError
from tumblest_ros.geometry.rotations import skew
from tumblest_ros.geometry.solids import areas, loose_edges, volumes
from tumblest_ros.io.geometry_files import read_mesh
from tumblest_ros.sim.scenario.target import Target
from tumblest_ros.sim.shapes import Mesh, build_shape

_SURFACE_SAMPLES = 40_000
# As a part of the bounding cube. Less is a sheet with two sides.
_LEAST_VOLUME = 1e-9


class Body:
    def __init__(self, target: Target) -> None:
        vertices, triangles = read_mesh(target.mesh) if target.mesh else build_shape(target.shape)
        corners = vertices[triangles]
        if not areas(corners).any():
            raise InputError(f"{target.mesh} has no surface: all its triangles are lines or points")
        low, high = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
        vertices = (vertices - (low + high) / 2) * target.size / (high - low).max()
        corners = vertices[triangles]

        solid = not len(loose_edges(corners)) and abs(volumes(corners).sum()) > _LEAST_VOLUME * target.size**3
        self.mesh = Mesh(vertices - _centroid(corners, solid) - target.com_offset, triangles)
        self._corners = self.mesh.vertices[triangles]
        self.radius = float(np.linalg.norm(self._corners, axis=2).max())
        if target.inertia != "uniform":
            self.inertia = np.diag(target.inertia) if np.ndim(target.inertia) == 1 else np.array(target.inertia)
        elif solid:
            self.inertia = target.density * _inertia_about_origin(self._corners)
        else:
            raise InputError(f"{target.mesh} is not closed, so it has no uniform inertia; give target.inertia")

    @cached_property
    def surface(self) -> Array:
        """Points spread evenly over all the triangles, the same at each run."""
        rng, sizes = np.random.default_rng(0), areas(self._corners)
        chosen = rng.choice(len(sizes), _SURFACE_SAMPLES, p=sizes / sizes.sum())
        return np.einsum("nc,ncx->nx", rng.dirichlet(np.ones(3), _SURFACE_SAMPLES), self._corners[chosen])


def _inertia_about_origin(corners: Array) -> Array:
    """At unit density. A mesh that faces inwards has a negative volume."""
    solid = trimesh.triangles.mass_properties(corners)
    arm = skew(solid.center_mass)
    return np.sign(solid.volume) * (np.asarray(solid.inertia) - solid.volume * arm @ arm)


def _centroid(corners: Array, solid: bool) -> Array:
    """Of the volume, or of the surface where that encloses none."""
    if solid:
        return trimesh.triangles.mass_properties(corners, skip_inertia=True).center_mass
    return np.average(corners.mean(axis=1), axis=0, weights=areas(corners))
