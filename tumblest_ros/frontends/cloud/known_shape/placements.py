"""The ways in which a known shape may lie on the target, weighed over all the views so far.

One view often fits in several ways: a flat face, or a body with its one telling part turned away. They differ by a
fixed change of the target frame, so one of them is tracked and the others are carried along until a view tells.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.cloud_frame import CloudFrame
from tumblest_ros.frontends.cloud.downsampled_cloud import DownsampledCloud
from tumblest_ros.frontends.cloud.keyframes import view_direction
from tumblest_ros.frontends.cloud.known_shape.known_shape import KnownShape
from tumblest_ros.frontends.cloud.known_shape.nudging import FROM_NEAR, nudged
from tumblest_ros.frontends.cloud.known_shape.ranges import likely_rolls, range_errors, range_misfits
from tumblest_ros.frontends.cloud.known_shape.scale import fitted_scale, wrong_scale
from tumblest_ros.frontends.cloud.known_shape.search import search
from tumblest_ros.frontends.cloud.sensor_noise import SensorNoise
from tumblest_ros.geometry.rotations import angle_between, inverse, transform

SEVERAL_WAYS = "the sides seen so far fit the model in more than one way"
# A shape that has less agreement than the first is not the target's. Until so many sides have been seen it needs the
# second, since one side of another object may well fit.
LEAST_AGREEMENT, CLEAR_AGREEMENT, _SEVERAL_SIDES = 0.7, 0.85, 4
# In voxels: how far a placement may settle from where the tracked motion carries it.
_PLAY = 0.6
# In voxels: how far outside the target's outline the shape is looked for. Free space begins just short of that.
_BEYOND = 3.5
# In units of the sensor's noise: a point within the first lies on the shape, and one beyond the second does not.
_ON, _OFF = 1.0, 4.0
# A placement beats another that is wrong, where it is right, in this many times more voxels, and so many besides.
_ODDS, _SMALLEST_FEATURE = 3.0, 12.0
# Even odds will do against one that has less than this share of its agreement.
_CLEARLY_WORSE = 0.88
# The part in which target and shape differ may fill most of one view, but less agreement than this rules a pose out.
WORTH_FOLLOWING = 0.5
# A placement that explains less than this share of what the best does is forgotten.
_HOPELESS = 0.8
# The search is made again at these counts of views, since one view may not suggest the truth.
_SEARCHED_VIEWS = (2, 4, 8)
_MOST_RIVALS, _MOST_VIEWS = 10, 60
# A view is from a new side if its line of sight has less than this cosine with that of each other.
_NEW_SIDE = math.cos(math.radians(20))


def tolerance(cloud: DownsampledCloud) -> float:
    """The distance beyond which a point is not on the shape. No fit's residual can set it: the shape may be wrong."""
    return _OFF * SensorNoise(cloud).scatter(cloud)


