"""The factors that GTSAM lacks, with analytic Jacobians.

Variables: X(i) is T_world_body, where the body has the chaser's axes and the IMU's origin; G(i) is T_target_sensor; COM
is the centre of mass in the target frame (the paper's t_T^G).
"""

import gtsam
import numpy as np
from gtsam.symbol_shorthand import C, G, O, X

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import skew, transform

COM = C(0)
# The world's origin in an outside source's frame, and its velocity there.
ORIGIN, ORIGIN_VELOCITY = O(0), O(1)


def com_in_world(
    T_world_body: Array, T_target_sensor: Array, com: Array, T_body_sensor: Array
) -> tuple[Array, list[Array]]:
    """Where one scan puts the centre of mass, and the Jacobians by the first three arguments."""
    R_world_body, R_target_sensor = T_world_body[:3, :3], T_target_sensor[:3, :3]
    in_sensor = R_target_sensor.T @ (com - T_target_sensor[:3, 3])
    in_body = T_body_sensor[:3, :3] @ in_sensor + T_body_sensor[:3, 3]
    R_world_sensor = R_world_body @ T_body_sensor[:3, :3]
    return R_world_body @ in_body + T_world_body[:3, 3], [
        np.hstack([-R_world_body @ skew(in_body), R_world_body]),
        np.hstack([R_world_sensor @ skew(in_sensor), -R_world_sensor]),
        R_world_sensor @ R_target_sensor.T,
    ]


def _located(values: gtsam.Values, index: int, T_body_sensor: Array) -> tuple[Array, list[Array]]:
    poses = values.atPose3(X(index)).matrix(), values.atPose3(G(index)).matrix()
    return com_in_world(*poses, values.atPoint3(COM), T_body_sensor)


def _fill(out: list[Array] | None, jacobians: list[Array]) -> None:
    if out is not None:
        for place, jacobian in enumerate(jacobians):
            out[place] = jacobian


def com_at_origin(index: int, T_body_sensor: Array, sigma: float) -> gtsam.CustomFactor:
    """The centre of mass is the world's origin: range and bearing to a point fixed in the target."""

    def error(_: gtsam.CustomFactor, values: gtsam.Values, out: list[Array] | None) -> Array:
        position, jacobians = _located(values, index, T_body_sensor)
        _fill(out, jacobians)
        return position

    return gtsam.CustomFactor(gtsam.noiseModel.Isotropic.Sigma(3, sigma), [X(index), G(index), COM], error)


def rotation_kinematic(earlier: int, index: int, T_body_sensor: Array, sigma: float) -> gtsam.CustomFactor:
    """Eq. 7: the centre of mass does not move between two scans."""

    def error(_: gtsam.CustomFactor, values: gtsam.Values, out: list[Array] | None) -> Array:
        before, by_before = _located(values, earlier, T_body_sensor)
        after, by_after = _located(values, index, T_body_sensor)
        _fill(out, [-by_before[0], -by_before[1], by_after[0], by_after[1], by_after[2] - by_before[2]])
        return after - before

    keys = [X(earlier), G(earlier), X(index), G(index), COM]
    return gtsam.CustomFactor(gtsam.noiseModel.Isotropic.Sigma(3, sigma), keys, error)


def outside_position(
    index: int, measured: Array, lever: Array, age: float, sigma: float, frame: int | None = None
) -> gtsam.CustomFactor:
    """A localiser's position of the point `lever` on the body, in a frame through which the target drifts evenly.

    After a jump, `frame` is the key of the pose of the localiser's present frame in its first.
    """

    def error(_: gtsam.CustomFactor, values: gtsam.Values, out: list[Array] | None) -> Array:
        pose = values.atPose3(X(index)).matrix()
        rotation, place = pose[:3, :3], measured
        jacobians = [np.hstack([-rotation @ skew(lever), rotation]), np.eye(3), age * np.eye(3)]
        if frame is not None:
            shift = values.atPose3(frame).matrix()
            place = transform(shift, measured)
            jacobians.append(shift[:3, :3] @ np.hstack([skew(measured), -np.eye(3)]))
        _fill(out, jacobians)
        origin = values.atPoint3(ORIGIN) + age * values.atPoint3(ORIGIN_VELOCITY)
        return rotation @ lever + pose[:3, 3] + origin - place

    keys = [X(index), ORIGIN, ORIGIN_VELOCITY, *([] if frame is None else [frame])]
    return gtsam.CustomFactor(gtsam.noiseModel.Isotropic.Sigma(3, sigma), keys, error)
