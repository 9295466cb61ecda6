"""The inputs that a graph was built from, kept so that it can be built again under another calibration."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.interpolate import interp1d

from tumblest_ros.arrays import Array
from tumblest_ros.calibration import Calibration
from tumblest_ros.geometry.rotations import so3_exp, so3_log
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
    return [
        replace(
            each,
            mounts=each.mounts.turned(-old.mount).turned(new.mount),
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
    later = interp1d(edges, running, axis=0, fill_value="extrapolate")(edges + delay)
    readings[real] = np.diff(later, axis=0) / steps[real, None]
    parts = np.split(readings, np.cumsum([len(span.steps) for span in spans])[:-1])
    return [replace(span, gyro=part[:, :3], accel=part[:, 3:]) for span, part in zip(spans, parts, strict=True)]


def _advanced_poses(poses: list[ChaserPose], delay: float) -> list[ChaserPose]:
    def advanced(pose: ChaserPose, before: ChaserPose, after: ChaserPose) -> ChaserPose:
        share = delay / (after.time - before.time) if after.time > before.time else 0.0
        rotation = so3_exp(share * so3_log(before.R_reference_chaser.T @ after.R_reference_chaser))
        position: Array | None = pose.position
        if position is not None and before.position is not None and after.position is not None:
            position = position + share * (after.position - before.position)
        return replace(pose, R_reference_chaser=pose.R_reference_chaser @ rotation, position=position)

    return [advanced(*each) for each in zip(poses, poses[:1] + poses[:-1], poses[1:] + poses[-1:], strict=True)]
