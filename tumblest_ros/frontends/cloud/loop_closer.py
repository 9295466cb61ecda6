"""Closes a loop when a side of the target comes round again and the surface has drifted too far to meet itself."""

import math

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.cloud_frame import CloudFrame
from tumblest_ros.frontends.cloud.global_registration import match_shapes
from tumblest_ros.frontends.cloud.icp import Fit, Guess, align
from tumblest_ros.frontends.cloud.keyframes import Keyframe, Keyframes, view_direction
from tumblest_ros.frontends.cloud.relocaliser import Relocaliser
from tumblest_ros.frontends.cloud.robust_solver import RobustSolver
from tumblest_ros.frontends.pose_prior import PosePrior
from tumblest_ros.frontends.tracker import Support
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

    def close(self, frame: CloudFrame, pose: Array, noise: float) -> Array | None:
        """The corrected pose, with the keyframes moved to agree with it; None where no correction is due."""
        keyframe = self._revisited(view_direction(pose, frame.cloud.centroid))
        fit = self._measure(frame, keyframe, pose, noise) if keyframe else None
        if keyframe is None or fit is None:
            return None
        corrected = fit.T_reference_sensor
        drift = twist_between(np.eye(4), corrected @ inverse(pose))
        later = self._keyframes.all[self._keyframes.all.index(keyframe) + 1 :]
        for place, each in enumerate(later, 1):
            each.T_target_sensor = moved(np.eye(4), drift * place / (len(later) + 1)) @ each.T_target_sensor
        return corrected

    def _revisited(self, direction: Array) -> Keyframe | None:
        self._left |= {each.frame.stamp_ns for each in self._keyframes.within(-direction, math.pi - _FAR)}
        self._left &= {each.frame.stamp_ns for each in self._keyframes.all}
        self._pause -= 1
        returned = [each for each in self._keyframes.within(direction, _NEAR) if each.frame.stamp_ns in self._left]
        if self._pause > 0 or not returned:
            return None
        self._pause = _PAUSE
        self._left -= {each.frame.stamp_ns for each in returned}
        return returned[0]

    def _measure(self, frame: CloudFrame, keyframe: Keyframe, tracked: Array, noise: float) -> Fit | None:
        """The pose against the keyframe alone, where it is sound and clearly differs from the tracked one."""
        cloud, reference = frame.cloud, keyframe.reference()

        def has_drifted(fit: Fit) -> bool:
            drift = angle_between(fit.T_reference_sensor[:3, :3], tracked[:3, :3])
            # Beyond the upper bound, a look-alike side is likelier than drift.
            return bool(max(_ABSORBED, 4 * fit.attitude_sigma) < drift < 4 * _DRIFT_SIGMA)

        prior = PosePrior(tracked, _DRIFT_SIGMA**2 * np.eye(3), cloud.centroid, _DRIFT_SIGMA * cloud.radius)
        quick = align(cloud, reference, Guess.of(prior, cloud.radius))
        if quick and quick.overlap(cloud, noise) >= _LEAST_OVERLAP and not has_drifted(quick):
            return None
        relative = match_shapes(frame.descriptors, keyframe.frame.descriptors, self._solver)
        matched = [] if relative is None else [keyframe.T_target_sensor @ relative]
        witness = Keyframes(1)
        witness.offer(keyframe)
        best = next(iter(Relocaliser(frame, reference, witness, noise).search(prior, matched)))
        return best.fit if best.support is Support.CONVINCING and has_drifted(best.fit) else None
