"""What the stages take and return.

`R_a_b` (3x3) and `T_a_b` (4x4) map coordinates in frame b to frame a. An error is a perturbation on the right, in frame
b: R_true = R_a_b Exp(e). A pose's covariance has rotation first, then translation.
"""

from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.calibration import Calibration
from tumblest_ros.geometry.rotations import skew
from tumblest_ros.geometry.symmetry import given_roll

NANOSECONDS = 1_000_000_000
# Range errors that stay with the sensor hold a map back as it grows, by their share of what a view shows. So its RMS
# drift goes with a scan's attitude variance. In 1/rad, measured in simulated inspections.
DRIFT_PER_VARIANCE = 160.0


@dataclass(frozen=True, eq=False)
class Stamped:
    # An integer, because a float cannot hold a Unix time to the nanosecond and outputs repeat the input's stamp.
    stamp_ns: int

    @property
    def time(self) -> float:
        return self.stamp_ns / NANOSECONDS


@dataclass(frozen=True, eq=False)
class Scan(Stamped):
    """The valid returns of one cloud, N x 3, in the sensor's frame."""

    frame_id: str
    points: Array
    # Of a scanning lidar: when each point was measured, in seconds after the stamp.
    times: Array | None = None
    # Its fields are a scanning lidar's, yet give no times.
    lacks_times: bool = False


@dataclass(frozen=True, eq=False)
class Pinhole:
    """A rectified camera, in pixels. The right one of a pair is the same, `baseline` metres along its x axis."""

    focal: Array
    centre: Array
    # 0 for a single camera.
    baseline: float
    # Rectification turns the camera away from the frame that its images name.
    R_sensor_camera: Array


@dataclass(frozen=True, eq=False)
class Images(Stamped):
    """One rectified grey image, or a stereo pair."""

    frame_id: str
    camera: Pinhole
    left: Array
    right: Array | None


@dataclass(frozen=True, eq=False)
class FeatureFrame(Stamped):
    """The tracked features of one rectified stereo pair. NaN stands for what is not measured."""

    ids: tuple[int, ...]
    # A row for each feature, in pixels: ul, vl, ur, vr, their four rates of change, and the disparity.
    values: Array
    # The target's, inertial, in the camera frame.
    angular_acceleration: Array


@dataclass(frozen=True, eq=False)
class ImuSample(Stamped):
    frame_id: str
    angular_velocity: Array
    linear_acceleration: Array


@dataclass(frozen=True, eq=False)
class FrameJump(Stamped):
    """A jump of an outside source's frame that was taken out, and the covariance of the motion that may be left."""

    covariance: Array


@dataclass(frozen=True, eq=False)
class ChaserPose(Stamped):
    """The chaser's attitude from an outside source, and its position where the source gives one."""

    R_reference_chaser: Array
    position: Array | None
    # The latest before this pose.
    jump: FrameJump | None = None
    # Where the source names a frame on the chaser, as a camera's own odometry does, the pose is of that.
    frame_id: str = ""


@dataclass(frozen=True, eq=False)
class Link:
    """The sensor's motion around the target since an earlier scan: odometry, or a loop closure."""

    earlier_stamp_ns: int
    T_earlier_sensor: Array
    covariance: Array


class TrackState(Enum):
    # There is no track.
    SEARCHING = 0
    # Later views have not yet borne the track out, or there is a doubt about it.
    TENTATIVE = 1
    CONFIRMED = 2
    # A confirmed track has missed a frame or two.
    COASTING = 3
    # It has missed more. Its map is kept, and it goes on in the same target frame if it is recognised.
    LOST = 4


@dataclass(frozen=True, eq=False)
class Candidate:
    """A thing in view that could be the target."""

    # A point on its visible surface, in the sensor's frame.
    point: Array
    radius: float
    moving: bool


@dataclass(frozen=True, eq=False)
class TrackStatus:
    state: TrackState = TrackState.CONFIRMED
    # Why the track should not be relied on, whatever its poses' covariances say.
    doubt: str = ""
    # Where the choice of target is open.
    candidates: tuple[Candidate, ...] = ()
    # The RMS attitude error, rad, that the map may have gathered on its way to this view. No covariance holds it.
    drift_sigma: float = 0.0
    # The part of it that closing loops does not take out, since it is of views that fit as well in a wrong place.
    look_alike_sigma: float = 0.0
    # The frame shows nothing at all, so there is no use in looking at it again.
    blank: bool = False


_CONFIRMED = TrackStatus()


@dataclass(frozen=True, eq=False)
class Registration(Stamped):
    """Where the sensor stood on the target at one scan, with the evidence. Only `failure` counts when it is set."""

    frame_id: str
    # Names the target frame; about the stamp of its first scan. When it changes, all that was learnt is void.
    track_id: int
    failure: str
    T_target_sensor: Array
    covariance: Array
    links: tuple[Link, ...]
    # Of the visible surface, in the sensor's frame.
    centroid: Array
    target_radius: float
    inlier_fraction: float
    residual_rms: float
    # False for a single camera, whose lengths have an unknown unit.
    metric: bool = True
    status: TrackStatus = _CONFIRMED

    @classmethod
    def failed(
        cls, stamp_ns: int, frame_id: str, track_id: int, failure: str, status: TrackStatus = _CONFIRMED
    ) -> "Registration":
        unknown = np.eye(4), np.zeros((6, 6)), (), np.zeros(3), 0.0, 0.0, 0.0
        return cls(stamp_ns, frame_id, track_id, failure, *unknown, status=status)

    @property
    def tracking(self) -> bool:
        return not self.failure

    @property
    def attitude_variance(self) -> float:
        """The mean square error of what the shape shows: the scan's own, and the map's drift."""
        return float(given_roll(self.covariance)[:3, :3].trace() + self.status.drift_sigma**2)


