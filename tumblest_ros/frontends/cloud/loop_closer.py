"""Closes a loop when a side of the target comes round again and the map has drifted too far to meet itself."""

import math
from dataclasses import replace

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.cloud_frame import CloudFrame
from tumblest_ros.frontends.cloud.global_registration import match_shapes
from tumblest_ros.frontends.cloud.icp import Fit, Guess, align
from tumblest_ros.frontends.cloud.keyframes import Keyframe, Keyframes, view_direction
from tumblest_ros.frontends.cloud.relocaliser import Relocaliser
from tumblest_ros.frontends.cloud.robust_solver import RobustSolver
from tumblest_ros.frontends.cloud.sensor_noise import SensorNoise
from tumblest_ros.frontends.pose_prior import PosePrior
from tumblest_ros.frontends.track import MARGIN
from tumblest_ros.frontends.tracker import Support
from tumblest_ros.geometry.rotations import angle_between, inverse
from tumblest_ros.geometry.twists import retract, twist_between

# A keyframe is revisited when seen from within the first angle, after an excursion beyond the second.
# Drift widens the first up to the third, since the loop must close before the two ends of the map overlap.
_NEAR, _FAR, _WIDEST_NEAR = math.radians(15), math.radians(100), math.radians(50)
# The map absorbs less drift than the first by itself. The second is looked for even from the best sensor.
ABSORBED_DRIFT, _LEAST_DRIFT_SIGMA = math.radians(2.5), math.radians(5)
# Beyond this, a look-alike side is likelier than drift.
_MOST_DRIFT = math.radians(35)
_LEAST_OVERLAP = 0.6
# Views between closures, which bounds their cost.
_PAUSE = 10


class LoopCloser:
    def __init__(self, keyframes: Keyframes, solver: RobustSolver) -> None:
        self._keyframes, self._solver = keyframes, solver
        # The keyframes that the sensor has been far from since it last came by.
        self._left: set[Keyframe] = set()
        self._pause = 0
        # Whether a loop has been measured, with or without drift.
        self.has_closed = False
        # The RMS error that corrections leave. Each is spread evenly along its loop, and may have been one step of it.
        self.leftover = 0.0

    def close(self, frame: CloudFrame, pose: Array, noise: SensorNoise) -> Array | None:
        """The corrected pose, with the keyframes moved to agree with it; None where no correction is due."""
        direction = view_direction(pose, frame.cloud.centroid)
        lap_drift = 0.0 if self.has_closed else noise.drift(2 * math.pi)
        returned = self._revisited(direction, min(_NEAR + 4 * lap_drift, _WIDEST_NEAR))
        if not returned:
            return None
        keyframe = returned[0]
        fit = register_to_keyframe(frame, keyframe, pose, lap_drift, noise, self._solver)
        if fit or direction @ keyframe.direction > math.cos(_NEAR):
            self._pause, self.has_closed = _PAUSE, self.has_closed or fit is not None
            self._left -= set(returned)
        if fit is None or not _has_drifted(fit, pose):
            return None
        drift = twist_between(np.eye(4), fit.T_reference_sensor @ inverse(pose))
        self.leftover = math.hypot(self.leftover, float(np.linalg.norm(drift[:3])) / math.sqrt(6))
        later = self._keyframes.all[self._keyframes.all.index(keyframe) + 1 :]
        for place, each in enumerate(later, 1):
            each.T_target_sensor = retract(np.eye(4), drift * place / (len(later) + 1)) @ each.T_target_sensor
        return fit.T_reference_sensor

    def _revisited(self, direction: Array, near: float) -> list[Keyframe]:
        self._left |= set(self._keyframes.within(-direction, math.pi - _FAR))
        self._left |= {each for each in self._keyframes.all if not each.active}
        self._left &= set(self._keyframes.all)
        self._pause -= 1
        return [each for each in self._keyframes.within(direction, near) if each in self._left and self._pause <= 0]


def register_to_keyframe(
    frame: CloudFrame, keyframe: Keyframe, tracked: Array, drift_sigma: float, noise: SensorNoise, solver: RobustSolver
) -> Fit | None:
    """The frame's pose against this keyframe alone, where that is sound and can be the `tracked` one but for drift."""
    cloud, reference, scatter = frame.cloud, keyframe.reference(), noise.scatter(frame.cloud)
    sigma = math.hypot(drift_sigma, _LEAST_DRIFT_SIGMA)
    prior = PosePrior(tracked, sigma**2 * np.eye(3), cloud.centroid, sigma * cloud.radius)
    quick = align(cloud, reference, Guess.of(prior, cloud.radius))
    if quick and quick.overlap(cloud, scatter) >= _LEAST_OVERLAP and not _has_drifted(quick, tracked):
        return quick
    relative = match_shapes(frame.descriptors, keyframe.frame.descriptors, solver)
    witness = Keyframes(1)
    witness.offer(replace(keyframe))
    matched = [] if relative is None else [keyframe.T_target_sensor @ relative]
    found = Relocaliser(frame, reference, witness, scatter).search(prior, matched)
    bound = min(4 * sigma, _MOST_DRIFT)
    near = [each for each in found if angle_between(each.T_target_sensor[:3, :3], tracked[:3, :3]) < bound]
    if not near or near[0].support < Support.FITS or near[0].inlier_fraction < _LEAST_OVERLAP:
        return None
    rivals = (each for each in near[1:] if each.support >= Support.FITS)
    return None if any(each.misfit < near[0].misfit + MARGIN for each in rivals) else near[0].fit


def _has_drifted(fit: Fit, tracked: Array) -> bool:
    return bool(
        angle_between(fit.T_reference_sensor[:3, :3], tracked[:3, :3]) > max(ABSORBED_DRIFT, 4 * fit.attitude_sigma)
    )
