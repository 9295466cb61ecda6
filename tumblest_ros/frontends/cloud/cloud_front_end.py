"""The registration stage for clouds."""

from functools import partial

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.cloud_frame import CloudFrame
from tumblest_ros.frontends.cloud.downsampled_cloud import Downsampler
from tumblest_ros.frontends.cloud.evidence import CloudHypothesis
from tumblest_ros.frontends.cloud.first_pose import first_pose
from tumblest_ros.frontends.cloud.keyframes import Keyframe
from tumblest_ros.frontends.cloud.model_tracker import ModelTracker
from tumblest_ros.frontends.cloud.pairwise_tracker import PairwiseTracker
from tumblest_ros.frontends.cloud.refinement import KeptClouds
from tumblest_ros.frontends.cloud.robust_solver import RobustSolver
from tumblest_ros.frontends.cloud.segmentation import Ball, Segmenter
from tumblest_ros.frontends.cloud.warm_up import compile_kernels
from tumblest_ros.frontends.epoch import Epoch
from tumblest_ros.frontends.front_end import Acquisition, FrontEnd
from tumblest_ros.frontends.pose_prior import PosePrior
from tumblest_ros.frontends.track import UNOBSERVABLE
from tumblest_ros.frontends.tracker import Failure, Tracker
from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.health import Health
from tumblest_ros.records import Registration, Scan
from tumblest_ros.settings import Settings

_NO_TARGET = Failure("no_target", "no target is in view")


class CloudFrontEnd(FrontEnd[Scan, CloudFrame, CloudHypothesis]):
    """With `offline`, it keeps in `clouds`, by track id, what refinement needs."""

    def __init__(self, settings: Settings, frames: FrameTree, health: Health, offline: bool = False) -> None:
        self._solver = RobustSolver(settings.registration.solver)
        self.solver_name = self._solver.name
        self.clouds: dict[int, KeptClouds] = {}
        compile_kernels()
        super().__init__(settings, frames, health, offline)

    def _acquire(self, item: Scan, epoch: Epoch) -> Acquisition[CloudFrame, CloudHypothesis] | Failure:
        points = self._segmenter.isolate(item.points, None)
        frame = self._frame(item, points)
        if isinstance(frame, Failure):
            self._forget_target()
            return frame
        if (pose := first_pose(points, frame.cloud)) is None:
            return UNOBSERVABLE
        settings = self._settings.registration
        kind = PairwiseTracker if settings.method == "pairwise" else ModelTracker
        return Acquisition(kind(Keyframe(frame, pose.T_target_sensor), self._solver, settings), frame, pose)

    def _observe(
        self, item: Scan, epoch: Epoch, prior: PosePrior, tracker: Tracker[CloudFrame, CloudHypothesis]
    ) -> CloudFrame | Failure:
        ball = Ball(prior.pivot, 1.3 * tracker.radius + 3 * min(prior.position_sigma, 0.2 * tracker.radius))
        return self._frame(item, self._segmenter.isolate(item.points, ball))

    def _frame(self, scan: Scan, points: Array) -> CloudFrame | Failure:
        cloud = self._downsampler.make(points, self._segmenter.pitch)
        if cloud is None:
            return _NO_TARGET
        return CloudFrame(scan.stamp_ns, cloud, partial(self._segmenter.free_space, scan.points, cloud))

    def _keep(self, frame: CloudFrame, pose: CloudHypothesis, registration: Registration) -> None:
        if self._offline:
            kept = self.clouds.setdefault(registration.track_id, KeptClouds())
            kept.offer(registration, frame.cloud, registration.T_target_sensor)

    def _has_lost_claim(self, item: Scan, epoch: Epoch) -> bool:
        return False

    def _forget_target(self) -> None:
        self._segmenter = Segmenter(self._settings.registration.crop)
        self._downsampler = Downsampler(self._settings.registration.voxel_size)

    def _forget_scene(self) -> None:
        self._forget_target()
