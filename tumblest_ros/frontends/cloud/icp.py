"""Point-to-plane alignment of a cloud to a reference, from a guess."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.downsampled_cloud import DownsampledCloud
from tumblest_ros.frontends.cloud.edges import Edges
from tumblest_ros.frontends.cloud.information import least_visible_share, pose_information, slide_to_edges
from tumblest_ros.frontends.cloud.reference import Correspondences, Reference
from tumblest_ros.frontends.pose_prior import POSITION_SLACK, PosePrior
from tumblest_ros.geometry.rotations import skew
from tumblest_ros.geometry.twists import retract, rotation_vector_between, twist_between
from tumblest_ros.stats.gates import robust_sigma, widest_sigma

# In voxels: how far a partner is sought at the finest level.
FINE_RADIUS = 1.75
_COARSE_POINTS, _COARSE_ROUNDS, _FINE_ROUNDS = 250, 4, 8
_FEWEST_CORRESPONDENCES = 20
# In sigmas: the residual whose weight is halved.
_CAUCHY_WIDTH = 2.5
# In voxels: the step at which the alignment has settled, and how far along the surface a point still lies on it.
_SETTLED, _RIM = 0.05, 0.95
# A ripple bends about ten times as many points alike as white noise does, so it averages out that much less.
_RIPPLE_REDUNDANCY = 10.0
# A cloud's rows are sorted by place. Those this far apart are near each other, yet share no voxel's noise.
_RIPPLE_LAG = 3
# Faces leave a motion free when less than this share of its square leaves the surface.
_SLIDING_SHARE = 0.01
# The axis that a view does not show is itself known only this well, rad, and a turn about it is at most the second.
_AXIS_SIGMA, _WIDEST_ANGLE = 0.03, 0.35


@dataclass(frozen=True, eq=False)
class Guess:
    T_reference_sensor: Array
    # How firmly directions that the view leaves open are held at the guess.
    information: Array
    # How far the cloud's points may be from their places.
    reach: float
    # As in PosePrior.
    resting_attitude: Array | None

    @classmethod
    def of(cls, prior: PosePrior, target_radius: float) -> "Guess":
        shift = min(prior.position_sigma, POSITION_SLACK * target_radius)
        reach = 2 * math.hypot(shift, min(prior.attitude_sigma, 0.2) * target_radius)
        return cls(prior.T_reference_sensor, prior.information(target_radius), reach, prior.resting_attitude)


@dataclass(frozen=True, eq=False)
class Fit:
    T_reference_sensor: Array
    # What this view alone says of the pose.
    information: Array
    residual_rms: float
    # The part of it that neighbouring points share.
    ripple: float
    correspondences: Correspondences

    @cached_property
    def covariance(self) -> Array:
        covariance = np.linalg.inv(self.information)
        # Else the slight wobble of that axis from view to view would seem to reveal the turn about it.
        variances, axes = np.linalg.eigh(covariance[:3, :3])
        spill = _AXIS_SIGMA**2 * min(variances[2], _WIDEST_ANGLE**2)
        twists = covariance[:, :3] @ axes[:, :2] / variances[:2]
        return (covariance + covariance.T) / 2 + spill * twists @ twists.T

    @property
    def attitude_sigma(self) -> float:
        """About the axis that the view shows least."""
        return widest_sigma(self.covariance[:3, :3])

    @property
    def ripple_share(self) -> float:
        """Of the pose's variance. Ripples stay with the camera, so this part of the error recurs in the next view."""
        rippled = _RIPPLE_REDUNDANCY * self.ripple**2
        return rippled / (self.residual_rms**2 + rippled) if rippled else 0.0

    def overlap(self, cloud: DownsampledCloud, noise: float) -> float:
        """The share of the cloud that lies on the reference."""
        on_surface = self.correspondences.found & (np.abs(self.correspondences.residuals) < 3 * noise)
        return float(cloud.weights @ on_surface / cloud.weights.sum())


def align(cloud: DownsampledCloud, reference: Reference, guess: Guess, start: Array | None = None) -> Fit | None:
    """From `start`, else from the guess. None where the cloud does not come to lie on the reference."""
    pose: Array | None = guess.T_reference_sensor if start is None else start
    fine = FINE_RADIUS * cloud.voxel
    sparse = cloud.thinned(_COARSE_POINTS)
    levels = math.ceil(math.log2(guess.reach / fine)) + 1 if guess.reach > fine / 2 else 0
    for level in reversed(range(levels)):
        if pose is not None:
            pose = _descend(sparse, reference, pose, guess, level)
    return None if pose is None else _finish(cloud, reference, pose, guess)


def unaligned(cloud: DownsampledCloud, reference: Reference, pose: Array, noise: float) -> Fit:
    """A pose taken as it is, which says nothing of where the target is."""
    correspondences = reference.associate(cloud, pose, FINE_RADIUS * cloud.voxel)
    unfound = replace(correspondences, found=np.zeros(len(cloud.points), bool))
    return Fit(pose, np.diag(np.repeat([1.0, cloud.radius**-2], 3)), noise, 0.0, unfound)


