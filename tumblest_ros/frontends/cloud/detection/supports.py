"""Parts a target from what touches it: a rod, a turntable, a table that lies wholly in view, or a neighbour."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from tumblest_ros.arrays import Array, Mask
from tumblest_ros.frontends.cloud.detection.clusters import Cluster, components
from tumblest_ros.frontends.cloud.detection.motion_cue import STILL_PLANE, MotionCue
from tumblest_ros.frontends.cloud.detection.scene import Scene
from tumblest_ros.frontends.cloud.downsampled_cloud import FEWEST_POINTS
from tumblest_ros.frontends.cloud.grid import bounding_sphere, bounds, sample_of, squared_norms
from tumblest_ros.geometry.rotations import inverse, transform

# A rod is narrower than this share of the widest part of what it holds, and so many times as long as it is wide.
_THIN, _SLENDER = 0.55, 3.0
# In thicknesses: how near to a plane a rod ends that stands on it.
_STANDING = 2.5
# A table bears at least the first share of a thing's points, and the second share of those lie within its top.
_LEAST_LOAD, _WITHIN_TOP = 0.05, 0.7
# The change shows the target's extent once it takes in this share of the surface among which it lies.
_MATURE = 0.2
# In radii of the change, and at least in cells: what is further than this from all of it is outside the target.
_FAR, _FAR_CELLS = 0.3, 5.0
# A patch of change that is smaller than this share of the largest is noise.
_STRAY = 0.1


def find_rods(thing: Cluster, scene: Scene) -> Mask:
    """Marks the thing's thin, straight parts that lead out of the picture or to a plane."""
    rods = np.zeros(len(thing), bool)
    # Dropouts break a thin rod, and the piece on the thing then leads nowhere but towards one of these.
    ends = [each.points for each in scene.clusters if _is_slender(each.sample) and _is_held(each.points, scene)]
    if not (ends or _is_held(thing.points, scene)):
        return rods
    places = scene.view.places(thing.points)[:, :2] / scene.image.cell
    cells = tuple((places - bounds(places)[0] + 3).astype(np.intp).T)
    outline = np.zeros([each.max() + 4 for each in cells], bool)
    outline[cells] = True
    # An opening by a disc that fits the body and not the rod.
    depth = ndimage.distance_transform_edt(ndimage.binary_fill_holes(ndimage.binary_closing(outline)))
    reach = _THIN * depth.max()
    thin = np.flatnonzero(ndimage.distance_transform_edt(depth <= reach)[cells] > reach + 1)
    for rows in components(thing.points[thin], scene.view):
        points = thing.points[thin[rows]]
        is_whole = _is_slender(points) and _is_held(points, scene)
        rods[thin[rows]] = is_whole or any(_are_in_line(points, end) for end in ends)
    return rods


def without_rods(thing: Cluster, scene: Scene) -> Cluster:
    return thing.less(find_rods(thing, scene))


def rods_that_hold(target: Array, scene: Scene) -> Array:
    """The points of the rods on those things that lie at the target."""
    own = Cluster.of(target)
    touching = (each for each in scene.things if each.distances_to(own.sample).min() < _FAR * own.radius)
    return np.concatenate([target[:0], *(each.points[find_rods(each, scene)] for each in touching)])


def may_be_a_table(thing: Cluster, scene: Scene) -> bool:
    """Whether most of it is one plane, on which the rest stands. The plane then decides the pose."""
    if (plane := scene.main_plane(thing.points)) is None:
        return False
    points = sample_of(thing.points, 4000)
    heights = plane.heights(points)
    on_top = (heights > _STANDING) & ((points @ plane.normal - plane.offset) * plane.offset < 0)
    if on_top.mean() < _LEAST_LOAD or (heights < 1).sum() < FEWEST_POINTS:
        return False
    top = points[heights < 1]
    along = np.linalg.eigh(np.cov(top.T))[1][:, 1:]
    (low, high), load = np.percentile(top @ along, [2, 98], axis=0), points[on_top] @ along
    return bool(((load > low) & (load < high)).all(axis=1).mean() > _WITHIN_TOP)


def find_still_parts(thing: Cluster, cue: MotionCue) -> Mask | None:
    """Marks the thing's still parts that reach well away from what has changed. None until enough has changed."""
    scene, image = cue.scene, cue.earlier.image
    poses = (cue.ego.T_now_earlier, np.eye(4))
    still = np.logical_or.reduce([image.holds(transform(inverse(pose), thing.points)) for pose in poses])
    change = _without_noise(thing.points[~still], scene)
    if len(change) < FEWEST_POINTS:
        return None
    centre, radius = bounding_sphere(change)
    if np.mean(~still[squared_norms(thing.points - centre) < radius**2]) < _MATURE:
        return None
    if cue.turns_as_one(thing):
        return np.zeros(len(thing), bool)
    distances = np.zeros(len(thing))
    distances[still] = KDTree(sample_of(change, 2000)).query(thing.points[still], distance_upper_bound=3 * radius)[0]
    outside = max(_FAR * radius, _FAR_CELLS * image.cell * float(np.linalg.norm(centre)))
    far, parts = np.flatnonzero(distances > outside), np.zeros(len(thing), bool)
    for rows in components(thing.points[far], scene.view):
        points = thing.points[far[rows]]
        if distances[far[rows]].max() < 2 * outside:
            continue
        plane = scene.main_plane(points)
        # A face that turns keeps still only in a strip along the axis.
        on_plane = plane.heights(thing.points) < 1 if plane else np.zeros(len(thing), bool)
        if (still & on_plane).sum() < STILL_PLANE * on_plane.sum():
            continue
        # A round part that nothing holds may well be the target's own, which spins about its axis.
        parts[far[rows]] = bool(plane) or _is_held(points, scene)
        parts |= on_plane
    return parts


def _is_slender(points: Array) -> bool:
    spreads = np.linalg.eigvalsh(np.cov(points.T))
    return bool(spreads[2] > _SLENDER**2 * spreads[1])


def _are_in_line(first: Array, second: Array) -> bool:
    """Whether the two together are hardly thicker than the thicker one."""
    *alone, together = (np.linalg.eigvalsh(np.cov(each.T))[1] for each in (first, second, np.vstack([first, second])))
    return bool(together < 2 * max(alone))


def _is_held(points: Array, scene: Scene) -> bool:
    return scene.view.nears_edge(points) or any(plane.heights(points).min() < _STANDING for plane in scene.planes)


def _without_noise(unmatched: Array, scene: Scene) -> Array:
    parts = components(unmatched, scene.view)
    kept = [unmatched[rows] for rows in parts if len(rows) > _STRAY * len(parts[0])]
    return np.concatenate(kept) if kept else unmatched[:0]
