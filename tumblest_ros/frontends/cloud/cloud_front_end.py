"""The registration stage for clouds."""

from functools import cache

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.downsampled_cloud import DownsampledCloud, Downsampler
from tumblest_ros.frontends.cloud.global_registration import View
from tumblest_ros.frontends.cloud.keyframes import Keyframe
from tumblest_ros.frontends.cloud.method import Located, Method
from tumblest_ros.frontends.cloud.pairwise import Pairwise
from tumblest_ros.frontends.cloud.refinement import KeptClouds
from tumblest_ros.frontends.cloud.robust_solver import RobustSolver
from tumblest_ros.frontends.cloud.segmentation import Segmenter
from tumblest_ros.frontends.cloud.track import UNOBSERVABLE, Track, first_fit
from tumblest_ros.frontends.cloud.tracker import Tracker
from tumblest_ros.frontends.cloud.warm_up import compile_kernels
from tumblest_ros.frontends.front_end import FrontEnd
from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.health import Health
from tumblest_ros.records import Registration, Scan
from tumblest_ros.sensors.synchronizer import Synchronized
from tumblest_ros.settings import Settings

_NO_TARGET = "no target is in view"


class CloudFrontEnd(FrontEnd[Scan, Track]):
    """With `offline`, it keeps in `clouds`, by track id, what refinement needs."""

    def __init__(self, settings: Settings, frames: FrameTree, health: Health, offline: bool = False) -> None:
        self._solver = RobustSolver(settings.registration.solver)
        self.solver_name = self._solver.name
        self.clouds: dict[int, KeptClouds] = {}
        compile_kernels()
        super().__init__(settings, frames, health, offline)

    def surface(self) -> Array:
        return self._track.method.surface()[0] if self._track else np.empty((0, 3))

    def _register(self, inputs: Synchronized[Scan]) -> Registration:
        if inputs.restart or (self._track and self._track.hopeless):
            self._forget_target()
        try:
            outcome = self._follow(self._track, inputs) if self._track else self._acquire(inputs.item)
        except (RuntimeError, ValueError, ArithmeticError) as error:
            outcome = f"registration failed: {error}"
        scan = inputs.item
        if isinstance(outcome, str):
            fault = {_NO_TARGET: "no_target", UNOBSERVABLE: "unobservable"}.get(outcome, "not_tracked")
            self._health.note(fault, f"at {scan.time:.3f} s, {outcome}")
            return Registration.failed(scan.stamp_ns, scan.frame_id, self._track_id, outcome)
        cloud, located = outcome
        if self._offline:
            self.clouds.setdefault(self._track_id, KeptClouds()).offer(scan, cloud, located.fit.T_reference_sensor)
        assert self._track is not None
        return Registration(
            stamp_ns=scan.stamp_ns,
            frame_id=scan.frame_id,
            track_id=self._track_id,
            failure="",
            T_target_sensor=located.fit.T_reference_sensor,
            covariance=located.fit.covariance,
            links=located.links,
            centroid=cloud.centroid,
            target_radius=self._track.extent.radius,
            inlier_fraction=located.fit.overlap,
            residual_rms=located.fit.residual_rms,
        )

    def _acquire(self, scan: Scan) -> tuple[DownsampledCloud, Located] | str:
        points = self._segmenter.isolate(scan.points, None)
        cloud = self._downsampler.make(points, self._segmenter.pitch)
        if cloud is None:
            # What was measured of the sensor may have come from stray returns.
            self._forget_target()
            return _NO_TARGET
        fit = first_fit(points, cloud)
        if fit is None:
            return UNOBSERVABLE
        self._number_new_track(scan.stamp_ns)
        self._track = Track(scan.stamp_ns, View(cloud), fit, self._make_method)
        return cloud, Located(fit)

    def _follow(self, track: Track, inputs: Synchronized[Scan]) -> tuple[DownsampledCloud, Located] | str:
        scan = inputs.item
        if inputs.imu:
            track.predictor.turn(inputs.imu, inputs.mounts.T_chaser_sensor[:3, :3])
        prior = track.predictor.predict(scan.stamp_ns)
        points = self._segmenter.isolate(scan.points, track.expected_place(prior))
        cloud = self._downsampler.make(points, self._segmenter.pitch)
        if cloud is None:
            return _NO_TARGET
        free_space = cache(lambda: self._segmenter.free_space(points, cloud.voxel))
        located = track.follow(scan.stamp_ns, View(cloud), prior, free_space)
        return located if isinstance(located, str) else (cloud, located)

    def _make_method(self, first: Keyframe) -> Method:
        method = Pairwise if self._settings.registration.method == "pairwise" else Tracker
        return method(first, self._solver, self._settings.registration)

    def _forget_target(self) -> None:
        self._segmenter = Segmenter(self._settings.registration.crop)
        self._downsampler = Downsampler(self._settings.registration.voxel_size)
        self._track = None
