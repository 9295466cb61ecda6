"""Which factors each scan adds to the graph (Oestreich Eqs. 4 to 7, and Figure 4)."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import gtsam
import numpy as np
from gtsam.symbol_shorthand import B, G, L, V, X

from tumblest_ros.arrays import Array
from tumblest_ros.calibration import WIDEST
from tumblest_ros.geometry.rotations import skew, transform
from tumblest_ros.geometry.symmetry import given_roll, nearest_fixed_point, symmetry_axes
from tumblest_ros.navigation import factors
from tumblest_ros.navigation.factors import COM, ORIGIN, ORIGIN_VELOCITY
from tumblest_ros.navigation.outside_frame import OutsideFrame
from tumblest_ros.navigation.raw_gyro import RawGyro
from tumblest_ros.records import ChaserPose, Registration
from tumblest_ros.sensors.mounts import Mounts
from tumblest_ros.settings import Settings

# The paper's t_T^W: how far the centroids lie from the centre of mass on the whole.
CENTROID_OFFSET = L(0)
# In target radii: how far the centre of mass may stray from the origin, and how far from it a centroid may lie.
_COM_SLACK, _CENTROID_SPREAD = 1e-3, 1.0
# Noise in a measured attitude swings the centre of mass about, which the graph would take for evidence of where it
# is. Slack of this many times that swing leaves only the real turn to tell.
_SWING_SLACK = 2.0
# In target radii: the centre of mass is guessed this far behind the visible surface, give or take the second.
_COM_DEPTH, _COM_SPREAD = 0.4, 0.7
# Seen within this angle of its axis, a body of revolution hides its side. A rocket stage's radius is so many times
# that of its end.
_END_ON, _SLENDERNESS = math.radians(30), 4.0
# In target radii: the sigma of how far the centre of mass lies from an axis of symmetry.
_OFF_AXIS = 0.05
# Standard deviations that fix a free choice of frame, leave a variable to the data, and switch a factor's row off.
_FIXED, _UNKNOWN, _IGNORED = 1e-5, 100.0, 1e6
# Of the biases where there is no IMU. GTSAM takes a sigma under 1e-8 for a hard constraint, with which marginals fail.
_NO_BIAS = 1e-6
_TILT_SIGMA = 0.05
# The 99 % point of a six-dimensional Gaussian's radius.
_HUBER_RADIUS = 4.1


@dataclass(frozen=True, eq=False)
class Step:
    """All that one scan brings."""

    index: int
    # Seconds since the first step.
    age: float
    registration: Registration
    mounts: Mounts
    # None at the first step.
    motion: gtsam.PreintegratedImuMeasurements | None
    chaser_pose: ChaserPose | None
    chaser_rate: Array
    # Of the chaser's attitude over time, while a gyro alone holds it.
    attitude_integral: Array
    # What the chaser's attitude adds to the noise of the target's at this step, rad^2 on each axis.
    attitude_variance: float
    outside_frame: OutsideFrame
    raw_gyro: RawGyro | None = None
    # Whether the scan lay notably far from where the IMU expected it.
    disputed: bool = False

    @property
    def imu_position(self) -> Array:
        return self.mounts.T_chaser_imu[:3, 3]

    @cached_property
    def T_body_sensor(self) -> Array:
        pose = self.mounts.T_chaser_sensor.copy()
        pose[:3, 3] -= self.imu_position
        return pose


@dataclass(frozen=True, eq=False)
class Start:
    """What is assumed before the first step."""

    R_world_chaser: Array
    com: Array
    # Of what the first scan shows of the target, and of all that it may have.
    radius: float
    extent: float
    has_imu: bool
    has_gravity: bool
    # The world then has the outside source's axes.
    outside_pose: ChaserPose | None
    # Columns in the target frame, as `symmetry_axes` gives them.
    symmetry_axes: Array

    @property
    def com_sigma(self) -> float:
        return _COM_SPREAD * self.extent

    @property
    def off_axis_covariance(self) -> Array:
        """Of the part of the centre of mass that goes round with an unseen roll, and so has no place in the frame."""
        return (_OFF_AXIS * self.radius) ** 2 * self._across

    @property
    def com_covariance(self) -> Array:
        return self.com_sigma**2 * self.com_freedom + self.off_axis_covariance

    @property
    def com_freedom(self) -> Array:
        """Projects on the directions in which no symmetry holds the centre of mass."""
        return np.eye(3) - self._across

    @property
    def _across(self) -> Array:
        axes = self.symmetry_axes
        return np.eye(3) - axes @ axes.T if axes.shape[1] == 1 else axes @ axes.T


def guess_com(registration: Registration) -> Array:
    """The mean of a wide prior, which only matters where the motion does not show the centre of mass."""
    centroid, radius = registration.centroid, registration.target_radius
    behind = centroid * (1 + _COM_DEPTH * radius / np.linalg.norm(centroid))
    # On the axis of a body of revolution, or at a sphere's centre.
    return transform(registration.T_target_sensor, nearest_fixed_point(registration.covariance, behind))


def guess_extent(first: Registration) -> float:
    """The target's radius, with what a first view may hide of it."""
    axes, sight = symmetry_axes(first.covariance), first.centroid / np.linalg.norm(first.centroid)
    is_end_on = axes.shape[1] == 1 and abs(sight @ axes[:, 0]) > math.cos(_END_ON)
    return first.target_radius * (_SLENDERNESS if is_end_on else 1.0)


