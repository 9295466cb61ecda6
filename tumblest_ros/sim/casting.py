"""Rays cast at a mesh."""

from typing import NamedTuple

import numpy as np
from open3d.core import Tensor
from open3d.t.geometry import RaycastingScene

from tumblest_ros.arrays import Array, Indices, Mask
from tumblest_ros.geometry.rotations import inverse, transposed
from tumblest_ros.sim.scenario.camera import Camera
from tumblest_ros.sim.shapes import Mesh


class Hits(NamedTuple):
    """A row for each ray that meets the mesh. Directions and normals are in the mesh's frame."""

    rays: Indices
    ranges: Array
    directions: Array
    normals: Array


class Caster:
    def __init__(self, mesh: Mesh) -> None:
        vertices, triangles = mesh
        self._radius = float(np.linalg.norm(vertices[triangles], axis=2).max())
        self._scene = RaycastingScene(nthreads=1)
        self._scene.add_triangles(
            Tensor.from_numpy(vertices.astype(np.float32)), Tensor.from_numpy(triangles.astype(np.uint32))
        )

    def cast(self, T_mesh_sensor: Array, rays: Array) -> Hits:
        """`rays` are unit vectors in the sensor's frame. Only those through the bounding sphere are cast.

        With a stack of poses, there is a stack of rays for each, and they are numbered straight through.
        """
        poses = T_mesh_sensor.reshape(-1, 4, 4)
        rays, centres = rays.reshape(len(poses), -1, 3), inverse(poses)[:, :3, 3:]
        clearances = (centres**2).sum(axis=1, keepdims=True) - self._radius**2
        near = np.flatnonzero(rays @ centres >= np.where(clearances > 0, np.sqrt(np.abs(clearances)), -np.inf))
        if not len(near):
            return Hits(near, np.empty(0), np.empty((0, 3)), np.empty((0, 3)))
        directions = (rays @ transposed(poses[:, :3, :3]).copy()).reshape(-1, 3).take(near, axis=0)
        origins = poses[:, :3, 3].take(near // rays.shape[1], axis=0)
        found = self._scene.cast_rays(_as_tensor(origins, directions), nthreads=1)
        ranges = found["t_hit"].numpy().astype(float)
        hit, normals = np.flatnonzero(np.isfinite(ranges)), found["primitive_normals"].numpy()
        return Hits(*(each.take(hit, axis=0) for each in (near, ranges, directions, normals)))

    def blocked(self, origins: Array, direction: Array) -> Mask:
        """Whether the mesh is in the way from each origin."""
        if not len(origins):
            return np.empty(0, bool)
        return self._scene.test_occlusions(_as_tensor(origins, direction), nthreads=1).numpy()

    def distance(self, points: Array) -> Array:
        """From each point to the surface."""
        if not len(points):
            return np.empty(0)
        return self._scene.compute_distance(Tensor.from_numpy(points.astype(np.float32)), nthreads=1).numpy()


def pixel_rays(camera: Camera) -> Array:
    """A pinhole's unit vectors, row after row. The optical frame has x to the right, y down and z ahead."""
    pixel_angle = 1 / camera.focal
    x, y = np.meshgrid(*((np.arange(n) - (n - 1) / 2) * pixel_angle for n in (camera.width, camera.height)))
    rays = np.column_stack([x.ravel(), y.ravel(), np.ones(x.size)])
    return rays / np.linalg.norm(rays, axis=1, keepdims=True)


def _as_tensor(origins: Array, directions: Array) -> Tensor:
    return Tensor.from_numpy(np.hstack(np.broadcast_arrays(origins, directions), dtype=np.float32))
