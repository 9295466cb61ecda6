"""The target as it was seen, beside the mesh that it was tracked against."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from tumblest_ros.arrays import Array, Mask
from tumblest_ros.frontends.cloud.known_shape.ambiguity import Ambiguity
from tumblest_ros.frontends.cloud.known_shape.amended_map import SEEN_THROUGH
from tumblest_ros.frontends.cloud.known_shape.mesh_tracker import MeshTracker
from tumblest_ros.frontends.cloud.known_shape.placements import Placements, tolerance
from tumblest_ros.frontends.cloud.reference import Reference
from tumblest_ros.geometry.rotations import inverse, transform
from tumblest_ros.offline.inspection import Inspection
from tumblest_ros.offline.smoothing import Smoothed

# In voxels: points within the first are of one part, and the mesh was seen within the second of a point.
_LINKED, _SEEN_WITHIN = 2.0, 1.2
# Fewer points together than this are strays.
_SMALLEST_PART = 15


@dataclass(frozen=True, eq=False)
class Part:
    points: Array

    @property
    def centre(self) -> Array:
        return (self.points.min(axis=0) + self.points.max(axis=0)) / 2

    @property
    def extent(self) -> Array:
        return np.ptp(self.points, axis=0)

    def to_dict(self) -> dict[str, Array]:
        return {"centre_xyz": self.centre, "extent_xyz": self.extent}


@dataclass(frozen=True, eq=False)
class ModelComparison:
    """Points are in the mesh's frame. Parts are listed from the largest."""

    agreement: float
    ambiguity: Ambiguity
    # Of the mesh: where the target was seen to be so, and where it was not seen.
    confirmed: Array
    unseen: Array
    # What the target has and the mesh has not, and the reverse.
    extra: list[Part]
    missing: list[Part]

    @classmethod
    def of(cls, inspection: Inspection, smoothed: Smoothed) -> "ModelComparison | None":
        """None where no model was given."""
        tracker = inspection.pipeline.registration.trackers[smoothed.registrations[0].track_id]
        if not isinstance(tracker, MeshTracker):
            return None
        placements, seen, voxel = tracker.placements, smoothed.surface_points, tracker.voxel
        mesh, reach = tracker.shape.reference(voxel), np.median([tolerance(each.cloud) for each in placements.views])
        extra = tracker.shape.surface.distances(seen) > reach
        confirmed = KDTree(seen[~extra]).query(mesh.points)[0] < _SEEN_WITHIN * voxel
        missing = _seen_through(placements, mesh) & ~confirmed
        if tracker.shape.symmetry.roll_hidden:
            # The mesh's fittings lie at any roll, so where they differ from the target's says nothing.
            extra[:] = missing[:] = False
        return cls(
            placements.tracked.agreement,
            tracker.ambiguity,
            mesh.points[confirmed],
            mesh.points[~confirmed & ~missing],
            _parts(seen[extra], voxel),
            _parts(mesh.points[missing], voxel),
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "agreement": self.agreement,
            "ambiguity": self.ambiguity.to_dict(),
            "extra_parts": [each.to_dict() for each in self.extra],
            "missing_parts": [each.to_dict() for each in self.missing],
        }


def describe_model(inspection: Inspection, smoothed: Smoothed | None) -> dict[str, Any] | None:
    """For summary.json."""
    comparison = ModelComparison.of(inspection, smoothed) if smoothed else None
    return comparison.to_dict() if comparison else None


def _seen_through(placements: Placements, mesh: Reference) -> Mask:
    """The surfels that lie in a view's free space, or that a ray passes on its way to the target."""
    through, tree = np.zeros(len(mesh.points), bool), KDTree(mesh.points)
    for view, pose in zip(placements.views, placements.tracked.poses, strict=True):
        through |= view.free_space().sees_through(mesh.points, mesh.normals, inverse(pose))[0] > SEEN_THROUGH
        rays = transform(pose, view.cloud.points) - pose[:3, 3]
        measured = np.linalg.norm(rays, axis=1)
        shares = placements.shape.surface.ranges(pose[:3, 3], rays / measured[:, None]) / measured
        short = shares < 1 - 1.5 * tolerance(view.cloud) / measured
        through[tree.query(pose[:3, 3] + shares[short, None] * rays[short])[1]] = True
    return through


def _parts(points: Array, voxel: float) -> list[Part]:
    if len(points) < _SMALLEST_PART:
        return []
    tree = KDTree(points)
    labels = connected_components(tree.sparse_distance_matrix(tree, _LINKED * voxel), directed=False)[1]
    sizes = np.bincount(labels)
    return [Part(points[labels == each]) for each in np.argsort(-sizes, kind="stable") if sizes[each] >= _SMALLEST_PART]