@dataclass(frozen=True, eq=False)
class Placement:
    # T_shape_sensor at each view.
    poses: tuple[Array, ...] = ()
    # For each view, from 0 to 1: how far each point is off the shape, and its range errs. NaN where the shape hides it.
    mismatches: tuple[Array, ...] = ()
    # In voxels, as matched and in all: the points, with the pixels that see through the shape; and the outline.
    counts: Array = field(default_factory=lambda: np.full((2, 2), 1e-9))

    @cached_property
    def agreement(self) -> float:
        """What the views and the shape have in common, as a share of what either shows: of surface or of outline.

        Faces alone would let a corner of any larger box fit.
        """
        return float((self.counts[:, 0] / self.counts[:, 1]).min())

    def extended(self, shape: KnownShape, frame: CloudFrame, pose: Array) -> "Placement":
        cloud, surfels = frame.cloud, shape.reference(frame.cloud.voxel)
        distances = shape.surface.distances(transform(pose, cloud.points))
        off = np.clip((_OFF * distances / tolerance(cloud) - _ON) / (_OFF - _ON), 0, 1)
        through = frame.free_space().image_of_violation(surfels.points, surfels.normals, inverse(pose))
        goes_on = through[frame.free_space().pixels(_beyond_outline(cloud))] > 0
        counts = [[(1 - off).sum(), len(off) + through.sum()], [(~goes_on).sum(), len(goes_on)]]
        errors = range_errors(shape, cloud, pose[None])[0]
        mismatch = np.where(errors < -tolerance(cloud), np.nan, [off, range_misfits(cloud, errors)]).ravel()
        return Placement((*self.poses, pose), (*self.mismatches, mismatch), self.counts + counts)

    def settled(self, shape: KnownShape, frame: CloudFrame, start: Array) -> "Placement":
        """The same from a pose that is nearly right. If it could slide further, it would be another placement."""
        cloud, pose = frame.cloud, nudged(frame.cloud, shape.reference(frame.cloud.voxel), start, FROM_NEAR)
        moved = np.linalg.norm(transform(inverse(start) @ pose, cloud.points) - cloud.points, axis=1).mean()
        return self.extended(shape, frame, pose if moved < _PLAY * cloud.voxel else start)

    def beats(self, other: "Placement") -> bool:
        """By surface that was seen, and that this one alone explains.

        That the other has surface where none was seen proves little: the target may lack that part in any placement.
        """
        gaps = np.concatenate(other.mismatches) - np.concatenate(self.mismatches)
        # Squares keep the noise out.
        won, lost = (float(each @ each) for each in (gaps[gaps > 0], gaps[gaps < 0]))
        odds = 1.0 if other.agreement < _CLEARLY_WORSE * self.agreement else _ODDS
        return won > odds * lost + _SMALLEST_FEATURE * math.sqrt(len(self.poses)) or other.is_hopeless_beside(self)

    def is_hopeless_beside(self, other: "Placement") -> bool:
        fits_far_worse = self.agreement < min(WORTH_FOLLOWING, _HOPELESS * other.agreement)
        return fits_far_worse or bool(self.counts[0, 0] < _HOPELESS * other.counts[0, 0])

    def offset_from(self, other: "Placement") -> Array:
        """T_this_other: where this one has the points that the other has.

        It is that of the view which the rest agree with best, since a part that the target lacks can draw one aside.
        """
        offsets = np.array(self.poses) @ inverse(np.array(other.poses))
        attitudes = offsets[:, :3, :3]
        return offsets[angle_between(attitudes[:, None], attitudes).sum(axis=1).argmin()]


def best_of(shape: KnownShape, frame: CloudFrame, poses: Iterable[Array]) -> Placement | None:
    return max((Placement().extended(shape, frame, each) for each in poses), key=_agreement, default=None)


