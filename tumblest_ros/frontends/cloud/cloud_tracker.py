"""What the ways of registering a cloud have in common: keyframes, the noise of a fit, and the search."""

import math
from abc import abstractmethod

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.cloud_frame import CloudFrame
from tumblest_ros.frontends.cloud.evidence import CloudHypothesis, needs_no_second_opinion, weigh_evidence
from tumblest_ros.frontends.cloud.global_registration import match_shapes
from tumblest_ros.frontends.cloud.grid import bounding_sphere
from tumblest_ros.frontends.cloud.icp import Guess, align
from tumblest_ros.frontends.cloud.keyframes import Keyframe, Keyframes, view_direction
from tumblest_ros.frontends.cloud.reference import Reference
from tumblest_ros.frontends.cloud.relocaliser import BASIN, Relocaliser
from tumblest_ros.frontends.cloud.robust_solver import RobustSolver
from tumblest_ros.frontends.cloud.sensor_noise import SensorNoise
from tumblest_ros.frontends.pose_prior import GATE, PosePrior
from tumblest_ros.frontends.tracker import Tracker
from tumblest_ros.settings.registration import RegistrationSettings

_KEYFRAMES_MATCHED = 3
_ROUGH_POINTS = 400


class CloudTracker(Tracker[CloudFrame, CloudHypothesis]):
    # Every point of the map, confirmed or not.
    outline: Array

    def __init__(self, first: Keyframe, solver: RobustSolver, settings: RegistrationSettings) -> None:
        self.solver = solver
        self.keyframes = Keyframes(settings.max_keyframes)
        self.keyframes.offer(first)
        self.voxel = first.frame.cloud.voxel
        self.noise = SensorNoise(first.frame.cloud)

    def locate(self, frame: CloudFrame, prior: PosePrior) -> CloudHypothesis | None:
        if prior.attitude_sigma > BASIN / 2 or math.isinf(prior.position_sigma):
            return None
        cloud = frame.cloud
        fit = align(cloud, self._reference(frame, prior), Guess.of(prior, cloud.radius), self._start(frame, prior))
        noise = self.noise.scatter(cloud)
        if fit is None or not needs_no_second_opinion(cloud, fit, noise):
            return None
        return frame.with_skew(weigh_evidence(cloud, fit, noise))

    def rough_pose(self, frame: CloudFrame, prior: PosePrior) -> Array | None:
        """Where the cloud comes to lie, however badly it fits there."""
        if math.isinf(prior.position_sigma):
            found = self.relocalise(frame, prior)
            near = [each for each in found if prior.mahalanobis(each.T_target_sensor, each.covariance) <= GATE]
            return min(near, key=lambda each: each.misfit).T_target_sensor if near else None
        cloud = frame.cloud.thinned(_ROUGH_POINTS)
        fit = align(cloud, self._reference(frame, prior), Guess.of(prior, cloud.radius))
        return fit.T_reference_sensor if fit else None

    def relocalise(self, frame: CloudFrame, prior: PosePrior) -> list[CloudHypothesis]:
        matched = self._suggested(frame, prior)
        noise = self.noise.scatter(frame.cloud)
        found = Relocaliser(frame, self._reference(frame, prior), self.keyframes, noise).search(prior, matched)
        return [frame.with_skew(each) for each in found]

    def update(self, frame: CloudFrame, chosen: CloudHypothesis, extend_map: bool) -> CloudHypothesis:
        self.noise.add(chosen.fit, self.radius)
        return self._learn(frame, chosen, extend_map and frame.may_extend_map)

    def _bound(self, points: Array) -> None:
        self.outline = points
        self.centre, self.radius = bounding_sphere(points)

    def _suggested(self, frame: CloudFrame, prior: PosePrior) -> list[Array]:
        """Poses that the cloud's shape suggests, wherever the prediction has it."""
        direction = view_direction(prior.T_reference_sensor, frame.cloud.centroid)
        return [
            keyframe.T_target_sensor @ pose
            for keyframe in self.keyframes.nearest(direction, _KEYFRAMES_MATCHED)
            if (pose := match_shapes(frame.descriptors, keyframe.frame.descriptors, self.solver)) is not None
        ]

    def _start(self, frame: CloudFrame, prior: PosePrior) -> Array | None:
        """Where ICP starts, if not at the prediction."""
        return None

    @abstractmethod
    def _reference(self, frame: CloudFrame, prior: PosePrior) -> Reference:
        """What the frame is aligned with, in the target frame."""

    @abstractmethod
    def _learn(self, frame: CloudFrame, chosen: CloudHypothesis, extend_map: bool) -> CloudHypothesis: ...
