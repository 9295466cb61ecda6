"""The pipeline, fed by hand."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tumblest_ros.api.arguments import SettingsLike, as_settings, finite_times, numbers
from tumblest_ros.api.forecaster import Forecaster
from tumblest_ros.api.inertia import Inertia
from tumblest_ros.arrays import Array
from tumblest_ros.errors import InputError
from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.geometry.rotations import to_xyzw
from tumblest_ros.health import Health
from tumblest_ros.inertia.estimate import InertiaEstimate
from tumblest_ros.io.decoding import select_returns
from tumblest_ros.io.point_times import LONGEST_SWEEP
from tumblest_ros.io.summary import RELATIVE_TO_SENSOR
from tumblest_ros.offline.trajectory import Trajectory
from tumblest_ros.pipeline import Pipeline
from tumblest_ros.records import NANOSECONDS, ImuSample, Scan

# The IMU has the sensor's frame too, unless the settings give mounts.
_FRAME = "sensor"
_LATEST_TIME = 2**62 / NANOSECONDS
# Seconds. So large a time cannot be mistaken for an offset, not even early in a run.
_UNIX_TIME = 1e9


@dataclass(frozen=True, eq=False)
class State:
    """A row of states.csv, in radians."""

    time: float
    # When it changes, the world and the target frame are new.
    track_id: int
    # Whether the latest cloud gave this state; if not, it is that of the last one that did.
    tracking: bool
    confirmed: bool
    chaser_position: Array
    chaser_xyzw: Array
    chaser_velocity: Array
    target_xyzw: Array
    # NaN at first.
    target_rate: Array
    attitude_sigma: float
    rate_sigma: float
    position_sigma: float


class Estimator(Forecaster):
    """Whatever is read from it is up to the latest cloud. Its memory is bounded, as a node's is."""

    def __init__(self, settings: SettingsLike = None) -> None:
        self._settings, self._health = as_settings(settings), Health()
        if self._settings.topics.left:
            raise InputError("an Estimator takes clouds, but topics.left names a camera")
        self._pipeline = Pipeline(self._settings, FrameTree(), self._health, offline=False)

    def add_imu(self, time: float, gyro: ArrayLike, accel: ArrayLike) -> None:
        """In the units of the settings: by default rad/s and m/s^2."""
        readings = numbers("gyro", gyro, (3,)), numbers("accel", accel, (3,))
        if not np.isfinite(readings).all():
            raise InputError("gyro and accel must be finite")
        mounts = self._settings.mounts
        if self._settings.imu.use is not False and (mounts.sensor is None) != (mounts.imu is None):
            raise InputError("set both mounts.sensor and mounts.imu; or neither, if the IMU has the sensor's frame")
        self._pipeline.add(ImuSample(_stamp_ns(time), _FRAME, *readings))

    def add_cloud(self, time: float, points: ArrayLike, point_times: ArrayLike | None = None) -> None:
        """N x 3 in the sensor's frame, m; rows of NaN are no returns. `point_times` are seconds after `time`."""
        cloud, stamp_ns = numbers("points", points, (None, 3)), _stamp_ns(time)
        returns, valid = select_returns(*cloud.T)
        times = None if point_times is None else numbers("point_times", point_times, (len(cloud),))[valid]
        self._pipeline.add(Scan(stamp_ns, _FRAME, returns, _offsets(times, stamp_ns / NANOSECONDS)))

    @property
    def state(self) -> State | None:
        """None until a cloud has been tracked."""
        self._pipeline.finish()
        if not self._pipeline.estimates:
            return None
        estimate = self._pipeline.estimates[-1]
        row, tracking = Trajectory.of([estimate]), self._pipeline.registrations[-1].stamp_ns == estimate.state.stamp_ns
        return State(
            time=estimate.state.time,
            track_id=estimate.state.track_id,
            tracking=tracking,
            confirmed=tracking and estimate.confirmed,
            chaser_position=row.T_world_chaser[0, :3, 3],
            chaser_xyzw=to_xyzw(row.T_world_chaser[0, :3, :3]),
            chaser_velocity=row.chaser_velocity[0],
            target_xyzw=to_xyzw(row.R_world_target[0]),
            target_rate=row.target_rate[0],
            attitude_sigma=float(row.attitude_sigma[0]),
            rate_sigma=float(row.rate_sigma[0]),
            position_sigma=float(row.position_sigma[0]),
        )

    @property
    def doubt(self) -> str | None:
        self._pipeline.finish()
        return (self._pipeline.registrations[-1].status.doubt or None) if self._pipeline.registrations else None

    @property
    def inertia(self) -> Inertia:
        """It is fitted when it is read, if there are new clouds."""
        estimate = None if self.doubt else self._pipeline.fit()
        if estimate is None:
            return Inertia(InertiaEstimate("undetermined", unobservable="there is no track to rely on"))
        state = self._pipeline.estimates[-1].state
        com = (state.com, state.com_covariance) if state.metric else None
        return Inertia(estimate, state.time, com, [] if state.inertial else [RELATIVE_TO_SENSOR])

    @property
    def faults(self) -> dict[str, tuple[int, str]]:
        """By name: how often, and the latest case."""
        self._pipeline.finish()
        return {name: (fault.count, fault.detail) for name, fault in self._health.faults.items()}


def _offsets(times: Array | None, stamp: float) -> Array | None:
    """None where the points are all of one instant."""
    if times is None or not len(times) or times.min() == times.max():
        return None
    offsets = times - stamp if times.min() > _UNIX_TIME else times
    if not np.abs(offsets).max() <= LONGEST_SWEEP:
        span = f"{times.min():.12g} to {times.max():.12g}"
        raise InputError(f"point_times must be seconds after time, and within {LONGEST_SWEEP:g} s of it, not {span}")
    return offsets


def _stamp_ns(time: float) -> int:
    seconds = finite_times(time)
    if len(seconds) != 1 or abs(seconds[0]) > _LATEST_TIME:
        raise InputError(f"time must be one number of seconds, not {time}")
    return round(float(seconds[0]) * NANOSECONDS)
