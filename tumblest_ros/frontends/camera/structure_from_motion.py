"""Shape and motion from a single camera's views of a turning body.

From afar, a body and its mirror image in depth, turning the opposite way, give nearly the same pictures. Both are
fitted. Perspective decides between them where it can, and otherwise the body is taken to bulge towards the camera.
"""

import math

import numpy as np

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.frontends.camera.bundle_adjustment import Adjusted, View, adjust
from tumblest_ros.frontends.camera.geometry import mirror, mirrored, misses, rays
from tumblest_ros.frontends.camera.pnp import settle
from tumblest_ros.geometry.rotations import angle_between, rigid
from tumblest_ros.health import Health
from tumblest_ros.records import Pinhole
from tumblest_ros.stats.gates import widest_sigma

_ROUNDS = 30
# The first guess of the depth's spread, as a part of the spread across the image.
_RELIEF = 0.4
# The turn must be this large and this sure. Without perspective, it is given until the second to show some.
_LEAST_TURN, _PATIENT_TURN, _TURN_SIGMA = math.radians(12), math.radians(25), math.radians(1.2)
# Perspective has decided when one fit costs this many times the other, and this much more.
_DECISIVE_RATIO, _DECISIVE_GAP = 1.4, 5.0
# The share of the relief that a bulge must explain to decide instead.
_LEAST_BULGE = 0.3
# As parts of the noise that the adjustment assumes: the least that is believed, and the most that a rigid body shows.
_LEAST_NOISE, _MOST_NOISE = 0.3, 1.3
# A feature that misses by this many times the usual does not move with the body.
_STRAY = 4.0


def reconstruct(camera: Pinhole, pixels: Array, health: Health) -> Adjusted | None:
    """From views x features x 3 pixels, NaN once a feature is lost. None while they leave the shape open.

    The landmarks are named by their place in `pixels`, and their spread is about one unit of length.
    """
    rough = min((_first_fit(camera, pixels, sign * _relief(pixels)) for sign in (1, -1)), key=_cost)
    steady = _steady(camera, pixels, rough)
    points, poses = np.array(list(rough.landmarks.values()))[steady], np.array(rough.poses)
    sight = poses[0, :3, 3] / np.linalg.norm(poses[0, :3, 3])
    twins = (points, poses), (points @ mirror(sight), mirrored(poses, sight, np.zeros(3)))
    best, other = sorted((_fit(camera, pixels, steady, *twin) for twin in twins), key=_cost)
    freedoms = np.isfinite(pixels[:, steady, :2]).sum() - 3 * len(steady) - 6 * len(pixels)
    noise, turn = max(math.sqrt(2 * best.cost / max(freedoms, 1)), _LEAST_NOISE), _turn(best)
    if turn < _LEAST_TURN or noise > _MOST_NOISE:
        return None
    if noise * widest_sigma(best.attitude_covariance(len(pixels) - 1)) > _TURN_SIGMA:
        return None
    same = angle_between(best.poses[-1][:3, :3], other.poses[-1][:3, :3]) < turn / 4
    if same or other.cost > _DECISIVE_RATIO * best.cost + _DECISIVE_GAP:
        return best
    bulging = max(best, other, key=_bulge)
    if turn < _PATIENT_TURN or _bulge(bulging) < _LEAST_BULGE:
        return None
    detail = "the target is too distant to show perspective, so the sense of its turn rests on its being convex"
    health.note("mirror_by_shape", detail)
    return bulging


def _relief(pixels: Array) -> Array:
    """Each feature's depth but for sign, scale and tilt: the strongest motion that no plane would show."""
    tracks = np.hstack([seen for seen in pixels[:, :, :2] if np.isfinite(seen).all()])
    return np.linalg.svd(_off_plane(pixels[0, :, :2], tracks), full_matrices=False)[0][:, 0]


def _first_fit(camera: Pinhole, pixels: Array, relief: Array) -> Adjusted:
    directions = rays(camera, pixels[0])
    points = directions * (1 + _RELIEF * directions[:, :2].std(axis=0).min() * relief / relief.std())[:, None]
    points /= np.linalg.norm(points.std(axis=0))
    poses = [rigid(np.eye(3), -points.mean(axis=0))]
    points -= points.mean(axis=0)
    for view in pixels[1:]:
        seen = np.isfinite(view[:, 0])
        poses.append(settle(camera, points[seen], view[seen], poses[-1])[0])
    return _fit(camera, pixels, np.arange(len(points)), points, np.array(poses))


def _fit(camera: Pinhole, pixels: Array, ids: Indices, points: Array, poses: Array) -> Adjusted:
    seen = [ids[np.isfinite(view[ids, 0])] for view in pixels]
    views = [View(pose, seen[n], pixels[n, seen[n]], fixed=n == 0) for n, pose in enumerate(poses)]
    return adjust(camera, views, dict(zip(ids.tolist(), points, strict=True)), _ROUNDS)


def _cost(fit: Adjusted) -> float:
    return fit.cost


def _steady(camera: Pinhole, pixels: Array, fit: Adjusted) -> Indices:
    """The features that move with the body, unlike those on a shadow's edge."""
    points = np.array(list(fit.landmarks.values()))
    errors = [misses(camera, pose, points, seen) for pose, seen in zip(fit.poses, pixels, strict=True)]
    worst = np.linalg.norm(errors, axis=2).max(axis=0)
    return np.flatnonzero(worst <= _STRAY * np.median(worst))


def _turn(fit: Adjusted) -> float:
    """How far the camera has gone round the target."""
    first, last = fit.poses[0][:3, 3], fit.poses[-1][:3, 3]
    return math.atan2(np.linalg.norm(np.cross(first, last)), first @ last)


def _bulge(fit: Adjusted) -> float:
    """The share of the relief that a dome explains; negative for a bowl."""
    points = np.array(list(fit.landmarks.values()))
    across = np.linalg.svd(points[:, :2] - points[:, :2].mean(axis=0), full_matrices=False)[0]
    depth, dome = _off_plane(across, np.column_stack([points[:, 2], np.square(across).sum(axis=1)])).T
    likeness = np.corrcoef(depth, dome)[0, 1]
    return float(likeness * abs(likeness))


def _off_plane(places: Array, values: Array) -> Array:
    plane = np.column_stack([places, np.ones(len(places))])
    return values - plane @ np.linalg.lstsq(plane, values, rcond=None)[0]
