"""The records of registration, navigation and rates, to and from messages."""

import math
from dataclasses import replace

import numpy as np
from nav_msgs.msg import Odometry
from tf2_msgs.msg import TFMessage

import tumblest_ros.msg as msg
from tumblest_ros.arrays import Array
from tumblest_ros.calibration import GYRO_BIAS
from tumblest_ros.geometry.rotations import inverse, rigid
from tumblest_ros.records import Attitude, Link, NavigationState, Rate, RawAttitude, Registration
from tumblest_ros.ros import geometry as ros
from tumblest_ros.ros.table import Frames

# Of a length that is NaN. It is finite, so that turning a covariance leaves its other half readable.
_UNKNOWN_VARIANCE = 1e6


def registration_message(seen: Registration) -> msg.Registration:
    """A single camera's lengths are NaN."""
    if not seen.metric:
        seen = _with_lengths(seen, np.nan)
    links = [
        msg.Link(
            earlier_stamp=ros.time_message(link.earlier_stamp_ns),
            pose=ros.pose_with_covariance(link.T_earlier_sensor, link.covariance),
        )
        for link in seen.links
    ]
    return msg.Registration(
        header=ros.header(seen.stamp_ns, seen.frame_id),
        track_id=seen.track_id,
        failure=seen.failure,
        pose=ros.pose_with_covariance(seen.T_target_sensor, seen.covariance),
        links=links,
        centroid=ros.point(seen.centroid),
        target_radius=float(seen.target_radius),
        inlier_fraction=float(seen.inlier_fraction),
        residual_rms=float(seen.residual_rms),
    )


def status_message(seen: Registration) -> msg.TrackStatus:
    status = seen.status
    return msg.TrackStatus(
        header=ros.header(seen.stamp_ns, seen.frame_id),
        track_id=seen.track_id,
        state=status.state.value,
        failure=seen.failure,
        doubt=status.doubt,
        drift_sigma=float(status.drift_sigma),
        candidates=[
            msg.Candidate(point=ros.point(each.point), radius=float(each.radius), moving=bool(each.moving))
            for each in status.candidates
        ],
    )


def read_registration(message: msg.Registration) -> Registration:
    T_target_sensor, covariance = ros.read_pose(message.pose)
    seen = Registration(
        stamp_ns=ros.read_time(message.header.stamp),
        frame_id=message.header.frame_id,
        track_id=message.track_id,
        failure=message.failure,
        T_target_sensor=T_target_sensor,
        covariance=covariance,
        links=tuple(Link(ros.read_time(link.earlier_stamp), *ros.read_pose(link.pose)) for link in message.links),
        centroid=ros.read_xyz(message.centroid),
        target_radius=message.target_radius,
        inlier_fraction=message.inlier_fraction,
        residual_rms=message.residual_rms,
        metric=not math.isnan(message.target_radius),
    )
    # Navigation needs some numbers, and takes no notice of these.
    return seen if seen.metric else _with_lengths(seen, 1.0)


def _with_lengths(seen: Registration, length: float) -> Registration:
    """The attitude as it was, with the target this far ahead and this large."""
    attitude, centroid = seen.T_target_sensor[:3, :3], np.array([0, 0, 1]) * length
    return replace(
        seen,
        T_target_sensor=rigid(attitude, -attitude @ centroid),
        covariance=ros.two_blocks(seen.covariance[:3, :3], _UNKNOWN_VARIANCE * np.eye(3)),
        centroid=centroid,
        target_radius=length,
        residual_rms=length,
    )


def without_lengths(state: NavigationState) -> NavigationState:
    """What a single camera knows of a state."""
    unknown, spread = np.full(3, np.nan), _UNKNOWN_VARIANCE * np.eye(3)
    return replace(
        state,
        T_world_chaser=rigid(state.T_world_chaser[:3, :3], unknown),
        chaser_covariance=ros.two_blocks(state.chaser_covariance[:3, :3], spread),
        chaser_velocity=unknown,
        chaser_velocity_covariance=spread,
        com=unknown,
        com_covariance=spread,
    )


