"""The camera's pose from landmarks and their observations, despite wrong ones."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from tumblest_ros.arrays import Array, Mask
from tumblest_ros.frontends.camera.geometry import camera_matrix, mirrored, pose_jacobians, residuals, stepped
from tumblest_ros.frontends.camera.observations import OUTLIER, Observations, dependence
from tumblest_ros.geometry.rotations import angle_between, inverse, rigid, so3_exp, transform
from tumblest_ros.records import Pinhole
from tumblest_ros.stats.gates import widest_sigma

FEWEST_LANDMARKS = 10
_SAME_POSE = math.radians(3)
_ROUNDS = 8
# In sigmas: where the Cauchy kernel halves a weight once the pose has settled. Before, the median residual does.
_KERNEL = 2.4
# With a smaller share of inliers the guess may have misled, and with less than the second there is no answer.
_CONVINCING, _LEAST_SHARE = 0.7, 0.4
# In sigmas of the pose: a smaller step changes nothing that matters.
_SETTLED = 0.3
# Pixels.
_RANSAC_TOLERANCE = 3.0


@dataclass(frozen=True, eq=False)
class PnpSolution:
    T_target_camera: Array
    covariance: Array
    # Each observation's squared Mahalanobis distance.
    squares: Array
    # Of the inliers, in pixels.
    residual_rms: float

    @property
    def inliers(self) -> Mask:
        return self.squares < OUTLIER

    @property
    def misfit(self) -> float:
        """The negative log-likelihood, in which an outlier counts as if it lay at the gate."""
        return float(np.minimum(self.squares, OUTLIER).sum()) / 2 / dependence(len(self.squares))

    @property
    def attitude_sigma(self) -> float:
        """About the axis that the view shows least."""
        return widest_sigma(self.covariance[:3, :3])


def solve_pnp(camera: Pinhole, landmarks: Array, seen: Observations, guess: Array) -> PnpSolution | None:
    """From the pose `guess`, or by RANSAC where that leads nowhere. None where too few agree."""
    if len(landmarks) < FEWEST_LANDMARKS:
        return None
    fit = _descend(camera, landmarks, seen, guess)
    if (fit is None or fit.inliers.mean() < _CONVINCING) and (start := _ransac(camera, landmarks, seen)) is not None:
        other = _descend(camera, landmarks, seen, start)
        if other and (fit is None or other.inliers.sum() > fit.inliers.sum()):
            return other
    return fit


def planar_twin(camera: Pinhole, landmarks: Array, seen: Observations, fit: PnpSolution) -> PnpSolution | None:
    """A flat face looks much the same when tilted the other way. That other pose, if it fits too."""
    agreeing = landmarks[fit.inliers]
    centre = agreeing.mean(axis=0)
    normal = np.linalg.svd(agreeing - centre, full_matrices=False)[2][2]
    twin = _descend(camera, landmarks, seen, mirrored(fit.T_target_camera, normal, centre))
    distinct = twin and angle_between(twin.T_target_camera[:3, :3], fit.T_target_camera[:3, :3]) > _SAME_POSE
    return twin if distinct else None


def settle(camera: Pinhole, landmarks: Array, seen: Observations, pose: Array) -> tuple[Array, Array]:
    """Robust Gauss-Newton from `pose`: the pose and its information."""
    for _ in range(_ROUNDS):
        errors = seen.whiten(residuals(camera, pose, landmarks, seen.pixels))
        squares = np.einsum("ni,ni->n", errors, errors)
        roots = 1 / np.sqrt(1 + squares / max(_KERNEL**2, np.median(squares)))[:, None]
        jacobians = seen.whitening @ pose_jacobians(camera, transform(inverse(pose), landmarks)) * roots[:, :, None]
        jacobian = jacobians.reshape(-1, 6)
        step = np.linalg.lstsq(jacobian, (errors * roots).ravel(), rcond=None)[0]
        pose = stepped(pose, -step, landmarks.mean(axis=0))
        if np.linalg.norm(jacobian @ step) < _SETTLED:
            break
    return pose, jacobian.T @ jacobian


def _descend(camera: Pinhole, landmarks: Array, seen: Observations, guess: Array) -> PnpSolution | None:
    pose, information = settle(camera, landmarks, seen, guess)
    errors = residuals(camera, pose, landmarks, seen.pixels)
    squares = seen.squares(errors)
    inliers = squares < OUTLIER
    count = int(inliers.sum())
    if count < max(FEWEST_LANDMARKS, _LEAST_SHARE * len(inliers)):
        return None
    freedoms = np.isfinite(seen.pixels[inliers]).sum() - 6
    variance_factor = max(squares[inliers].sum() / freedoms, 1)
    spread = variance_factor * dependence(count) * np.linalg.inv(information)
    return PnpSolution(pose, (spread + spread.T) / 2, squares, math.sqrt(np.square(errors[inliers]).sum() / freedoms))


def _ransac(camera: Pinhole, landmarks: Array, seen: Observations) -> Array | None:
    pixels = np.ascontiguousarray(seen.pixels[:, :2])
    found, rotation_vector, shift, _ = cv2.solvePnPRansac(
        landmarks, pixels, camera_matrix(camera), np.zeros(4), reprojectionError=_RANSAC_TOLERANCE,
        flags=cv2.SOLVEPNP_AP3P,
    )  # fmt: skip
    return (
        inverse(rigid(so3_exp(rotation_vector.ravel()), shift.ravel()))
        if found and np.isfinite([rotation_vector, shift]).all()
        else None
    )
