"""The target's surface and mass, in the target frame, whose origin is the centre of mass."""

from functools import cached_property

import numpy as np

from tumblest_ros._arrays import Array
from tumblest_ros._errors import InputError
from tumblest_ros._io.geometry_files import read_mesh
from tumblest_ros._sim.scenario import Target
from tumblest_ros._sim.shapes import Mesh, build_shape

_SURFACE_SAMPLES = 40_000
# As a part of the bounding cube. Less is a sheet with two sides.
_LEAST_VOLUME = 1e-9


class Body:
    def __init__(self, target: Target) -> None:
        vertices, triangles = read_mesh(target.mesh) if target.mesh else build_shape(target.shape)
        corners = vertices[triangles]
        if not _areas(corners).any():
            raise InputError(f"{target.mesh} has no surface: all its triangles are lines or points")
        low, high = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
        vertices = (vertices - (low + high) / 2) * target.size / (high - low).max()
        corners = vertices[triangles]

        solid = _is_closed(corners) and abs(_volumes(corners).sum()) > _LEAST_VOLUME * target.size**3
        self.mesh = Mesh(vertices - _centroid(corners, solid) - target.com_offset, triangles)
        self._corners = self.mesh.vertices[triangles]
        self.radius = float(np.linalg.norm(self._corners, axis=2).max())
        if target.inertia != "uniform":
            self.inertia = np.diag(target.inertia) if np.ndim(target.inertia) == 1 else np.array(target.inertia)
        elif solid:
            self.inertia = target.density * _solid_inertia(self._corners)
        else:
            raise InputError(f"{target.mesh} is not closed, so it has no uniform inertia; give target.inertia")

    @cached_property
    def surface(self) -> Array:
        """Points spread evenly over all the triangles, the same at each run."""
        rng, areas = np.random.default_rng(0), _areas(self._corners)
        chosen = rng.choice(len(areas), _SURFACE_SAMPLES, p=areas / areas.sum())
        return np.einsum("nc,ncx->nx", rng.dirichlet(np.ones(3), _SURFACE_SAMPLES), self._corners[chosen])


def _areas(corners: Array) -> Array:
    return np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1) / 2


def _volumes(corners: Array) -> Array:
    """Of the tetrahedron between the origin and each triangle, signed."""
    return np.linalg.det(corners) / 6


def _is_closed(corners: Array) -> bool:
    """Whether each edge is run as often one way as the other. By position, since STL repeats its vertices."""
    start = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)[1].reshape(-1, 3)
    end = np.roll(start, 1, axis=1)
    return np.array_equal(np.sort(start * start.size + end, axis=None), np.sort(end * start.size + start, axis=None))


def _centroid(corners: Array, solid: bool) -> Array:
    """Of the volume, or of the surface where that encloses none."""
    if solid:
        return np.average(corners.sum(axis=1) / 4, axis=0, weights=_volumes(corners))
    return np.average(corners.mean(axis=1), axis=0, weights=_areas(corners))


def _solid_inertia(corners: Array) -> Array:
    """About the origin, at unit density."""
    volumes = _volumes(corners)
    points = np.concatenate([corners, corners.sum(axis=1, keepdims=True)], axis=1)
    spread = np.einsum("n,nci,ncj->ij", volumes * np.sign(volumes.sum()) / 20, points, points)
    return np.trace(spread) * np.eye(3) - spread
