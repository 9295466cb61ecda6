"""The first pose of a target on its known shape, or why there is none."""

import math
from functools import cached_property

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.cloud_frame import CloudFrame
from tumblest_ros.frontends.cloud.evidence import CloudHypothesis, weigh_evidence
from tumblest_ros.frontends.cloud.icp import Guess, align
from tumblest_ros.frontends.cloud.known_shape.known_shape import KnownShape
from tumblest_ros.frontends.cloud.known_shape.placements import (
    CLEAR_AGREEMENT,
    LEAST_AGREEMENT,
    WORTH_FOLLOWING,
    Placements,
    best_of,
)
from tumblest_ros.frontends.cloud.known_shape.ranges import likely_rolls, with_roll
from tumblest_ros.frontends.cloud.known_shape.search import search
from tumblest_ros.frontends.cloud.sensor_noise import SensorNoise
from tumblest_ros.frontends.pose_prior import PosePrior
from tumblest_ros.frontends.track import UNOBSERVABLE, USELESS_SIGMA
from tumblest_ros.frontends.tracker import Failure

MISMATCH = "model_mismatch"
_UNITS = {"millimetres": 0.001, "centimetres": 0.01, "inches": 0.0254, "feet": 0.3048, "kilometres": 1000.0}
# How far off a pose may be that a search has found, or that another track has handed on.
_START_SIGMA = math.radians(2)


class Acquirer:
    def __init__(self, shape: KnownShape) -> None:
        self.shape = shape
        self._in_units: dict[str, KnownShape] = {}
        # The unit in which the shape has fitted a view, which a view that fits nothing does not refute.
        self._unit = ""

    @cached_property
    def without_roll(self) -> "Acquirer":
        return Acquirer(self.shape.without_roll())

    def acquire(self, frame: CloudFrame) -> tuple[CloudHypothesis, Placements] | Failure:
        found = search(self.shape, frame)
        best = best_of(self.shape, frame, found)
        if best is None or best.agreement < CLEAR_AGREEMENT:
            self._unit = self._unit or self._fitting_unit(frame, best.agreement if best else 0.0)
            if self._unit or best is None or best.agreement < WORTH_FOLLOWING:
                return self._mismatch(frame)
        rolls = likely_rolls(self.shape, frame.cloud, best.poses[0])
        pose = self.first_pose(frame, rolls[0] if rolls else best.poses[0])
        if isinstance(pose, Failure):
            return pose if best.agreement >= CLEAR_AGREEMENT or self.shape.has_faint_roll else self._mismatch(frame)
        self._unit = ""
        return pose, Placements.of(self.shape, frame, pose.T_target_sensor, [*rolls, *found])

    def first_pose(self, frame: CloudFrame, start: Array) -> CloudHypothesis | Failure:
        cloud = frame.cloud
        prior = PosePrior(start, _START_SIGMA**2 * np.eye(3), cloud.centroid, cloud.voxel)
        if (fit := align(cloud, self.shape.reference(cloud.voxel), Guess.of(prior, cloud.radius))) is None:
            return self._mismatch(frame)
        convention = self.shape.symmetry.convention
        fit = convention.nearest(fit, start[:3, :3]) if convention else with_roll(self.shape, cloud, fit, _START_SIGMA)
        if fit.attitude_sigma > USELESS_SIGMA:
            return UNOBSERVABLE
        return weigh_evidence(cloud, fit, SensorNoise(cloud).scatter(cloud))

    def roll_sigma(self, frame: CloudFrame, T_shape_sensor: Array) -> float:
        """How well the view shows the attitude, given one that is right but for its roll. Infinite where too poorly."""
        rolls = likely_rolls(self.shape, frame.cloud, T_shape_sensor)
        pose = self.first_pose(frame, rolls[0]) if rolls else UNOBSERVABLE
        return math.inf if isinstance(pose, Failure) else pose.attitude_sigma

    def _fitting_unit(self, frame: CloudFrame, in_metres: float) -> str:
        agreements = {"": max(LEAST_AGREEMENT, in_metres)}
        for unit, metres in _UNITS.items():
            if self.shape.could_show(frame.cloud, metres):
                if unit not in self._in_units:
                    self._in_units[unit] = KnownShape(self.shape.surface.scaled(metres))
                best = best_of(self._in_units[unit], frame, search(self._in_units[unit], frame))
                agreements[unit] = best.agreement if best else 0.0
        return max(agreements, key=agreements.__getitem__)

    def _mismatch(self, frame: CloudFrame) -> Failure:
        if self._unit:
            advice = f"it fits the target in {self._unit}, so scale it by {_UNITS[self._unit]:g}"
            return Failure(MISMATCH, f"the model is in the wrong unit: it must be in metres, but {advice}")
        sizes = (
            f"the model is {2 * self.shape.radius:.3g} m across, and the thing in view {2 * frame.cloud.radius:.2g} m"
        )
        return Failure(
            MISMATCH, f"the model does not fit in any usual unit, so it is of another object or scale: {sizes}"
        )
