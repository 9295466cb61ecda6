"""Finds a sensor whose axes are swapped, as when an x-forward cloud goes under an optical frame's name."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.calibration import Calibration
from tumblest_ros.inertia import tensors
from tumblest_ros.inertia.raw_track import RawTrack
from tumblest_ros.inertia.series import Log
from tumblest_ros.inertia.starts import body_rates, euler_rows, solve_shape
from tumblest_ros.inertia.stretches import fit_whole
from tumblest_ros.settings import Settings

# Fewer samples fit under several mounts.
_FEWEST_SAMPLES = 20
# Only a mount that leaves less than this share of the torque is fitted in full.
_PROMISING = 0.5


def find_turned_mount(track: RawTrack, settings: Settings, rows: Indices | slice) -> Array | None:
    """The swap of the chaser's axes under which the target moves as a rigid body, where under none it does not."""
    if len(track.times[rows]) < _FEWEST_SAMPLES:
        return None
    swaps = sorted(Rotation.create_group("O"), key=Rotation.magnitude)
    turned = [replace(track, R_chaser_target=swap.as_matrix() @ track.R_chaser_target) for swap in swaps]
    logs = [each.free_log(Calibration.exact(), settings, rows) for each in turned]
    torques = [_apparent_torque(log) for log in logs]
    best = int(np.argmin(torques))
    return swaps[best].as_matrix() if torques[best] < _PROMISING * torques[0] and fit_whole(logs[best]) else None


def describe_turned_mount(R_true_stated: Array) -> str:
    names = ["-"[: int(column.sum() < 0)] + "xyz"[np.abs(column).argmax()] for column in R_true_stated.T]
    return (
        "the sensor's mount is wrong by quarter turns: the target moves as a rigid body only if what the mount takes "
        f"for the chaser's x, y, z is its {', '.join(names)}; check that the data has the axes of the frame that it "
        "names (an optical frame looks along z, a lidar's along x), and mounts.sensor or /tf_static"
    )


def _apparent_torque(log: Log) -> float:
    times, rates = body_rates(log)
    rows = euler_rows(times, rates, max(len(times) // 12, 1))
    return float(np.linalg.norm(rows @ np.append(1, tensors.to_shape(solve_shape(rows)))))
