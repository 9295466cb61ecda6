"""The camera's pose from landmarks and their pixels, despite wrong ones."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from tumblest_ros.arrays import Array, Mask
from tumblest_ros.frontends.camera.geometry import WEIGHTS, camera_matrix, mirrored, misses, pose_jacobians
from tumblest_ros.geometry.rotations import angle_between, exp, inverse, rigid, transform
from tumblest_ros.geometry.twists import moved
from tumblest_ros.records import Pinhole
from tumblest_ros.stats.gates import widest_sigma

FEWEST_LANDMARKS = 10
# Pixels: a feature that is further from its landmark does not move with the target.
OUTLIER = 1.5
# Pixels: the Cauchy kernel narrows as the pose settles.
_KERNELS = (16.0, 8.0, 4.0, 2.0, 1.0, 0.5, 0.5)
# With a smaller share of inliers the guess may have misled, and with less than the second there is no answer.
_CONVINCING, _LEAST_SHARE = 0.7, 0.4
# Neighbouring patches overlap and bend alike, so no view counts as more than this many independent features.
_MOST_INDEPENDENT = 40
# Pixels: features never count as more exact than this.
_LEAST_NOISE = 0.1
_SAME_POSE, _CLEARLY_WORSE = math.radians(3), 2.0


@dataclass(frozen=True, eq=False)
class PnpSolution:
    T_target_camera: Array
    covariance: Array
    inliers: Mask
    # Pixels.
    residual_rms: float

    @property
    def attitude_sigma(self) -> float:
        """About the axis that the view shows least."""
        return widest_sigma(self.covariance[:3, :3])


def solve_pnp(camera: Pinhole, landmarks: Array, pixels: Array, guess: Array) -> PnpSolution | None:
    """From the pose `guess`, or by RANSAC where that leads nowhere. None where too few agree."""
    if len(landmarks) < FEWEST_LANDMARKS:
        return None
    fit = _descend(camera, landmarks, pixels, guess)
    if (fit is None or fit.inliers.mean() < _CONVINCING) and (start := _ransac(camera, landmarks, pixels)) is not None:
        other = _descend(camera, landmarks, pixels, start)
        if other and (fit is None or other.inliers.sum() > fit.inliers.sum()):
            return other
    return fit


def unambiguous(camera: Pinhole, landmarks: Array, pixels: Array, fit: PnpSolution) -> PnpSolution | None:
    """A flat face looks much the same when tilted the other way. The pose that fits clearly better, if either does."""
    agreeing = landmarks[fit.inliers]
    centre = agreeing.mean(axis=0)
    normal = np.linalg.svd(agreeing - centre, full_matrices=False)[2][2]
    twin = _descend(camera, landmarks, pixels, mirrored(fit.T_target_camera, normal, centre))
    if twin is None or angle_between(twin.T_target_camera[:3, :3], fit.T_target_camera[:3, :3]) < _SAME_POSE:
        return fit
    best, other = sorted((fit, twin), key=_misfit)
    return best if _misfit(other) > _CLEARLY_WORSE * _misfit(best) else None


def _misfit(fit: PnpSolution) -> float:
    """The mean square miss, in which an outlier counts as if it lay at the limit."""
    share = float(fit.inliers.mean())
    return share * fit.residual_rms**2 + (1 - share) * OUTLIER**2


def settle(camera: Pinhole, landmarks: Array, pixels: Array, pose: Array) -> tuple[Array, Array, Array]:
    """Robust Gauss-Newton from `pose`: the pose, its information at unit noise, and each feature's squared miss."""
    measured = np.isfinite(pixels) * WEIGHTS
    for kernel in _KERNELS:
        errors = misses(camera, pose, landmarks, pixels)
        squares = np.einsum("ni,ni->n", errors, errors)
        roots = 1 / np.sqrt(1 + squares / kernel**2)[:, None]
        jacobians = pose_jacobians(camera, transform(inverse(pose), landmarks)) * (measured * roots)[:, :, None]
        jacobian = jacobians.reshape(-1, 6)
        pose = moved(pose, -np.linalg.lstsq(jacobian, (errors * roots).ravel(), rcond=None)[0])
    return pose, jacobian.T @ jacobian, squares


def _descend(camera: Pinhole, landmarks: Array, pixels: Array, guess: Array) -> PnpSolution | None:
    pose, information, squares = settle(camera, landmarks, pixels, guess)
    inliers = squares < OUTLIER**2
    count = int(inliers.sum())
    if count < max(FEWEST_LANDMARKS, _LEAST_SHARE * len(inliers)):
        return None
    variance = squares[inliers].sum() / (np.isfinite(pixels[inliers]).sum() - 6)
    spread = max(variance, _LEAST_NOISE**2) * max(count / _MOST_INDEPENDENT, 1) * np.linalg.inv(information)
    return PnpSolution(pose, (spread + spread.T) / 2, inliers, float(np.sqrt(variance)))


def _ransac(camera: Pinhole, landmarks: Array, pixels: Array) -> Array | None:
    seen = np.ascontiguousarray(pixels[:, :2])
    found, turn, shift, _ = cv2.solvePnPRansac(
        landmarks, seen, camera_matrix(camera), np.zeros(4), reprojectionError=2 * OUTLIER, flags=cv2.SOLVEPNP_AP3P
    )
    return inverse(rigid(exp(turn.ravel()), shift.ravel())) if found and np.isfinite([turn, shift]).all() else None