def navigation_message(state: NavigationState, frames: Frames) -> msg.NavigationState:
    target = attitude_message(state.target, state.track_id)
    target.inertial, target.gyro_drift = bool(state.inertial), ros.row_major(state.gyro_drift)
    target.com, target.com_covariance = ros.point(state.com), ros.row_major(state.com_covariance)
    return msg.NavigationState(
        header=ros.header(state.stamp_ns, frames.world),
        chaser_frame_id=state.chaser_frame_id,
        chaser_pose=ros.pose_with_covariance(state.T_world_chaser, state.chaser_covariance),
        chaser_velocity=ros.vector(state.chaser_velocity),
        chaser_velocity_covariance=ros.row_major(state.chaser_velocity_covariance),
        chaser_angular_velocity=ros.vector(state.chaser_angular_velocity),
        target=target,
    )


def attitude_message(attitude: Attitude, track_id: int) -> msg.TargetAttitude:
    return msg.TargetAttitude(
        track_id=track_id,
        inertial=True,
        orientation=ros.quaternion(attitude.R_world_body),
        orientation_covariance=ros.row_major(attitude.covariance),
    )


def read_attitude(stamp_ns: int, target: msg.TargetAttitude) -> Attitude:
    return Attitude(stamp_ns, ros.read_rotation(target.orientation), ros.read_covariance(target.orientation_covariance))


def rate_message(rate: Rate, target: msg.TargetAttitude, frames: Frames) -> msg.TargetRate:
    return msg.TargetRate(
        header=ros.header(rate.stamp_ns, frames.target),
        angular_velocity=ros.vector(rate.angular_velocity),
        angular_velocity_covariance=ros.row_major(rate.covariance),
        target=target,
    )


def read_rate(message: msg.TargetRate) -> Rate:
    covariance = ros.read_covariance(message.angular_velocity_covariance)
    return Rate(ros.read_time(message.header.stamp), ros.read_xyz(message.angular_velocity), covariance)


def chaser_odometry(state: NavigationState, rate_variance: float, frames: Frames) -> Odometry:
    R_chaser_world = state.T_world_chaser[:3, :3].T
    velocity_covariance = R_chaser_world @ state.chaser_velocity_covariance @ R_chaser_world.T
    bias = state.raw.applied.covariance[GYRO_BIAS, GYRO_BIAS] if state.raw and rate_variance else 0.0
    return Odometry(
        header=ros.header(state.stamp_ns, frames.world),
        child_frame_id=state.chaser_frame_id,
        pose=ros.pose_with_covariance(state.T_world_chaser, state.chaser_covariance),
        twist=ros.twist_with_covariance(
            R_chaser_world @ state.chaser_velocity,
            state.chaser_angular_velocity,
            ros.two_blocks(velocity_covariance, rate_variance * np.eye(3) + bias),
        ),
    )


def target_odometry(
    attitude: Attitude, rate: Rate, gyro_drift: Array, raw: RawAttitude | None, drift_sigma: float, frames: Frames
) -> Odometry:
    """Position and velocity are zero by the world's definition. The covariance includes both drifts and calibration."""
    drift = attitude.R_world_body.T @ gyro_drift
    unshaped = (drift_sigma**2 + rate.outlier_angle**2) / 3 * np.eye(3)
    shared = drift @ drift.T + unshaped + (raw.attitude_covariance if raw else 0.0)
    covariance = ros.two_blocks(attitude.covariance, None) + ros.two_blocks(shared, None)
    return Odometry(
        header=ros.header(attitude.stamp_ns, frames.world),
        child_frame_id=frames.target_com,
        pose=ros.pose_with_covariance(rigid(attitude.R_world_body, np.zeros(3)), covariance),
        twist=ros.twist_with_covariance(np.zeros(3), rate.angular_velocity, ros.two_blocks(None, rate.covariance)),
    )


def transforms(state: NavigationState, frames: Frames) -> TFMessage:
    """The world hangs from the chaser, because the robot's own tf may already give the chaser a parent."""
    edges = [
        (state.chaser_frame_id, frames.world, inverse(state.T_world_chaser)),
        (frames.world, frames.target_com, rigid(state.target.R_world_body, np.zeros(3))),
        (frames.target_com, frames.target, rigid(np.eye(3), -state.com)),
    ]
    return TFMessage(transforms=[ros.transform(state.stamp_ns, *edge) for edge in edges])
