"""A surfel map that starts as the known shape, gains the parts that it lacks, and loses those that the target lacks."""

import numpy as np

from tumblest_ros.frontends.cloud.keyframes import Keyframe
from tumblest_ros.frontends.cloud.known_shape.known_shape import KnownShape
from tumblest_ros.frontends.cloud.known_shape.placements import tolerance
from tumblest_ros.frontends.cloud.reference import Reference
from tumblest_ros.frontends.cloud.surfel_map import SurfelMap
from tumblest_ros.geometry.rotations import inverse, transform

# The weight and the number of looks of the shape's own discs, which no number of views moves.
_FIRM = 1e12
# Evidence above this is of a disc that was seen through squarely, even in empty space.
SEEN_THROUGH = 0.3
# Fewer points than this off the shape are strays.
_FEWEST_EXTRA = 5


class AmendedMap(SurfelMap):
    def __init__(self, shape: KnownShape, voxel: float, capacity: int) -> None:
        own = shape.reference(voxel)
        super().__init__(capacity + len(own.points))
        self._shape, self.reference = shape, own
        self._sums = _FIRM * np.column_stack([own.points, own.normals, np.ones((len(own.points), 2))])
        self._founded = np.zeros(len(own.points), np.intp)

    def amend(self, view: Keyframe) -> None:
        """Only what is clearly off the shape is fused, or a pose's error would be built into the map beside it."""
        if self._shape.symmetry.convention:
            # While the roll is a convention, a part has no lasting place.
            return
        cloud, pose, discs = view.frame.cloud, view.T_target_sensor, self.reference
        kept = view.frame.free_space().sees_through(discs.points, discs.normals, inverse(pose))[0] < SEEN_THROUGH
        if kept.any() and not kept.all():
            self._sums, self._founded = self._sums[kept], self._founded[kept]
            self.reference = Reference(discs.points[kept], discs.normals[kept])
        extra = self._shape.surface.distances(transform(pose, cloud.points)) > tolerance(cloud)
        if extra.sum() >= _FEWEST_EXTRA:
            self.fuse(cloud.subset(extra), pose)
