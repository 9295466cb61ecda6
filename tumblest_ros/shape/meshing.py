"""The tracked surface as a mesh, and what a uniform body of that shape would be like."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import open3d
from scipy.spatial import KDTree

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.errors import InputError
from tumblest_ros.geometry.rotations import to_xyzw
from tumblest_ros.geometry.solids import areas
from tumblest_ros.shape.mass import MassProperties, mass_properties

_FEWEST_POINTS = 100
# 64 cells across the target: about the model's own grain.
_DEPTH = 6
# The mesh counts as seen within this many point spacings of the model.
_SEEN_WITHIN = 2.5
# Seen less than the first, the shape is called partly seen; less than the second, it gives no figures.
_WHOLLY_SEEN, _ENOUGH_SEEN = 0.95, 0.6


@dataclass(frozen=True, eq=False)
class Shape:
    """In the target frame."""

    vertices: Array
    triangles: Indices
    seen_share: float
    mass: MassProperties | None

    @property
    def partly_seen(self) -> bool:
        return self.seen_share < _WHOLLY_SEEN

    def principal(self) -> tuple[Array, Array]:
        """The ratios J1 and J2, and R_target_principal."""
        assert self.mass is not None
        moments, axes = np.linalg.eigh(self.mass.inertia)
        return moments[:0:-1] / moments[0], axes[:, ::-1] * np.sign(np.linalg.det(axes[:, ::-1]))

    def to_dict(self) -> dict[str, Any]:
        found: dict[str, Any] = dict.fromkeys(("volume", "com_xyz", "inertia", "J1", "J2", "axes_xyzw"))
        if self.mass:
            ratios, axes = self.principal()
            values = (self.mass.volume, self.mass.centre, self.mass.inertia, *ratios, to_xyzw(axes))
            found = dict(zip(found, values, strict=True))
        return {"seen_share": self.seen_share, "partly_seen": self.partly_seen, **found}


def reconstruct(points: Array, normals: Array) -> Shape | None:
    """Poisson reconstruction, which bridges what was not seen. None for too few points."""
    if len(points) < _FEWEST_POINTS or np.linalg.matrix_rank(points - points[0]) < 3:
        return None
    cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points))
    cloud.normals = open3d.utility.Vector3dVector(normals)
    # One thread, because more give a different mesh each time.
    with open3d.utility.VerbosityContextManager(open3d.utility.VerbosityLevel.Error):
        mesh, _ = open3d.geometry.TriangleMesh.create_from_point_cloud_poisson(cloud, _DEPTH, n_threads=1)
    vertices, triangles = np.array(mesh.vertices), np.array(mesh.triangles, np.intp)
    if not len(triangles) or not np.isfinite(vertices).all():
        return None
    tree, corners = KDTree(points), vertices[triangles]
    spacing = max(np.median(tree.query(points, 4)[0][:, 3]), np.ptp(points, axis=0).max() / 2**_DEPTH)
    seen = tree.query(corners.mean(axis=1), distance_upper_bound=_SEEN_WITHIN * spacing)[0] < np.inf
    try:
        mass = mass_properties(vertices, triangles)
    except InputError:
        return Shape(vertices, triangles, min(float(np.average(seen, weights=areas(corners))), _ENOUGH_SEEN), None)
    share = float(areas(corners) @ seen / mass.area)
    return Shape(vertices, triangles, share, mass if share > _ENOUGH_SEEN else None)