def _descend(cloud: DownsampledCloud, reference: Reference, pose: Array, guess: Guess, level: int) -> Array | None:
    radius = FINE_RADIUS * cloud.voxel * 2**level
    stride = min(4**level // 2, len(reference.points) // _COARSE_POINTS) or 1
    metric = cloud.metric
    for _ in range(_COARSE_ROUNDS):
        correspondences = reference.associate(cloud, pose, radius, stride)
        if np.count_nonzero(correspondences.found) < _FEWEST_CORRESPONDENCES:
            return None
        weights, scale = _weigh(cloud, correspondences)
        hessian, gradient = _normal_equations(correspondences.jacobians, correspondences.residuals, weights / scale**2)
        # Damping stops a rough pairing from throwing the pose along a direction that it hardly sees.
        step = _solve(hessian + 0.003 * metric / scale**2, gradient, pose, guess)
        pose = retract(pose, step)
        if step @ metric @ step < cloud.weights.sum() * (0.1 * radius) ** 2:
            break
    return pose


def _finish(cloud: DownsampledCloud, reference: Reference, pose: Array, guess: Guess) -> Fit | None:
    metric = cloud.metric / cloud.weights.sum()
    edges = Edges(cloud, reference)
    for _ in range(_FINE_ROUNDS):
        correspondences = reference.associate(cloud, pose, FINE_RADIUS * cloud.voxel)
        if np.count_nonzero(correspondences.found) < _FEWEST_CORRESPONDENCES:
            return None
        weights, scale = _weigh(cloud, correspondences)
        # A point beyond the reference's rim is new surface, and would drag the pose back towards the old.
        weights *= correspondences.offsets < (_RIM * cloud.voxel) ** 2
        if not weights.any():
            return None
        ripple = _ripple(correspondences, scale)
        sigma = math.sqrt(scale**2 + _RIPPLE_REDUNDANCY * ripple**2)
        hessian, gradient = _normal_equations(correspondences.jacobians, correspondences.residuals, weights / sigma**2)
        sliding = least_visible_share(hessian * sigma**2 / weights.sum(), metric) < _SLIDING_SHARE
        edge_hessian, edge_gradient = edges.equations(pose, correspondences, sliding, ripple)
        step = _solve(hessian + edge_hessian, gradient + edge_gradient, pose, guess)
        pose = retract(pose, step)
        if step @ metric @ step < (_SETTLED * cloud.voxel) ** 2:
            break
    shown = edge_hessian - edges.noise()
    information = pose_information(
        cloud, correspondences.jacobians, weights, sigma, ripple, shown, _step(cloud, pose, guess)
    )
    if sliding:
        matched, pull = edges.matched_equations()
        shift, added = slide_to_edges(cloud, weights, information, matched, pull + matched @ step)
        pose, information = retract(pose, shift), information + added
    return held_to(Fit(pose, information, scale, ripple, correspondences), guess)


def held_to(fit: Fit, guess: Guess) -> Fit:
    """Noisy normals let the pose wander where the view says nothing; there the guess is the better answer."""
    pull = guess.information @ twist_between(fit.T_reference_sensor, guess.T_reference_sensor)
    step = np.linalg.solve(fit.information + guess.information, pull)
    return replace(fit, T_reference_sensor=retract(fit.T_reference_sensor, step))


def cauchy_weights(residuals: Array, scale: float) -> Array:
    """`scale` is the standard deviation of the residuals that are no outliers."""
    return 1 / (1 + (residuals / (_CAUCHY_WIDTH * scale)) ** 2)


def _weigh(cloud: DownsampledCloud, correspondences: Correspondences) -> tuple[Array, float]:
    """Cauchy weights, and the robust scale of the residuals."""
    scale = max(robust_sigma(correspondences.residuals[correspondences.found]), 0.5 * cloud.noise)
    return cloud.weights * correspondences.found * cauchy_weights(correspondences.residuals, scale), scale


def _step(cloud: DownsampledCloud, pose: Array, guess: Guess) -> Array | None:
    """The rotation since the frame before, as a twist about the cloud's middle."""
    if guess.resting_attitude is None:
        return None
    rotation = rotation_vector_between(guess.resting_attitude, pose[:3, :3])
    return np.concatenate([rotation, skew(cloud.centroid) @ rotation])


def _ripple(correspondences: Correspondences, scale: float) -> float:
    """The root of the residuals' covariance between neighbours, less what chance may give it."""
    residuals, found = np.clip(correspondences.residuals, -2.5 * scale, 2.5 * scale), correspondences.found
    count = max(int(np.count_nonzero(found[_RIPPLE_LAG:] & found[:-_RIPPLE_LAG])), 1)
    covariance = float(residuals[_RIPPLE_LAG:] @ residuals[:-_RIPPLE_LAG] / count)
    return math.sqrt(max(covariance - 2 * scale**2 / math.sqrt(count), 0.0))


def _normal_equations(jacobians: Array, residuals: Array, weights: Array) -> tuple[Array, Array]:
    weighted = jacobians.T * weights
    return weighted @ jacobians, weighted @ residuals


def _solve(hessian: Array, gradient: Array, pose: Array, guess: Guess) -> Array:
    pull = guess.information @ twist_between(pose, guess.T_reference_sensor)
    return np.linalg.solve(hessian + guess.information, pull - gradient)
