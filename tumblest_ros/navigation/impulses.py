"""Notices when the target's centre of mass leaves the place where the IMU expects it."""

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.calibration import GYRO_BIAS, MOUNT, Calibration
from tumblest_ros.geometry.rotations import inverse, skew, transform
from tumblest_ros.navigation.problem import Step
from tumblest_ros.records import NavigationState

_IMPULSE_SIGMAS = 8.0


def is_impulse(innovation: Array, step: Step, before: NavigationState, calibration: Calibration) -> bool:
    """Whether `innovation` is more than the scan's noise and the uncertainty at the step before can explain."""
    assert step.motion is not None
    seen = step.registration
    to_com = np.hstack([-skew(transform(inverse(seen.T_target_sensor), before.com)), np.eye(3)])
    R_world_sensor = before.T_world_chaser[:3, :3] @ step.motion.deltaRij().matrix() @ step.T_body_sensor[:3, :3]
    swing = R_world_sensor @ seen.T_target_sensor[:3, :3].T - before.target.R_world_body
    sigmas, travel = calibration.sigmas, np.linalg.norm(before.chaser_velocity) * step.motion.deltaTij()
    covariance_trace = (
        # This scan's noise, and as much for the one before.
        2 * np.trace(to_com @ seen.covariance @ to_com.T)
        + np.trace(before.chaser_velocity_covariance) * step.motion.deltaTij() ** 2
        + np.trace(swing @ before.com_covariance @ swing.T)
        + np.trace(step.motion.preintMeasCov()[3:6, 3:6])
        + travel**2 * (np.sum(sigmas[MOUNT] ** 2) + np.sum(sigmas[GYRO_BIAS] ** 2) * step.motion.deltaTij() ** 2)
    )
    return bool(innovation @ innovation > _IMPULSE_SIGMAS**2 * covariance_trace / 3)
