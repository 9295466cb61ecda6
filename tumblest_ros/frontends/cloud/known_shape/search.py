"""The poses at which a known shape may explain one view, with no prediction to start from."""

from collections.abc import Iterable

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.cloud_frame import CloudFrame
from tumblest_ros.frontends.cloud.icp import FINE_RADIUS
from tumblest_ros.frontends.cloud.known_shape.known_shape import KnownShape
from tumblest_ros.frontends.cloud.known_shape.nudging import FROM_AFAR, FROM_NEAR, nudged
from tumblest_ros.geometry.rotations import inverse

# So many voted poses are moved onto the shape, with so many points, and so many of those go on.
_TRIED, _TRIAL_POINTS, _FINALISTS = 40, 200, 10
_PEAKS = 3
# Voted poses that are within this many times the usual limits of each other would settle alike.
_ROUGHLY = 2.5


def search(shape: KnownShape, frame: CloudFrame) -> list[Array]:
    """Poses T_shape_sensor that differ by more than a symmetry, the likeliest first."""
    if not shape.could_show(cloud := frame.cloud):
        return []
    voted = _best(shape, frame, shape.pairs.poses(cloud.points, cloud.normals, _PEAKS), FROM_AFAR[0], _TRIED, _ROUGHLY)
    sparse, reference = cloud.thinned(_TRIAL_POINTS), shape.reference(cloud.voxel)
    finalists = _best(shape, frame, (nudged(sparse, reference, each, FROM_AFAR) for each in voted), 1, _FINALISTS)
    return [nudged(cloud, reference, each, FROM_NEAR) for each in finalists]


def _best(
    shape: KnownShape, frame: CloudFrame, poses: Iterable[Array], reach: int, count: int, leeway: float = 1.0
) -> list[Array]:
    """By how near the cloud lies to the shape, and how much of the shape lies in free space."""
    cloud, free_space = frame.cloud.thinned(_TRIAL_POINTS), frame.free_space()
    reference, radius = shape.reference(cloud.voxel), reach * FINE_RADIUS * cloud.voxel

    def cost(pose: Array) -> float:
        pairs = reference.associate(cloud, pose, radius, reach)
        off = np.where(pairs.found, np.abs(pairs.residuals) / radius, 1).mean()
        return float(off) + free_space.violation(shape.pairs.points, shape.pairs.normals, inverse(pose))

    kept: list[Array] = []
    for pose in sorted(poses, key=cost):
        if len(kept) < count and not shape.symmetry.is_among(pose, kept, leeway):
            kept.append(pose)
    return kept
