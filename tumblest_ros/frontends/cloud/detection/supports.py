"""Parts a target from what touches it: a rod, a turntable, a table that lies wholly in view, or a neighbour."""

import numpy as np
from scipy.spatial import KDTree

from tumblest_ros.arrays import Array, Mask
from tumblest_ros.frontends.cloud.detection.clusters import Cluster, components
from tumblest_ros.frontends.cloud.detection.ego_motion import ego_motion
from tumblest_ros.frontends.cloud.detection.motion_cue import MotionCue
from tumblest_ros.frontends.cloud.detection.planes import find_planes
from tumblest_ros.frontends.cloud.detection.range_image import RangeImage
from tumblest_ros.frontends.cloud.detection.scene import Scene
from tumblest_ros.frontends.cloud.downsampled_cloud import FEWEST_POINTS
from tumblest_ros.frontends.cloud.grid import bounding_sphere, sample_of, squared_norms
from tumblest_ros.geometry.rotations import inverse, transform

# The change shows the target's extent once it takes in this share of the surface among which it lies.
_MATURE = 0.2
# In radii of the change: what is further than this from all of it is outside the target.
_FAR = 0.3
# The share of a still part that one plane must hold for it to be a panel or a box.
_PLANAR = 0.5


def find_supports(thing: Cluster, cue: MotionCue) -> Mask | None:
    """Marks the thing's still parts that lie mostly away from what has changed. None until enough has changed."""
    scene, earlier = cue.scene, cue.earlier
    own = RangeImage(thing.points, scene.view, scene.image.cell)
    others = earlier.image.points[~own.holds(transform(cue.ego.T_now_earlier, earlier.image.points))]
    guess = cue.ego.T_now_earlier
    T_now_earlier = ego_motion(others, scene.image, guess).T_now_earlier if earlier.planes else guess
    still = earlier.image.holds(transform(inverse(T_now_earlier), thing.points)) | earlier.image.holds(thing.points)
    change = _change(thing, thing.points[~still], cue, T_now_earlier)
    if len(change) < FEWEST_POINTS:
        return None
    centre, radius = bounding_sphere(change)
    if np.mean(~still[squared_norms(thing.points - centre) < radius**2]) < _MATURE:
        return None
    tree, keep, still_rows = KDTree(sample_of(change, 2000)), np.ones(len(thing), bool), np.flatnonzero(still)
    for rows in components(thing.points[still], scene.view):
        part = Cluster.of(thing.points[still_rows[rows]])
        if np.median(tree.query(part.sample)[0]) > _FAR * radius and _is_anchored(part, scene):
            keep[still_rows[rows]] = False
    return ~keep


def _change(thing: Cluster, unmatched: Array, cue: MotionCue, T_now_earlier: Array) -> Array:
    """The unmatched points, less stray ones and the still surface that the target has only uncovered."""
    parts = [unmatched[rows] for rows in components(unmatched, cue.scene.view)]
    arrived = [cue.earlier.image.sees_through(transform(inverse(T_now_earlier), part)).mean() for part in parts]
    image = cue.scene.image
    planes = [plane for plane, _ in find_planes(*_on(image, thing), _PLANAR * len(_on(image, thing)[0]), 1)]
    moved = [
        part
        for part, share in zip(parts, arrived, strict=True)
        if share > _MATURE or not any(np.median(plane.heights(part)) < 1 for plane in planes)
    ]
    return np.concatenate(moved) if moved else unmatched[:0]


def _on(image: RangeImage, cluster: Cluster) -> tuple[Array, Array]:
    """The image's points and normals that belong to the cluster."""
    rows = RangeImage(cluster.points, image.view, image.cell).holds(image.points)
    return image.points[rows], image.normals[rows]


def _is_anchored(part: Cluster, scene: Scene) -> bool:
    """In empty space, a part that keeps still may well be the target's own, and round about its spin axis."""
    if scene.planes or scene.view.cut(part.points):
        return True
    points, normals = _on(scene.image, part)
    return any(True for _ in find_planes(points, normals, _PLANAR * max(normals.any(axis=1).sum(), FEWEST_POINTS), 1))
