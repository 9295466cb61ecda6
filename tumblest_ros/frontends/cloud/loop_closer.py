"""Closes a loop when a side of the target comes round again and the surface has drifted too far to meet itself."""

import math

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.global_registration import match_views
from tumblest_ros.frontends.cloud.icp import Fit, align
from tumblest_ros.frontends.cloud.keyframes import Keyframe, Keyframes, view_direction
from tumblest_ros.frontends.cloud.method import Observation
from tumblest_ros.frontends.cloud.relocaliser import Search
from tumblest_ros.frontends.cloud.robust_solver import RobustSolver
from tumblest_ros.frontends.pose_prior import PosePrior
from tumblest_ros.geometry.rotations import angle_between, inverse
from tumblest_ros.geometry.twists import moved, twist_between

# A keyframe is revisited when seen from within the first angle, after an excursion beyond the second.
_NEAR, _FAR = math.radians(15), math.radians(100)
# The surface absorbs less drift than the first by itself. The second is how much is looked for.
_ABSORBED, _DRIFT_SIGMA = math.radians(2.5), math.radians(5)
_LEAST_OVERLAP = 0.75
# Views between attempts, which bounds their cost.
_PAUSE = 10


class LoopCloser:
    def __init__(self, keyframes: Keyframes, solver: RobustSolver) -> None:
        self._keyframes, self._solver = keyframes, solver
        # Stamps of the keyframes that the sensor has been far from since it last came by.
        self._left: set[int] = set()
        self._pause = 0

    def close(self, observation: Observation, pose: Array) -> Array | None:
        """The corrected pose, with the keyframes moved to agree with it; None where no correction is due."""
        keyframe = self._revisited(view_direction(pose, observation.view.cloud.centroid))
        fit = self._measure(observation, keyframe, inverse(keyframe.T_target_sensor) @ pose) if keyframe else None
        if keyframe is None or fit is None:
            return None
        corrected = keyframe.T_target_sensor @ fit.T_reference_sensor
        drift = twist_between(np.eye(4), corrected @ inverse(pose))
        later = [each for each in self._keyframes.all if each.stamp_ns > keyframe.stamp_ns]
        for place, each in enumerate(later, 1):
            each.T_target_sensor = moved(np.eye(4), drift * place / (len(later) + 1)) @ each.T_target_sensor
        return corrected

    def _revisited(self, direction: Array) -> Keyframe | None:
        self._left |= {each.stamp_ns for each in self._keyframes.within(-direction, math.pi - _FAR)}
        self._left &= {each.stamp_ns for each in self._keyframes.all}
        self._pause -= 1
        returned = [each for each in self._keyframes.within(direction, _NEAR) if each.stamp_ns in self._left]
        if self._pause > 0 or not returned:
            return None
        self._pause = _PAUSE
        self._left -= {each.stamp_ns for each in returned}
        return returned[0]

    def _measure(self, observation: Observation, keyframe: Keyframe, tracked: Array) -> Fit | None:
        """The pose against the keyframe alone, where it is sound and clearly differs from the tracked one."""
        cloud, reference = observation.view.cloud, keyframe.view.reference

        def drift(fit: Fit) -> float:
            return float(angle_between(fit.T_reference_sensor[:3, :3], tracked[:3, :3]))

        prior = PosePrior(tracked, _DRIFT_SIGMA**2 * np.eye(3), cloud.centroid, _DRIFT_SIGMA * cloud.radius)
        quick = align(cloud, reference, prior.guess(cloud.radius))
        if quick and quick.overlap >= _LEAST_OVERLAP and drift(quick) < max(_ABSORBED, 4 * quick.attitude_sigma):
            return None
        matched = match_views(observation.view, keyframe.view, self._solver)
        fit = Search(cloud, observation.free_space(), reference, prior).run([] if matched is None else [matched])
        if isinstance(fit, str) or fit.overlap < _LEAST_OVERLAP:
            return None
        # Beyond the upper bound, a look-alike side is likelier than drift.
        return fit if max(_ABSORBED, 4 * fit.attitude_sigma) < drift(fit) < 4 * _DRIFT_SIGMA else None
