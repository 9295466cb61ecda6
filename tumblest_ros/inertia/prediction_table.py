"""A prediction as the table that `tumblest predict` prints."""

from collections.abc import Mapping

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import to_xyzw
from tumblest_ros.inertia.motion import Prediction

_STATE = ("x", "y", "z", "vx", "vy", "vz")


def prediction_table(
    predicted: Prediction, times: Array, points: Mapping[str, Array], com: tuple[Array, Array] | None
) -> tuple[list[str], Array]:
    columns = ["time", *(f"target_{name}" for name in ("qx", "qy", "qz", "qw", "wx", "wy", "wz")), "sigma_deg"]
    blocks = [times, to_xyzw(predicted.attitudes), predicted.rates, np.degrees(predicted.sigma)]
    if (axis := predicted.axis) is not None:
        columns += ["axis_x", "axis_y", "axis_z", "axis_sigma_deg"]
        blocks += [axis, np.degrees(predicted.axis_sigma)]
    rows, others = np.triu_indices(len(_STATE))
    for name, point in points.items():
        assert com is not None
        path = predicted.of_point(point, *com)
        pairs = (f"cov_{_STATE[row]}_{_STATE[other]}" for row, other in zip(rows, others, strict=True))
        columns += [f"{name}_{part}" for part in (*_STATE, "sigma", *pairs)]
        sigma = np.sqrt(np.einsum("nii->n", path.covariances[:, :3, :3]))
        blocks += [path.positions, path.velocities, sigma, path.covariances[:, rows, others]]
    return columns, np.column_stack(blocks)
