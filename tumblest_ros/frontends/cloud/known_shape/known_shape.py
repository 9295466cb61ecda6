"""A mesh of the target, in the forms that the search, the tracker and the comparison need."""

import copy
import math
from pathlib import Path
from typing import Any

from tumblest_ros.errors import InputError
from tumblest_ros.frontends.cloud.downsampled_cloud import DownsampledCloud
from tumblest_ros.frontends.cloud.grid import bounding_sphere
from tumblest_ros.frontends.cloud.known_shape.point_pairs import PointPairs
from tumblest_ros.frontends.cloud.known_shape.symmetry import Symmetry
from tumblest_ros.frontends.cloud.reference import Reference
from tumblest_ros.io.geometry_files import read_mesh
from tumblest_ros.shape.outer_surface import OuterSurface, merge_into_surfels

# Voxels within one rung share a reference. It covers the area with at most so many.
_RUNGS_PER_OCTAVE, _MOST_VOXELS = 3, 10_000
# The cloud's radius over the shape's: from an end-on view of a long body, to a target with wings that the mesh lacks.
_LEAST_SIZE, _MOST_SIZE = 0.1, 2.5


class KnownShape:
    """In the mesh's own frame, which is the target frame."""

    def __init__(self, surface: OuterSurface) -> None:
        self.surface, self.pairs = surface, PointPairs(surface)
        self.centre, self.radius = bounding_sphere(surface.points)
        self.symmetry = Symmetry(surface, self.pairs)
        self._references: dict[int, Reference] = {}

    @classmethod
    def read(cls, file: Path) -> "KnownShape":
        mesh = read_mesh(file)
        try:
            return cls(OuterSurface.of(*mesh))
        except InputError as error:
            raise InputError(f"{file}: {error}") from error

    @property
    def has_faint_roll(self) -> bool:
        """Whether only small features keep it from being a body of revolution."""
        return self.symmetry.round_axis is not None and self.symmetry.convention is None

    def without_roll(self) -> "KnownShape":
        """The same, as it is to a sensor that does not see those features."""
        shape = copy.copy(self)
        shape.symmetry = Symmetry(self.surface, self.pairs, roll_hidden=True)
        return shape

    def __deepcopy__(self, memo: dict[int, Any]) -> "KnownShape":
        """It never changes, so a tracker's forks share it."""
        return self

    def reference(self, voxel: float) -> Reference:
        """Surfels of about a cloud's grain."""
        rung = round(_RUNGS_PER_OCTAVE * math.log2(max(voxel, math.sqrt(self.surface.area / _MOST_VOXELS))))
        if rung not in self._references:
            surfels = merge_into_surfels(self.surface.points, self.surface.normals, 2 ** (rung / _RUNGS_PER_OCTAVE))
            self._references[rung] = Reference(*surfels)
        return self._references[rung]

    def could_show(self, cloud: DownsampledCloud, scale: float = 1.0) -> bool:
        """Whether the sizes allow it."""
        return _LEAST_SIZE < cloud.radius / (scale * self.radius) < _MOST_SIZE
