"""One target, followed in one target frame."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.downsampled_cloud import DownsampledCloud, describe
from tumblest_ros.frontends.cloud.free_space import FreeSpace
from tumblest_ros.frontends.cloud.global_registration import View
from tumblest_ros.frontends.cloud.grid import voxel_filter
from tumblest_ros.frontends.cloud.icp import Fit, align
from tumblest_ros.frontends.cloud.keyframes import Keyframe
from tumblest_ros.frontends.cloud.method import Located, Method, Observation
from tumblest_ros.frontends.cloud.relocaliser import SURPRISING
from tumblest_ros.frontends.cloud.segmentation import Ball
from tumblest_ros.frontends.pose_predictor import PosePredictor
from tumblest_ros.frontends.pose_prior import PosePrior
from tumblest_ros.geometry.rotations import angle_between, rigid

UNOBSERVABLE = "the attitude is unobservable: the shape looks the same when turned, as a sphere or a cylinder does"
# An attitude less sure than the first about any axis is not reported. One less sure than the second teaches nothing,
# since a feature first seen then would be fixed in the wrong place for good.
_USELESS_SIGMA, _LEARNING_SIGMA = math.radians(3), math.radians(2)
# Half a view against its other half shows a turn about this much less well than two whole views will.
_FIRST_SIGMA = 3 * _USELESS_SIGMA
# How much larger than the known part of the target the rest may be.
_GROWTH = 1.3
# A track of fewer scans is given up after as many misses: it has taught nothing worth waiting for.
_ESTABLISHED = 3
# A target in plain view does not get this far from its prediction. Over a gap of so many scan intervals, it may.
_LEAP, _GAP = math.radians(60), 2.5


class Track:
    def __init__(self, stamp_ns: int, view: View, fit: Fit, method: Callable[[Keyframe], Method]) -> None:
        self.method = method(Keyframe(stamp_ns, view, fit.T_reference_sensor))
        self.extent = self.method.extent()
        self.predictor = PosePredictor(stamp_ns, self.extent.centre, fit.T_reference_sensor, fit.covariance)
        self._hits, self._misses, self._misses_in_a_row = 1, 0, 0
        self._last_ns, self._interval = stamp_ns, math.inf
        # Whether scans have been missing since the last hit.
        self._blinked = False

    @property
    def hopeless(self) -> bool:
        """Lost in plain view for longer than it was followed. So little is known that a look-alike side would pass."""
        return self._hits < _ESTABLISHED <= self._misses or self._misses_in_a_row > max(self._hits, _ESTABLISHED)

    def expected_place(self, prior: PosePrior) -> Ball:
        return Ball(prior.pivot, _GROWTH * self.extent.radius + 3 * min(prior.position_sigma, 0.2 * self.extent.radius))

    def follow(self, stamp_ns: int, view: View, prior: PosePrior, free_space: Callable[[], FreeSpace]) -> Located | str:
        """Locate the view on the target and learn from it, or say why not."""
        observation = Observation(stamp_ns, view, prior, self.predictor.last_attitude(), free_space)
        self._blinked |= stamp_ns - self._last_ns > _GAP * self._interval
        self._last_ns, self._interval = stamp_ns, stamp_ns - self._last_ns
        located = self.method.locate(observation)
        if not isinstance(located, str) and not self._blinked and _leaps(located.fit, prior):
            located = "the cloud fits only a look-alike side, far from where the target was heading"
        if not isinstance(located, str):
            self.predictor.observe(stamp_ns, located.fit, prior, view.cloud.voxel)
            # After a loss the prediction cannot vouch for a weak view, which may have settled on a look-alike.
            lost = self._misses_in_a_row >= _ESTABLISHED
            sigma = located.fit.attitude_sigma if lost else prior.sigma_after(located.fit)
            if sigma < _LEARNING_SIGMA:
                self.method.learn(observation, located)
                self.extent = self.method.extent()
                self.predictor.pivot = self.extent.centre
            if sigma < _USELESS_SIGMA:
                self._hits, self._misses_in_a_row, self._blinked = self._hits + 1, 0, False
                # Where the view says nothing, the pose is the prediction's, and so is its uncertainty.
                information = located.fit.information + prior.guess(view.cloud.radius).information
                return replace(located, fit=replace(located.fit, information=information))
        self._misses += 1
        self._misses_in_a_row += 1
        return located if isinstance(located, str) else UNOBSERVABLE


def _leaps(fit: Fit, prior: PosePrior) -> bool:
    turn = angle_between(fit.T_reference_sensor[:3, :3], prior.T_reference_sensor[:3, :3])
    return bool(turn > _LEAP and prior.surprise(fit) > SURPRISING)


def first_fit(points: Array, cloud: DownsampledCloud) -> Fit | None:
    """The fit that defines the target frame: the sensor's axes at the view's centroid (the paper's G).

    None if the view could not show a turn. That is tried by aligning one half of its points with the other.
    """
    halves = np.random.default_rng(0).permutation(len(points)) % 2 == 0
    voxel = cloud.voxel * (math.sqrt(2) if len(points) < 3 * len(cloud.points) else 1)
    first, second = (describe(voxel_filter(points[half], voxel), voxel) for half in (halves, ~halves))
    if first is None or second is None:
        return None
    at_rest = PosePrior(np.eye(4), _USELESS_SIGMA**2 * np.eye(3), cloud.centroid, voxel)
    fit = align(first, View(second).reference, at_rest.guess(0.1 * cloud.radius))
    if fit is None or fit.attitude_sigma > _FIRST_SIGMA:
        return None
    return replace(fit, T_reference_sensor=rigid(np.eye(3), -cloud.centroid))