def placing_covariance(seen: Registration) -> Array:
    """Of where a scan places the surface that it sees, in the target frame."""
    by_pose = seen.T_target_sensor[:3, :3] @ np.hstack([-skew(seen.centroid), np.eye(3)])
    return by_pose @ given_roll(seen.covariance) @ by_pose.T


def constants(start: Start) -> dict[int, tuple[Array, Array]]:
    """The variables that last through a run, with the mean and covariance of their priors."""
    zero, unknown = np.zeros(3), _UNKNOWN**2 * np.eye(3)
    priors = {COM: (start.com, start.com_covariance), CENTROID_OFFSET: (zero, start.com_sigma**2 * np.eye(3))}
    if start.outside_pose and start.outside_pose.position is not None:
        priors |= {ORIGIN: (start.outside_pose.position, unknown), ORIGIN_VELOCITY: (zero, unknown)}
    return priors


def step_factors(
    step: Step, start: Start, settings: Settings, indices: Mapping[int, int]
) -> Iterator[gtsam.NonlinearFactor]:
    """`indices` gives, by stamp, the earlier tracked steps whose pose on the target is still in the graph."""
    yield from _motion_factors(step, start, settings) if step.motion else _priors(start, settings)
    if start.outside_pose and step.chaser_pose:
        yield from _outside_factors(step, step.chaser_pose, start, settings)
    if step.registration.tracking:
        yield from _target_factors(step, start, indices, settings.navigation.window)


def _priors(start: Start, settings: Settings) -> Iterator[gtsam.NonlinearFactor]:
    for key, (mean, covariance) in constants(start).items():
        yield gtsam.PriorFactorPoint3(key, mean, gtsam.noiseModel.Gaussian.Covariance(covariance, False))
    tilt = _TILT_SIGMA if start.has_gravity else _FIXED
    in_world = np.diag(np.square([_TILT_SIGMA] * 3 if start.outside_pose else [tilt, tilt, _FIXED]))
    noise = gtsam.noiseModel.Gaussian.Covariance(start.R_world_chaser.T @ in_world @ start.R_world_chaser)
    yield gtsam.PoseRotationPrior3D(X(0), gtsam.Pose3(gtsam.Rot3(start.R_world_chaser), np.zeros(3)), noise)
    yield gtsam.PriorFactorVector(V(0), np.zeros(3), gtsam.noiseModel.Isotropic.Sigma(3, _UNKNOWN))
    sigmas = np.repeat([settings.imu.accel_bias, settings.imu.gyro_bias] if start.has_imu else [_NO_BIAS] * 2, 3)
    covariance = np.diag(sigmas**2)
    if start.has_imu and not settings.navigation.calibrated:
        # The graph learns a large gyro bias by itself about the axes that gravity or an outside attitude shows.
        up = start.R_world_chaser[2]
        shown = np.eye(3) if start.outside_pose else (np.eye(3) - np.outer(up, up)) * start.has_gravity
        covariance[3:, 3:] += WIDEST[0] ** 2 * shown
    noise = gtsam.noiseModel.Gaussian.Covariance(covariance, False)
    yield gtsam.PriorFactorConstantBias(B(0), gtsam.imuBias.ConstantBias(), noise)


