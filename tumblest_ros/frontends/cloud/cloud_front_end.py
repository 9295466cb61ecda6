"""The registration stage for clouds."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.cloud_frame import CloudFrame
from tumblest_ros.frontends.cloud.cloud_tracker import CloudTracker
from tumblest_ros.frontends.cloud.detection.background import Expectation
from tumblest_ros.frontends.cloud.detection.detector import NO_TARGET
from tumblest_ros.frontends.cloud.detection.segmenter import Segmenter
from tumblest_ros.frontends.cloud.downsampled_cloud import FEWEST_POINTS, Downsampler
from tumblest_ros.frontends.cloud.evidence import CloudHypothesis
from tumblest_ros.frontends.cloud.first_pose import first_pose
from tumblest_ros.frontends.cloud.keyframes import Keyframe
from tumblest_ros.frontends.cloud.model_tracker import ModelTracker
from tumblest_ros.frontends.cloud.pairwise_tracker import PairwiseTracker, keyframe_mark
from tumblest_ros.frontends.cloud.paper_tracker import PaperTracker
from tumblest_ros.frontends.cloud.refinement import KeptClouds
from tumblest_ros.frontends.cloud.robust_solver import RobustSolver
from tumblest_ros.frontends.cloud.warm_up import compile_kernels
from tumblest_ros.frontends.epoch import Epoch
from tumblest_ros.frontends.front_end import Acquisition, FrontEnd
from tumblest_ros.frontends.pose_prior import PosePrior
from tumblest_ros.frontends.track import UNOBSERVABLE
from tumblest_ros.frontends.tracker import Failure, Tracker
from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.geometry.rotations import inverse, transform
from tumblest_ros.health import Health
from tumblest_ros.records import Candidate, Registration, Scan
from tumblest_ros.settings import Settings

_EMPTY = Failure(NO_TARGET.fault, NO_TARGET.reason, blank=True)
_TRACKERS: dict[str, type[CloudTracker]] = {"model": ModelTracker, "pairwise": PairwiseTracker, "paper": PaperTracker}


class CloudFrontEnd(FrontEnd[Scan, CloudFrame, CloudHypothesis]):
    """With `offline`, it keeps in `clouds`, by track id, what refinement needs."""

    def __init__(self, settings: Settings, frames: FrameTree, health: Health, offline: bool = False) -> None:
        self._solver = RobustSolver(settings.registration.solver)
        self.solver_name = self._solver.name
        self.clouds: dict[int, KeptClouds] = {}
        compile_kernels()
        super().__init__(settings, frames, health, offline)

    def _acquire(self, item: Scan, epoch: Epoch) -> Acquisition[CloudFrame, CloudHypothesis] | Failure:
        if len(item.points) < FEWEST_POINTS:
            return _EMPTY
        points = self._segmenter.acquire(self._points(item, epoch), epoch)
        if isinstance(points, Failure):
            return points
        self._downsampler = Downsampler(self._settings.registration.voxel_size)
        frame = self._cut_frame(item, epoch, points, None)
        return frame if isinstance(frame, Failure) else self._start_map(points, frame)

    def _start_map(self, points: Array, frame: CloudFrame) -> Acquisition[CloudFrame, CloudHypothesis] | Failure:
        """Fix the target frame by a track's first view. `points` are the returns that the frame was made of."""
        if (pose := first_pose(points, frame.cloud)) is None:
            return UNOBSERVABLE
        tracker = self._tracker(frame, pose)
        if isinstance(tracker, PairwiseTracker):
            pose = replace(pose, links=(keyframe_mark(frame.stamp_ns, pose.covariance),))
        return Acquisition(tracker, frame, pose)

    def _tracker(self, frame: CloudFrame, first: CloudHypothesis) -> CloudTracker:
        settings = self._settings.registration
        return _TRACKERS[settings.method](Keyframe(frame, first.T_target_sensor), self._solver, settings)

    def _observe(
        self, item: Scan, epoch: Epoch, prior: PosePrior, tracker: Tracker[CloudFrame, CloudHypothesis]
    ) -> CloudFrame | Failure:
        if len(item.points) < FEWEST_POINTS:
            return _EMPTY
        assert isinstance(tracker, CloudTracker)
        expected = Expectation.of(prior, tracker.radius, tracker.outline)
        return self._cut_frame(item, epoch, self._segmenter.isolate(self._points(item, epoch), epoch, expected), prior)

    def _resume(
        self, epoch: Epoch, item: Scan, known: Registration, tracker: Tracker[CloudFrame, CloudHypothesis]
    ) -> None:
        assert isinstance(tracker, CloudTracker)
        surface, voxel = transform(inverse(known.T_target_sensor), tracker.outline), tracker.voxel
        scan, tracked = self._points(item, epoch), self._points_as_tracked(item, epoch)
        on_target = np.isfinite(KDTree(surface).query(tracked, distance_upper_bound=2 * voxel)[0])
        if on_target.sum() >= FEWEST_POINTS:
            self._segmenter.resume(scan, epoch, scan[on_target])
            if not isinstance(frame := self._frame(item.stamp_ns, scan, tracked[on_target]), Failure):
                tracker.resume(frame, known.T_target_sensor)

    def _points(self, scan: Scan, epoch: Epoch) -> Array:
        """The whole scan, as the target is sought in it."""
        return scan.points

    def _points_as_tracked(self, scan: Scan, epoch: Epoch) -> Array:
        """The same rows of a scan that has a pose, as they were when the target's were registered."""
        return scan.points

    def _cut_frame(self, scan: Scan, epoch: Epoch, points: Array, prior: PosePrior | None) -> CloudFrame | Failure:
        """`points` are the target's share of `_points`. A track's first frame has no prior."""
        return self._frame(scan.stamp_ns, scan.points, points)

    def _frame(self, stamp_ns: int, scan: Array, points: Array) -> CloudFrame | Failure:
        cloud = self._downsampler.make(points, self._segmenter.pitch)
        if cloud is None:
            return NO_TARGET
        return CloudFrame(stamp_ns, cloud, partial(self._segmenter.free_space, scan, cloud))

    def _keep(self, frame: CloudFrame, pose: CloudHypothesis, registration: Registration) -> None:
        self._segmenter.seen_at(frame.cloud.points, registration)
        if self._offline:
            self._offer(self.clouds.setdefault(registration.track_id, KeptClouds()), frame, registration)

    def _offer(self, kept: KeptClouds, frame: CloudFrame, registration: Registration) -> None:
        kept.offer(registration, frame.cloud, registration.T_target_sensor)

    def _has_lost_claim(self, item: Scan, epoch: Epoch) -> bool:
        points = self._points(item, epoch)
        mistaken = len(points) >= FEWEST_POINTS and self._segmenter.chooses_otherwise(points, epoch)
        if mistaken and self._offline:
            self.disowned.add(self._track_id)
        return mistaken

    def _choice_doubt(self) -> str:
        return self._segmenter.doubt

    def _candidates(self) -> tuple[Candidate, ...]:
        return self._segmenter.candidates

    def _forget_target(self) -> None:
        self._downsampler = Downsampler(self._settings.registration.voxel_size)

    def _forget_scene(self) -> None:
        self._segmenter = Segmenter(self._settings.registration)
        self._forget_target()
