"""The inputs that a graph was built from, kept so that it can be built again under another calibration."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from tumblest_ros.calibration import Calibration
from tumblest_ros.geometry.rotations import so3_exp, so3_log, transposed
from tumblest_ros.records import ChaserPose, Registration
from tumblest_ros.sensors.imu_buffer import ImuSpan
from tumblest_ros.sensors.synchronizer import Synchronized

Inputs = Synchronized[Registration]

# So many scans are kept, at least so many seconds apart.
_CAPACITY, _SPACING = 300, 0.9


class InputLog:
    """A scan that is passed over hands its IMU samples on to the next."""

    def __init__(self) -> None:
        self._kept: deque[Inputs] = deque(maxlen=_CAPACITY)

    def add(self, inputs: Inputs) -> None:
        kept = self._kept
        if len(kept) > 1 and kept[-1].item.time - kept[-2].item.time < _SPACING:
            before = kept.pop().imu
            inputs = replace(inputs, imu=before.then(inputs.imu)) if before and inputs.imu else inputs
        kept.append(inputs)

    def recalibrate(self, old: Calibration, new: Calibration) -> list[Inputs]:
        """Gives them from the first that was tracked."""
        self._kept = deque(inputs := recalibrated(list(self._kept), old, new), _CAPACITY)
        return inputs[next((place for place, each in enumerate(inputs) if each.item.tracking), len(inputs)) :]


def recalibrated(inputs: Sequence[Inputs], old: Calibration, new: Calibration) -> list[Inputs]:
    """Consecutive inputs that were paired under the `old` calibration, as the `new` one would have paired them."""
    delay = new.delay - old.delay
    spans = iter(_advanced([each.imu for each in inputs if each.imu], delay))
    poses = iter(_advanced_poses([each.chaser_pose for each in inputs if each.chaser_pose], delay))
    turn = so3_log(so3_exp(new.mount) @ so3_exp(-old.mount))
    return [
        replace(
            each,
            mounts=each.mounts.turned(turn),
            imu=each.imu and next(spans).less_bias(new.gyro_bias - old.gyro_bias),
            chaser_pose=each.chaser_pose and next(poses),
        )
        for each in inputs
    ]


def _advanced(spans: list[ImuSpan], delay: float) -> list[ImuSpan]:
    """Each step with the mean reading of `delay` later. Beyond the ends the readings are held."""
    steps = np.concatenate([np.empty(0), *(span.steps for span in spans)])
    real = steps > 0
    if not real.any():
        return spans
    readings = np.concatenate([np.hstack([span.gyro, span.accel]) for span in spans])
    edges = np.cumsum([0, *steps[real]])
    running = np.cumsum(np.vstack([np.zeros(6), readings[real] * steps[real, None]]), axis=0)
    later = scipy.interpolate.interp1d(edges, running, axis=0, fill_value="extrapolate")(edges + delay)
    readings[real] = np.diff(later, axis=0) / steps[real, None]
    parts = np.split(readings, np.cumsum([len(span.steps) for span in spans])[:-1])
    return [replace(span, gyro=part[:, :3], accel=part[:, 3:]) for span, part in zip(spans, parts, strict=True)]


def _advanced_poses(poses: list[ChaserPose], delay: float) -> list[ChaserPose]:
    """Each moved on at the rate between its neighbours."""
    if len(poses) < 2:
        return poses
    places = np.arange(len(poses))
    before, after = np.maximum(places - 1, 0), np.minimum(places + 1, len(poses) - 1)
    times, attitudes = np.array([each.time for each in poses]), np.array([each.R_reference_chaser for each in poses])
    positions = np.array([np.full(3, np.nan) if each.position is None else each.position for each in poses])
    intervals = (times[after] - times[before])[:, None]
    shares = delay / np.where(intervals > 0, intervals, np.inf)
    attitudes = attitudes @ so3_exp(shares * so3_log(transposed(attitudes[before]) @ attitudes[after]))
    shifts = np.nan_to_num(shares * (positions[after] - positions[before]))
    return [
        replace(pose, R_reference_chaser=attitude, position=None if pose.position is None else pose.position + shift)
        for pose, attitude, shift in zip(poses, attitudes, shifts, strict=True)
    ]
