"""What the track life cycle asks of a sensor: poses that explain a frame, each with its evidence."""

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import IntEnum
from typing import Generic, TypeVar

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.pose_prior import PosePrior
from tumblest_ros.geometry.symmetry import NO_AXES
from tumblest_ros.records import Link
from tumblest_ros.stats.gates import widest_sigma


@dataclass(frozen=True)
class Failure:
    """Why a frame gives no pose. `fault` is the name under which it is counted."""

    fault: str
    reason: str
    blank: bool = False


class Support(IntEnum):
    """How far a frame bears a pose out, leaving aside the motion."""

    # The map would lie where the frame shows that there is nothing.
    CONTRADICTED = 0
    # Too little of the frame is on the map. It may show a side that has not been seen.
    UNKNOWN = 1
    FITS = 2
    # It would stand against the prediction.
    CONVINCING = 3


@dataclass(frozen=True, eq=False, kw_only=True)
class Hypothesis:
    """One pose that may explain a frame. A tracker adds what it needs to learn from it."""

    T_target_sensor: Array
    # From this frame alone.
    covariance: Array
    support: Support
    # The negative log-likelihood of the frame's surface fit, free space and silhouette. Only differences count.
    misfit: float
    # Of the visible surface, in the sensor's frame.
    centroid: Array
    inlier_fraction: float
    residual_rms: float
    links: tuple[Link, ...] = ()
    # What the map's own error adds to `covariance`, where the tracker knows it. Neighbouring frames share it.
    map_covariance: Array | float = 0.0
    # Both as in TrackStatus.
    drift_sigma: float = 0.0
    look_alike_sigma: float = 0.0
    # Whether the map has met itself, which takes a steady drift out.
    loop_closed: bool = False

    @property
    def attitude_sigma(self) -> float:
        """About the axis that the frame shows least."""
        return widest_sigma(self.covariance[:3, :3])


FrameT = TypeVar("FrameT")
HypothesisT = TypeVar("HypothesisT", bound=Hypothesis)


class Tracker(ABC, Generic[FrameT, HypothesisT]):
    """Holds the map of one target, and registers frames against it. It decides nothing about the track."""

    # A sphere that holds the map, in the target frame.
    centre: Array
    radius: float
    # False for a single camera, whose lengths have an unknown unit.
    metric = True
    # The share of a pose's stated variance that is white noise, where the sensor is as the tracker takes it to be.
    white_share = 1.0
    # Whether it fits ranges to a whole surface, so that points off that show a bend which drags the pose.
    can_be_dragged = False
    # Columns in the target frame: the axes about which the map looks the same at any angle; and a point on them.
    symmetry_axes = NO_AXES
    symmetry_centre = np.zeros(3)

    @property
    def doubt(self) -> str:
        """Why the map may not be the target's, however well the poses fit it."""
        return ""

    @abstractmethod
    def locate(self, frame: FrameT, prior: PosePrior) -> HypothesisT | None:
        """The pose next to the prediction, if it fits so well that it needs no second opinion. This is the fast way."""

    @abstractmethod
    def relocalise(self, frame: FrameT, prior: PosePrior) -> list[HypothesisT]:
        """The distinct poses that a wider search finds, look-alikes included."""

    @abstractmethod
    def update(self, frame: FrameT, chosen: HypothesisT, extend_map: bool) -> HypothesisT:
        """Take in a frame whose pose was accepted. Gives that pose as it stands afterwards, since a loop may close."""

    @abstractmethod
    def resume(self, frame: FrameT, T_target_sensor: Array) -> None:
        """Offline: the next frames follow on from this one, which was tracked earlier, in either direction of time."""

    @abstractmethod
    def surface(self) -> tuple[Array, Array]:
        """Points and normals, in the target frame."""

    def fork(self) -> "Tracker[FrameT, HypothesisT]":
        """An independent copy, to follow another hypothesis."""
        return copy.deepcopy(self)
