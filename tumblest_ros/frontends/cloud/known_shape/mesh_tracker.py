"""Registration against a known shape, amended by what the target turns out to have or lack."""

import math
from dataclasses import replace

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.cloud_frame import CloudFrame
from tumblest_ros.frontends.cloud.cloud_tracker import CloudTracker
from tumblest_ros.frontends.cloud.evidence import CloudHypothesis
from tumblest_ros.frontends.cloud.keyframes import Keyframe
from tumblest_ros.frontends.cloud.known_shape.ambiguity import Ambiguity
from tumblest_ros.frontends.cloud.known_shape.amended_map import AmendedMap
from tumblest_ros.frontends.cloud.known_shape.placements import SEVERAL_WAYS, Placements
from tumblest_ros.frontends.cloud.known_shape.ranges import likely_rolls, with_roll
from tumblest_ros.frontends.cloud.known_shape.search import search
from tumblest_ros.frontends.cloud.reference import Reference
from tumblest_ros.frontends.cloud.revolution.convention import with_fit
from tumblest_ros.frontends.cloud.revolution.rims import Rims
from tumblest_ros.frontends.cloud.robust_solver import RobustSolver
from tumblest_ros.frontends.pose_prior import PosePrior
from tumblest_ros.frontends.track import ADRIFT
from tumblest_ros.frontends.tracker import Support
from tumblest_ros.geometry.rotations import angle_between
from tumblest_ros.settings.registration import RegistrationSettings

# The map is amended each time the target has turned this far.
_AMENDING_ANGLE = math.radians(6)
# It is made again when the cloud's voxel has grown or shrunk by this factor.
_REGRAIN = 1.3
# Several starts may end at one roll, to within this.
_SAME = math.radians(3)


class MeshTracker(CloudTracker):
    """Each pose is measured against the mesh, so nothing drifts."""

    can_be_dragged = True

    def __init__(
        self, first: Keyframe, placements: Placements, solver: RobustSolver, settings: RegistrationSettings
    ) -> None:
        super().__init__(first, solver, settings)
        self.shape, self.placements, self._capacity = placements.shape, placements, settings.max_model_points
        if convention := self.shape.symmetry.convention:
            self.symmetry_axes, self.symmetry_centre = convention.axes, convention.centre
        self._rims = Rims(self.symmetry_axes[:, 0]) if self.symmetry_axes.shape[1] == 1 else None
        # Whether the target was found again with no prediction to go by, so that the views before prove nothing since.
        self.rejoined = self._adrift = False
        # Whether that was while it fitted in several ways. The poses before may then be in another of them.
        self._may_have_switched = False
        self._last_amended = first.T_target_sensor
        self._make_map()

    @property
    def doubt(self) -> str:
        return self.placements.doubt or (SEVERAL_WAYS if self._may_have_switched else "")

    @property
    def successor(self) -> Placements | None:
        """What a new track should begin with, where these poses may not all be of the placement that is borne out."""
        is_settled = self._may_have_switched and not self.placements.doubt
        return self.placements.successor or (self.placements if is_settled else None)

    @property
    def ambiguity(self) -> Ambiguity:
        """While there is a doubt, that says more than a list of rivals would."""
        return Ambiguity(self.shape, [] if self.doubt else self.placements.alternatives)

    def locate(self, frame: CloudFrame, prior: PosePrior) -> CloudHypothesis | None:
        self._adrift = prior.attitude_sigma > ADRIFT
        found = super().locate(frame, prior)
        return found and self._with_roll(frame, found, prior)

    def relocalise(self, frame: CloudFrame, prior: PosePrior) -> list[CloudHypothesis]:
        found = super().relocalise(frame, prior)
        # Every side is known, so a pose that does not fit is no rival for one that does.
        fitting = sorted((each for each in found if each.support >= Support.FITS), key=lambda each: each.misfit)
        distinct: list[CloudHypothesis] = []
        for each in (self._with_roll(frame, each, prior) for each in fitting):
            if not any(_have_one_attitude(each, kept) for kept in distinct):
                distinct.append(each)
        return distinct or found

    def resume(self, frame: CloudFrame, T_target_sensor: Array) -> None:
        self._last_amended = T_target_sensor

    def surface(self) -> tuple[Array, Array]:
        return self.map.confirmed()

    def _suggested(self, frame: CloudFrame, prior: PosePrior) -> list[Array]:
        return search(self.shape, frame)[:3] if prior.attitude_sigma > ADRIFT else []

    def _reference(self, frame: CloudFrame, prior: PosePrior) -> Reference:
        return self.map.reference

    def _with_roll(self, frame: CloudFrame, found: CloudHypothesis, prior: PosePrior) -> CloudHypothesis:
        if convention := self.shape.symmetry.convention:
            fit = convention.following(found.fit, prior)
            return with_fit(frame, found, self._rims.placed(frame, fit, prior.position_sigma) if self._rims else fit)
        fit = with_roll(self.shape, frame.cloud, found.fit, prior.attitude_sigma)
        return found if fit is found.fit else with_fit(frame, found, fit)

    def _learn(self, frame: CloudFrame, chosen: CloudHypothesis, extend_map: bool) -> CloudHypothesis:
        pose = chosen.T_target_sensor
        if self._rims:
            self._rims.learn(frame, chosen.fit, self.outline)
        if self._adrift:
            self._may_have_switched |= bool(self.placements.alternatives)
            others = [*likely_rolls(self.shape, frame.cloud, pose), *search(self.shape, frame)]
            self.placements, self.rejoined = Placements.of(self.shape, frame, pose, others), True
        elif frame.may_extend_map:
            self.placements = self.placements.with_view(frame, pose)
        if extend_map and angle_between(pose[:3, :3], self._last_amended[:3, :3]) >= _AMENDING_ANGLE:
            self._amend(Keyframe(frame, pose))
        return replace(chosen, loop_closed=True)

    def _amend(self, view: Keyframe) -> None:
        self.keyframes.offer(view)
        self._last_amended = view.T_target_sensor
        if abs(np.log(view.frame.cloud.voxel / self.voxel)) > math.log(_REGRAIN):
            self.voxel = view.frame.cloud.voxel
            self._make_map()
        self.map.amend(view)
        self._bound(self.map.reference.points)

    def _make_map(self) -> None:
        self.map = AmendedMap(self.shape, self.voxel, self._capacity)
        for keyframe in self.keyframes.all:
            self.map.amend(keyframe)
        self._bound(self.map.reference.points)


def _have_one_attitude(first: CloudHypothesis, second: CloudHypothesis) -> bool:
    return bool(angle_between(first.T_target_sensor[:3, :3], second.T_target_sensor[:3, :3]) < _SAME)
