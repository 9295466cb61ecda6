"""Rays cast at the target."""

from typing import NamedTuple

import numpy as np
from open3d.core import Tensor
from open3d.t.geometry import RaycastingScene

from tumblest_ros.arrays import Array, Indices, Mask
from tumblest_ros.geometry.rotations import inverse
from tumblest_ros.sim.body import Body


class Hits(NamedTuple):
    """A row for each ray that meets the target. Directions and normals are in the target frame."""

    rays: Indices
    ranges: Array
    directions: Array
    normals: Array


class Caster:
    def __init__(self, body: Body) -> None:
        self._radius = body.radius
        vertices, triangles = body.mesh
        self._scene = RaycastingScene(nthreads=1)
        self._scene.add_triangles(
            Tensor.from_numpy(vertices.astype(np.float32)), Tensor.from_numpy(triangles.astype(np.uint32))
        )

    def cast(self, T_target_sensor: Array, rays: Array) -> Hits:
        """`rays` are unit vectors in the sensor's frame. Only those through the bounding sphere are cast."""
        centre = inverse(T_target_sensor)[:3, 3]
        clearance = centre @ centre - self._radius**2
        near = np.flatnonzero(rays @ centre >= (np.sqrt(clearance) if clearance > 0 else -np.inf))
        if not len(near):
            return Hits(near, np.empty(0), np.empty((0, 3)), np.empty((0, 3)))
        directions = rays[near] @ T_target_sensor[:3, :3].T
        found = self._scene.cast_rays(_as_tensor(T_target_sensor[:3, 3], directions), nthreads=1)
        ranges = found["t_hit"].numpy().astype(float)
        hit = np.isfinite(ranges)
        return Hits(near[hit], ranges[hit], directions[hit], found["primitive_normals"].numpy()[hit])

    def blocked(self, origins: Array, direction: Array) -> Mask:
        """Whether the target is in the way from each origin."""
        if not len(origins):
            return np.empty(0, bool)
        return self._scene.test_occlusions(_as_tensor(origins, direction), nthreads=1).numpy()


def _as_tensor(origins: Array, directions: Array) -> Tensor:
    return Tensor.from_numpy(np.hstack(np.broadcast_arrays(origins, directions), dtype=np.float32))
