"""The chaser's motion between two scans, as GTSAM's preintegrated measurement (Oestreich Eq. 3)."""

import math

import gtsam
import numpy as np
from scipy.spatial.transform import Rotation

from tumblest_ros.arrays import Array
from tumblest_ros.health import Health
from tumblest_ros.sensors.imu_buffer import STANDARD_GRAVITY, UNMEASURED_ACCEL_NOISE, ImuSpan

# How far the first readings may be from the stated gravity, m/s^2: more than a chaser's thrust or an IMU's bias.
_GRAVITY_TOLERANCE = 0.5
# Noise densities that stand for "does not turn" and "turns freely", rad/s/sqrt(Hz).
_STILL, _FREE = 1e-6, 0.1
# Without an accelerometer: the noise density of a sensor at rest, and the time over which a moving one changes speed.
_RESTING_ACCEL_NOISE, _MANOEUVRE_TIME = 2e-4, 10.0


class Preintegrator:
    """Decides from the first readings what gravity is, and whether the accelerometer can be believed."""

    def __init__(self, gravity: float, first: ImuSpan | None, rotation_unmeasured: bool, health: Health) -> None:
        self._rotation_unmeasured = rotation_unmeasured
        # With nothing to tell its motion, a sensor is taken to be at rest until it is seen not to be.
        self._may_rest = first is None and not rotation_unmeasured
        self._top_speed = 0.0
        self._up: Array | None = None
        self.gravity = 0.0
        self._has_accelerometer = first is not None
        if first is not None:
            self._judge_accelerometer(gravity, first.final_accel, health)

    def level_attitude(self) -> Array:
        """R_world_chaser at the first scan: z is up where there is gravity, else the chaser's own axes."""
        if self._up is None:
            return np.eye(3)
        return Rotation.align_vectors([[0, 0, 1]], [self._up])[0].as_matrix()

    def integrate(
        self,
        span: ImuSpan | None,
        duration: float,
        bias: gtsam.imuBias.ConstantBias,
        speed: float,
        tide: Array,
        impulse: float = 0.0,
    ) -> gtsam.PreintegratedImuMeasurements:
        """`speed` is the chaser's last estimate; `impulse` allows a change of velocity, m/s, that the IMU did not feel.

        `tide` is the orbit's relative gravity, in the world frame.
        """
        if span is None:
            zeros, turning = np.zeros((2, 3)), _FREE if self._rotation_unmeasured else _STILL
            span = ImuSpan(np.full(2, duration / 2), zeros, zeros, np.zeros(2), zeros[0], turning, 0.0, zeros[0])
        accel, accel_noise = span.accel, span.accel_noise
        if not self._has_accelerometer:
            self._top_speed = max(self._top_speed, speed)
            accel = np.zeros_like(accel)
            least = _RESTING_ACCEL_NOISE if self._may_rest else UNMEASURED_ACCEL_NOISE
            accel_noise = max(least, self._top_speed / math.sqrt(_MANOEUVRE_TIME))

        params = gtsam.PreintegrationParams(tide - [0, 0, self.gravity])
        params.setIntegrationCovariance(np.eye(3) * (accel_noise * duration) ** 2 / 100)
        measurement = gtsam.PreintegratedImuMeasurements(params, bias)
        last_unseen = None
        for step, rate, force, unseen in zip(span.steps, span.gyro, accel, span.unseen_noise, strict=True):
            if unseen != last_unseen:
                params.setGyroscopeCovariance(np.eye(3) * (span.gyro_noise**2 + unseen))
                params.setAccelerometerCovariance(np.eye(3) * (accel_noise**2 + unseen + impulse**2 / duration))
                last_unseen = unseen
            measurement.integrateMeasurement(force, rate, step)
        return measurement

    def _judge_accelerometer(self, stated: float, reading: Array, health: Health) -> None:
        felt = float(np.linalg.norm(reading))
        if abs(felt - stated) <= _GRAVITY_TOLERANCE:
            self.gravity = stated
        elif abs(felt - STANDARD_GRAVITY) <= _GRAVITY_TOLERANCE:
            self.gravity = STANDARD_GRAVITY
            health.note("gravity", f"the IMU feels {felt:.2f} m/s^2, so standard gravity is used; set world.gravity")
        elif not felt:
            self._has_accelerometer = False
        else:
            self._has_accelerometer = False
            health.note(
                "accel_unit",
                f"the accelerometer reads {felt:.2f} m/s^2 but world.gravity is {stated:g}, so it is not used; "
                "check world.gravity, and set imu.accel_unit: g if it reads in g",
            )
        if self.gravity:
            self._up = reading / felt
