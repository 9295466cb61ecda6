"""The part of a mesh that a sensor can see, as oriented points.

They are found by casting rays at it from all round. So inner faces drop out, each side of a sheet is a surface of its
own, and neither the size of the triangles nor their winding matters.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from open3d.core import Tensor
from open3d.t.geometry import RaycastingScene

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.errors import InputError

_VIEWS, _HITS_PER_VIEW = 40, 3000
# Between rays, as a share of the mesh's size: in the pass that finds its area, and at the least.
_ROUGH_SPACING, _FINEST_SPACING = 1 / 40, 1 / 400
# Normals times this, rounded, fall into 26 bins of about 45 degrees.
_NORMAL_BINS = 1.3
# A surfel with less than this share of the usual number of points is a sliver.
_SLIVER = 0.1


@dataclass(frozen=True, eq=False)
class OuterSurface:
    points: Array
    normals: Array
    # Four times the mean silhouette's, which for a convex body is its area (Cauchy).
    area: float
    # The triangles, moved from `_middle` to the origin and shrunk by `_size`, since rays have single precision.
    _scene: RaycastingScene
    _middle: Array
    _size: float

    @classmethod
    def of(cls, vertices: Array, triangles: Indices) -> "OuterSurface":
        """Raises InputError where the triangles cover nothing."""
        used = vertices[np.unique(triangles)]
        middle, size = (used.min(axis=0) + used.max(axis=0)) / 2, float(np.ptp(used, axis=0).max()) or 1.0
        scene = RaycastingScene(nthreads=1)
        scene.add_triangles(_tensor((vertices - middle) / size), Tensor.from_numpy(triangles.astype(np.uint32)))
        used = (used - middle) / size
        silhouette = len(_cast(scene, used, _ROUGH_SPACING)) * _ROUGH_SPACING**2 / _VIEWS
        spacing = max(math.sqrt(silhouette / _HITS_PER_VIEW), _FINEST_SPACING)
        if len(hits := _cast(scene, used, spacing)) < _HITS_PER_VIEW:
            raise InputError("it has next to no surface for its size; look for stray or degenerate triangles")
        area = 4 * len(hits) * (spacing * size) ** 2 / _VIEWS
        return cls(hits[:, :3] * size + middle, hits[:, 3:], area, scene, middle, size)

    def scaled(self, factor: float) -> "OuterSurface":
        lengths = {name: factor * getattr(self, name) for name in ("points", "_middle", "_size")}
        return replace(self, area=factor**2 * self.area, **lengths)

    def distances(self, points: Array) -> Array:
        """To the nearest triangle."""
        return self._size * self._scene.compute_distance(_tensor(self._shrunk(points)), nthreads=1).numpy()

    def ranges(self, origins: Array, directions: Array) -> Array:
        """Along each unit direction, to the first triangle. Infinite where there is none."""
        rays = np.concatenate(np.broadcast_arrays(self._shrunk(origins), directions), axis=-1)
        return self._size * self._scene.cast_rays(_tensor(rays), nthreads=1)["t_hit"].numpy()

    def _shrunk(self, points: Array) -> Array:
        return (points - self._middle) / self._size


def merge_into_surfels(points: Array, normals: Array, spacing: float, most: int | None = None) -> tuple[Array, Array]:
    """The mean of the points that share a voxel and face the same way. With `most`, only so many of the fullest."""
    cells = np.floor((points - points.min(axis=0)) / spacing).astype(np.int64)
    bins = np.round(_NORMAL_BINS * normals).astype(np.int64) + 1
    keys = cells @ [1 << 44, 1 << 25, 1 << 6] + bins @ [16, 4, 1]
    _, members, counts = np.unique(keys, return_inverse=True, return_counts=True)
    sums = np.column_stack([np.bincount(members, column) for column in (*points.T, *normals.T)])
    kept = np.flatnonzero(counts >= _SLIVER * np.median(counts[members]))
    kept = np.sort(kept[np.argsort(-counts[kept], kind="stable")[:most]])
    return sums[kept, :3] / counts[kept, None], sums[kept, 3:] / np.linalg.norm(sums[kept, 3:], axis=1, keepdims=True)


def _cast(scene: RaycastingScene, vertices: Array, spacing: float) -> Array:
    """A row for each hit of parallel rays from every view: its place, and the normal on the side that was hit."""
    rows = []
    for index in range(_VIEWS):
        # A golden-angle spiral.
        height, longitude = (2 * index + 1) / _VIEWS - 1, index * math.pi * (3 - math.sqrt(5))
        across = np.array([-math.sin(longitude), math.cos(longitude), 0.0])
        sight = math.sqrt(1 - height**2) * np.cross(across, [0, 0, 1]) + [0, 0, height]
        axes = np.array([across, np.cross(sight, across)])
        spans = [np.arange(each.min() - spacing / 2, each.max() + spacing, spacing) for each in axes @ vertices.T]
        origins = np.stack(np.meshgrid(*spans), axis=-1).reshape(-1, 2) @ axes - sight
        found = scene.cast_rays(_tensor(np.hstack(np.broadcast_arrays(origins, sight))), nthreads=1)
        ranges = found["t_hit"].numpy()
        hit = np.isfinite(ranges)
        normals = found["primitive_normals"].numpy()[hit]
        facing = np.where(normals @ sight > 0, -1.0, 1.0)[:, None] * normals
        rows.append(np.hstack([origins[hit] + ranges[hit, None] * sight, facing]))
    hits = np.concatenate(rows)
    return hits[np.linalg.norm(hits[:, 3:], axis=1) > 0.5]


def _tensor(values: Array) -> Tensor:
    return Tensor.from_numpy(values.astype(np.float32))