@dataclass(frozen=True, eq=False)
class Placements:
    shape: KnownShape
    views: tuple[CloudFrame, ...]
    tracked: Placement
    # The best first.
    rivals: tuple[Placement, ...] = ()
    # For each view, the factor by which the shape would have to grow to fit it best.
    scales: tuple[float, ...] = ()

    @classmethod
    def of(cls, shape: KnownShape, frame: CloudFrame, T_shape_sensor: Array, others: Iterable[Array]) -> "Placements":
        """From one view, with its tracked pose and others that may fit it."""
        return cls(shape, (), Placement())._extended(frame, T_shape_sensor)._joined(others)

    def with_view(self, frame: CloudFrame, T_shape_sensor: Array) -> "Placements":
        """Take in a view with its tracked pose, if it is from a new side."""
        seen = np.array([*map(view_direction, self.tracked.poses, (each.cloud.centroid for each in self.views))])
        if len(seen) == _MOST_VIEWS or (seen @ view_direction(T_shape_sensor, frame.cloud.centroid)).max() > _NEW_SIDE:
            return self
        grown = self._extended(frame, T_shape_sensor)
        if len(grown.views) in _SEARCHED_VIEWS:
            return grown._joined([*likely_rolls(self.shape, frame.cloud, T_shape_sensor), *search(self.shape, frame)])
        return grown._joined([])

    @cached_property
    def successor(self) -> "Placements | None":
        """The same with another as the tracked one, if that one beats it."""
        winner = next((each for each in self.rivals if each.beats(self.tracked)), None)
        if winner is None:
            return None
        return replace(self, tracked=winner, rivals=tuple(each for each in self.rivals if each is not winner))

    @cached_property
    def alternatives(self) -> list[Array]:
        """T_rival_tracked of each rival that the views have not ruled out. The shape's symmetries are not listed."""
        return [each.offset_from(self.tracked) for each in self.rivals if not self.tracked.beats(each)]

    @cached_property
    def misfit(self) -> str:
        """Why the shape may not be the target's at all."""
        agreement = self.tracked.agreement
        if agreement < (CLEAR_AGREEMENT if len(self.views) < _SEVERAL_SIDES else LEAST_AGREEMENT):
            return (
                f"the model and the target agree in only {agreement:.0%} of what was seen, "
                "so the model may be of another object or have another scale"
            )
        if scale := wrong_scale(self.scales):
            return f"the model has not the target's size: it would fit better if scaled by about {scale:.2f}"
        return ""

    @cached_property
    def doubt(self) -> str:
        if self.misfit:
            return self.misfit
        # After that many sides no view is likely to tell, and the ambiguity is stated instead. The motion is the same.
        if self.alternatives and len(self.views) < _SEARCHED_VIEWS[-1]:
            return SEVERAL_WAYS
        return ""

    def _extended(self, frame: CloudFrame, pose: Array) -> "Placements":
        shape, tracked = self.shape, self.tracked
        rivals = tuple(each.settled(shape, frame, each.offset_from(tracked) @ pose) for each in self.rivals)
        scales = (*self.scales, fitted_scale(frame.cloud, shape.reference(frame.cloud.voxel), pose))
        return Placements(shape, (*self.views, frame), tracked.extended(shape, frame, pose), rivals, scales)

    def _joined(self, poses: Iterable[Array]) -> "Placements":
        """With those poses at the last view that are new as further rivals; less the hopeless and the doubles."""
        rivals, is_among = list(self.rivals), self.shape.symmetry.is_among
        # One that is near an earlier rival may be the better of the two.
        taken = [self.tracked.poses[-1]]
        for pose in poses:
            if not is_among(pose, taken):
                taken.append(pose)
                rivals.append(self._traced_back(pose))
        best, kept = max((self.tracked, *rivals), key=_agreement), [self.tracked]
        for rival in sorted(rivals, key=_agreement, reverse=True):
            if not rival.is_hopeless_beside(best) and not is_among(rival.poses[-1], [each.poses[-1] for each in kept]):
                kept.append(rival)
        return replace(self, rivals=tuple(kept[1 : _MOST_RIVALS + 1]))

    def _traced_back(self, pose: Array) -> Placement:
        """The placement that has this pose at the last view."""
        offset, placement = pose @ inverse(self.tracked.poses[-1]), Placement()
        for frame, tracked in zip(self.views, self.tracked.poses, strict=True):
            placement = placement.settled(self.shape, frame, offset @ tracked)
        return placement


def _beyond_outline(cloud: DownsampledCloud) -> Array:
    edge = cloud.subset(np.flatnonzero(cloud.outward.any(axis=1)))
    rays = edge.points / np.linalg.norm(edge.points, axis=1, keepdims=True)
    across = np.cross(rays, np.cross(edge.outward, rays))
    return edge.points + _BEYOND * cloud.voxel * across / np.linalg.norm(across, axis=1, keepdims=True)


def _agreement(placement: Placement) -> float:
    return placement.agreement