def _motion_factors(step: Step, start: Start, settings: Settings) -> Iterator[gtsam.NonlinearFactor]:
    """Eq. 6."""
    assert step.motion is not None
    before, now = step.index - 1, step.index
    yield gtsam.ImuFactor(X(before), V(before), X(now), V(now), B(before), step.motion)
    walk = [settings.imu.accel_bias_walk, settings.imu.gyro_bias_walk] if start.has_imu else [_NO_BIAS] * 2
    noise = gtsam.noiseModel.Diagonal.Sigmas(np.repeat(walk, 3) * np.sqrt(step.motion.deltaTij()))
    yield gtsam.BetweenFactorConstantBias(B(before), B(now), gtsam.imuBias.ConstantBias(), noise)


def _outside_factors(step: Step, pose: ChaserPose, start: Start, settings: Settings) -> Iterator[gtsam.NonlinearFactor]:
    frame, attitude = step.outside_frame, gtsam.Pose3(gtsam.Rot3(pose.R_reference_chaser), np.zeros(3))
    if frame.new_key(step.index):
        yield frame.prior()
    sigmas = np.repeat([settings.navigation.outside_attitude_noise, _IGNORED], 3)
    if frame.key is None:
        yield gtsam.PoseRotationPrior3D(X(step.index), attitude, gtsam.noiseModel.Diagonal.Sigmas(sigmas[:3]))
    else:
        yield gtsam.BetweenFactorPose3(frame.key, X(step.index), attitude, gtsam.noiseModel.Diagonal.Sigmas(sigmas))
    if pose.position is not None and ORIGIN in constants(start):
        sigma = settings.navigation.outside_position_noise
        yield factors.outside_position(step.index, pose.position, -step.imu_position, step.age, sigma, frame.key)


def _target_factors(
    step: Step, start: Start, indices: Mapping[int, int], window: int
) -> Iterator[gtsam.NonlinearFactor]:
    seen, now = step.registration, step.index
    measured_links = [link for link in seen.links if link.earlier_stamp_ns != seen.stamp_ns]
    links = [link for link in measured_links if link.earlier_stamp_ns in indices]
    # Lengths in an unknown unit must not pull against the accelerometer; they only keep the position determined.
    slack = _COM_SLACK * seen.target_radius if seen.metric else _UNKNOWN
    for link in links:  # Eq. 4
        measured = gtsam.Pose3(link.T_earlier_sensor)
        yield gtsam.BetweenFactorPose3(G(indices[link.earlier_stamp_ns]), G(now), measured, _robust(link.covariance))
    if not links or len(links) < len(measured_links):
        # Measured against the model, or against a scan that the graph never had or could not keep.
        yield gtsam.PriorFactorPose3(G(now), gtsam.Pose3(seen.T_target_sensor), _robust(given_roll(seen.covariance)))
    # Beyond the window the chaser's pose is not kept.
    if links and now - indices[links[0].earlier_stamp_ns] < window:
        yield factors.rotation_kinematic(indices[links[0].earlier_stamp_ns], now, step.T_body_sensor, slack)
        yield _range_and_bearing(step)
    else:
        lever = max(seen.target_radius, start.extent)
        swing = lever * min(np.sqrt(np.trace(given_roll(seen.covariance)[:3, :3])), _TILT_SIGMA)
        yield factors.com_at_origin(now, step.T_body_sensor, slack + _SWING_SLACK * swing)


def _range_and_bearing(step: Step) -> gtsam.NonlinearFactor:
    """Eq. 5. It is weak, because the centroid lies on the visible surface and moves with the view."""
    centroid = transform(step.T_body_sensor, step.registration.centroid)
    distance, spread = np.linalg.norm(centroid), _CENTROID_SPREAD * step.registration.target_radius
    noise = gtsam.noiseModel.Diagonal.Sigmas(np.array([spread / distance, spread / distance, spread]))
    return gtsam.BearingRangeFactor3D(X(step.index), CENTROID_OFFSET, gtsam.Unit3(centroid), distance, noise)


def _robust(covariance: Array) -> gtsam.noiseModel.Base:
    huber = gtsam.noiseModel.mEstimator.Huber.Create(_HUBER_RADIUS)
    # GTSAM's test for a diagonal matrix has an absolute tolerance, which small covariances slip under.
    return gtsam.noiseModel.Robust.Create(huber, gtsam.noiseModel.Gaussian.Covariance(covariance, False))
