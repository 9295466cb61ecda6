"""Mass properties of a mesh at uniform density (Pesce Section 7).

trimesh integrates the mended mesh. The mending is ours, since it must say what it assumed, and keep cavities.
"""

from dataclasses import dataclass

import numpy as np
import open3d
import trimesh
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.errors import InputError
from tumblest_ros.geometry.rows import unique_rows
from tumblest_ros.geometry.solids import areas, loose_edges, volumes

# With more of its surface missing than this, a mesh does not say what it encloses.
_MOST_OPEN = 0.25
# As a share of the bounding cube. Less is a sheet with two sides.
_LEAST_VOLUME = 1e-9
# Vertices closer than this share of the mesh's size are one, whatever rounding did to them.
_WELD = 1e-7
_MOST_SHELLS_COMPARED = 200


@dataclass(frozen=True, eq=False)
class MassProperties:
    volume: float
    # With the lids.
    area: float
    centre: Array
    # About the centre, at unit density.
    inertia: Array
    closed: bool
    # What had to be assumed, a sentence each.
    warnings: list[str]


def mass_properties(vertices: Array, triangles: Indices) -> MassProperties:
    """Raises InputError where the mesh encloses nothing, or too much of it is missing."""
    middle, size = vertices[triangles].mean(axis=(0, 1)), np.ptp(vertices[triangles], axis=(0, 1)).max()
    corners, warnings = _consistently_wound(vertices - middle, triangles, size)
    caps = _caps(corners)
    open_share = areas(caps).sum() / (areas(corners).sum() + areas(caps).sum() + 1e-300)
    if open_share > _MOST_OPEN:
        raise InputError(f"the mesh is open: {open_share:.0%} of its surface is missing, so it has no volume")
    if len(caps):
        warnings.append(f"the mesh is open; its holes, {open_share:.1%} of the surface, were closed with flat lids")
    corners, overlapping = _facing_out(np.concatenate([corners, caps]))
    if overlapping:
        warnings.append("the mesh has several parts that may overlap; volume that they share counts twice")
    if volumes(corners).sum() <= _LEAST_VOLUME * size**3:
        raise InputError("the mesh encloses no volume")
    solid = trimesh.triangles.mass_properties(corners)
    centre, inertia = solid.center_mass + middle, np.asarray(solid.inertia)
    return MassProperties(float(solid.volume), float(areas(corners).sum()), centre, inertia, not len(caps), warnings)


def _weld(points: Array, size: float) -> tuple[Array, Indices]:
    first, labels = unique_rows(np.round(points / (_WELD * size + 1e-300)))
    return points[first], labels


def _consistently_wound(vertices: Array, triangles: Indices, size: float) -> tuple[Array, list[str]]:
    vertices, labels = _weld(vertices, size)
    triangles = labels[triangles]
    corners = vertices[triangles]
    if loose := len(loose_edges(corners)):
        mesh = open3d.geometry.TriangleMesh(
            open3d.utility.Vector3dVector(vertices), open3d.utility.Vector3iVector(triangles.astype(np.int32))
        )
        mesh.remove_degenerate_triangles().orient_triangles()
        turned = vertices[np.asarray(mesh.triangles)]
        if len(turned) and len(loose_edges(turned)) < loose:
            return turned, ["some of the mesh's triangles faced inwards, and were turned"]
    return corners, []


def _groups(shapes: Array) -> Indices:
    """For each edge or triangle, which connected group it belongs to."""
    nodes = unique_rows(shapes.reshape(-1, 3))[1].reshape(len(shapes), -1)
    links = coo_array((np.ones(nodes.size), (nodes.ravel(), np.roll(nodes, 1, axis=1).ravel())))
    return connected_components(links, directed=False)[1][nodes[:, 0]]


def _caps(corners: Array) -> Array:
    """A fan of triangles over each hole."""
    edges = loose_edges(corners)
    if not len(edges):
        return corners[:0]
    holes = _groups(edges)
    hubs = np.column_stack([np.bincount(holes, axis) for axis in edges[:, 0].T]) / np.bincount(holes)[:, None]
    return np.stack([edges[:, 1], edges[:, 0], hubs[holes]], axis=1)


def _facing_out(corners: Array) -> tuple[Array, bool]:
    """Each shell faces out, but for one within another that faces the other way: that is a cavity."""
    groups = _groups(corners)
    contents = np.bincount(groups, volumes(corners))
    order = np.argsort(-np.abs(contents))[:_MOST_SHELLS_COMPARED]
    boxes = [(corners[groups == shell].min(axis=(0, 1)), corners[groups == shell].max(axis=(0, 1))) for shell in order]
    signs, overlapping = np.sign(contents), False
    for place, (low, high) in enumerate(boxes):
        for outer, (outer_low, outer_high) in zip(order[:place], boxes, strict=False):
            if (low > outer_low).all() and (high < outer_high).all() and contents[order[place]] * contents[outer] < 0:
                signs[order[place]] = signs[outer]
            elif (low < outer_high).all() and (high > outer_low).all():
                overlapping = True
    return np.where(signs[groups, None, None] < 0, corners[:, ::-1], corners), overlapping