@dataclass(frozen=True, eq=False)
class Attitude(Stamped):
    """A body's attitude. The covariance is None where the source states none."""

    R_world_body: Array
    covariance: Array | None = None


@dataclass(frozen=True, eq=False)
class Rate(Stamped):
    """A body's inertial angular velocity, in its own frame. The covariance is None where the source states none."""

    angular_velocity: Array
    covariance: Array | None = None
    # How far the attitude at this stamp lies off the motion, rad, if it was taken for an outlier. It may be that wrong.
    outlier_angle: float = 0.0


@dataclass(frozen=True, eq=False)
class RawAttitude(Stamped):
    """The parts of the target's attitude as the sensors gave them, before any calibration but that of the settings."""

    # By the gyro, or by an outside source.
    R_gyro_chaser: Array
    # Of that attitude over time, which is what a bias turns it by. Zero with an outside source.
    gyro_integral: Array
    chaser_rate: Array
    R_chaser_target: Array
    # As it was published, which says where the world is.
    R_world_chaser: Array
    # What the published state was corrected by.
    applied: Calibration

    @cached_property
    def attitude_covariance(self) -> Array:
        """What the calibration's error adds to the target's attitude."""
        return self.applied.attitude_covariance(self.R_chaser_target, self.chaser_rate - self.applied.gyro_bias)

    @property
    def rate_covariance(self) -> Array:
        return self.applied.rate_covariance(self.R_chaser_target, self.chaser_rate - self.applied.gyro_bias)


@dataclass(frozen=True, eq=False)
class NavigationState(Stamped):
    """Chaser and target at one tracked scan."""

    track_id: int
    chaser_frame_id: str
    # False without an IMU or an outside attitude: the world then turns with the sensor.
    inertial: bool
    T_world_chaser: Array
    chaser_covariance: Array
    # In the world frame.
    chaser_velocity: Array
    chaser_velocity_covariance: Array
    # In the chaser's frame.
    chaser_angular_velocity: Array
    # Its covariance is this scan's own noise, without the slow drift of the world frame.
    target: Attitude
    # The centre of mass, in the target frame.
    com: Array
    com_covariance: Array
    # World-frame attitude error gathered so far by one sigma of gyro bias on each axis, 3x3.
    gyro_drift: Array
    # False for a single camera: positions, velocities and the centre of mass then mean nothing.
    metric: bool = True
    # None where the world is not inertial.
    raw: RawAttitude | None = None

    @property
    def R_chaser_target(self) -> Array:
        return self.T_world_chaser[:3, :3].T @ self.target.R_world_body

    def with_chaser_attitude(self, R_world_chaser: Array) -> "NavigationState":
        """The same state in a world that is turned so that the chaser has this attitude."""
        correction, pose = R_world_chaser @ self.T_world_chaser[:3, :3].T, self.T_world_chaser.copy()
        pose[:3] = correction @ pose[:3]
        return replace(
            self,
            T_world_chaser=pose,
            chaser_velocity=correction @ self.chaser_velocity,
            chaser_velocity_covariance=correction @ self.chaser_velocity_covariance @ correction.T,
            target=replace(self.target, R_world_body=correction @ self.target.R_world_body),
            raw=self.raw and replace(self.raw, R_world_chaser=R_world_chaser),
        )

    def with_target(self, target: Attitude) -> "NavigationState":
        """The same state, had registration given this attitude."""
        change = self.target.R_world_body.T @ target.R_world_body
        raw = self.raw and replace(self.raw, R_chaser_target=self.raw.R_chaser_target @ change)
        return replace(self, target=target, raw=raw)


@dataclass(frozen=True, eq=False)
class Estimate:
    """One tracked scan."""

    state: NavigationState
    rate: Rate
    # As in TrackStatus.
    drift_sigma: float = 0.0
    confirmed: bool = True
    # The attitude is a fitted motion's, whose covariance already holds the errors of map and calibration.
    fitted: bool = False

    @property
    def calibration_error(self) -> Array:
        """What the calibration adds to the attitude's covariance."""
        return self.state.raw.attitude_covariance if self.state.raw and not self.fitted else np.zeros((3, 3))

    @property
    def attitude_sigma(self) -> float:
        """The RMS of the whole error: the scan's own, and what it shares with others through map and calibration."""
        own = self.state.target.covariance
        variance = (np.nan if own is None else own.trace()) + self.calibration_error.trace()
        return float(np.sqrt(variance + self.drift_sigma**2 + self.rate.outlier_angle**2))

    @property
    def rate_sigma(self) -> float:
        """The RMS of the error in the chaser's axes, into which a wrong mount turns the whole rate."""
        if self.rate.covariance is None:
            return np.nan
        cross, raw = skew(self.rate.angular_velocity), self.state.raw
        turned = (cross @ raw.attitude_covariance @ cross.T).trace() if raw else 0.0
        return float(np.sqrt(self.rate.covariance.trace() + turned))
