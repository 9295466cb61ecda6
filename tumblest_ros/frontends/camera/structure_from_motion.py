"""Shape and motion from a single camera's views of a turning body.

From afar, a body and its mirror image in depth, turning the opposite way, give nearly the same pictures. Both are
fitted. Perspective decides between them where it can, and otherwise the body is taken to bulge towards the camera.
"""

import math
from collections.abc import Sequence

import numpy as np

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.frontends.camera.bundle_adjustment import Adjusted, View, adjust
from tumblest_ros.frontends.camera.geometry import mirror, mirrored, rays
from tumblest_ros.frontends.camera.landmarks import Landmarks
from tumblest_ros.frontends.camera.observations import LEAST_NOISE, MOST_NOISE, Observations, dependence
from tumblest_ros.frontends.camera.pnp import settle
from tumblest_ros.geometry.rotations import angle_between, rigid
from tumblest_ros.health import Health
from tumblest_ros.records import Pinhole
from tumblest_ros.stats.gates import widest_sigma

_ROUNDS = 30
# The first guess of the depth's spread, as a part of the spread across the image.
_DEPTH_SPREAD = 0.4
# The turn must be this large and this sure. Without perspective, it is given until the second to show some.
_LEAST_ANGLE, _PATIENT_ANGLE, _ANGLE_SIGMA = math.radians(12), math.radians(25), math.radians(1.2)
# Perspective has decided when one fit costs this many times the other, and this much more.
_DECISIVE_RATIO, _DECISIVE_GAP = 1.4, 5.0
# The share of the relief that a bulge must explain to decide instead.
_LEAST_BULGE = 0.3
# A feature whose residual is this many times the usual does not move with the body.
_STRAY = 4.0


def reconstruct(camera: Pinhole, views: Sequence[Observations], health: Health) -> Adjusted | None:
    """None while the views leave the shape open. The first has every feature; each is in the order of the ids.

    The landmarks' spread is about one unit of length.
    """
    rough = min((_first_fit(camera, views, sign * _depth_spread(views)) for sign in (1, -1)), key=_cost)
    steady, poses = rough.landmarks.among(_steady(rough)), rough.poses
    sight = poses[0, :3, 3] / np.linalg.norm(poses[0, :3, 3])
    image = Landmarks.at(steady.ids, steady.positions @ mirror(sight))
    twins = (steady, poses), (image, mirrored(poses, sight, np.zeros(3)))
    best, other = sorted((_fit(camera, views, *twin) for twin in twins), key=_cost)
    noise, angle = max(math.sqrt(best.variance_factor()), LEAST_NOISE), _angle(best)
    if angle < _LEAST_ANGLE or noise > MOST_NOISE or noise * _angle_sigma(best) > _ANGLE_SIGMA:
        return None
    same = angle_between(best.poses[-1][:3, :3], other.poses[-1][:3, :3]) < angle / 4
    if same or other.cost > _DECISIVE_RATIO * best.cost + _DECISIVE_GAP:
        return best
    bulging = max(best, other, key=_bulge)
    if angle < _PATIENT_ANGLE or _bulge(bulging) < _LEAST_BULGE:
        return None
    detail = "the target is too distant to show perspective, so the sense of its turn rests on its being convex"
    health.note("mirror_by_shape", detail)
    return bulging


def _depth_spread(views: Sequence[Observations]) -> Array:
    """Each feature's depth but for sign, scale and tilt: the strongest motion that no plane would show."""
    tracks = np.hstack([seen.pixels[:, :2] for seen in views if len(seen) == len(views[0])])
    return np.linalg.svd(_off_plane(views[0].pixels[:, :2], tracks), full_matrices=False)[0][:, 0]


def _first_fit(camera: Pinhole, views: Sequence[Observations], depth_spread: Array) -> Adjusted:
    directions = rays(camera, views[0].pixels)
    points = (
        directions
        * (1 + _DEPTH_SPREAD * directions[:, :2].std(axis=0).min() * depth_spread / depth_spread.std())[:, None]
    )
    points /= np.linalg.norm(points.std(axis=0))
    poses = [rigid(np.eye(3), -points.mean(axis=0))]
    landmarks = Landmarks.at(views[0].ids, points - points.mean(axis=0))
    for seen in views[1:]:
        poses.append(settle(camera, landmarks.of(seen.ids).positions, seen, poses[-1])[0])
    return _fit(camera, views, landmarks, np.array(poses))


def _fit(camera: Pinhole, views: Sequence[Observations], landmarks: Landmarks, poses: Array) -> Adjusted:
    return adjust(camera, [View(poses[n], seen, fixed=n == 0) for n, seen in enumerate(views)], landmarks, _ROUNDS)


def _cost(fit: Adjusted) -> float:
    return fit.cost


def _steady(fit: Adjusted) -> Indices:
    """The features that move with the body, unlike those on a shadow's edge."""
    worst = fit.worst_squares()
    return fit.landmarks.ids[worst <= _STRAY**2 * np.median(worst)]


def _angle_sigma(fit: Adjusted) -> float:
    """Of the last view's attitude, at the features' stated noise."""
    covariance = dependence(len(fit.positions)) * np.linalg.inv(fit.pose_information[6:, 6:])
    return widest_sigma(covariance[-6:-3, -6:-3])


def _angle(fit: Adjusted) -> float:
    """How far the camera has gone round the target."""
    first, last = fit.poses[0][:3, 3], fit.poses[-1][:3, 3]
    return math.atan2(np.linalg.norm(np.cross(first, last)), first @ last)


def _bulge(fit: Adjusted) -> float:
    """The share of the relief that a dome explains; negative for a bowl."""
    points = fit.positions
    across = np.linalg.svd(points[:, :2] - points[:, :2].mean(axis=0), full_matrices=False)[0]
    depth, dome = _off_plane(across, np.column_stack([points[:, 2], np.square(across).sum(axis=1)])).T
    likeness = np.corrcoef(depth, dome)[0, 1]
    return float(likeness * abs(likeness))


def _off_plane(places: Array, values: Array) -> Array:
    plane = np.column_stack([places, np.ones(len(places))])
    return values - plane @ np.linalg.lstsq(plane, values, rcond=None)[0]
