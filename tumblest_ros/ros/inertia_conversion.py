"""Inertia estimates and predictions, to and from messages."""

import math

import numpy as np

import tumblest_ros.msg as msg
from tumblest_ros.inertia.estimate import InertiaEstimate
from tumblest_ros.inertia.motion import MotionModel, PointPrediction
from tumblest_ros.records import NANOSECONDS
from tumblest_ros.ros import geometry as ros
from tumblest_ros.ros.table import Frames
from tumblest_ros.srv import Predict


def inertia_message(
    estimate: InertiaEstimate, stamp_ns: int, target: msg.TargetAttitude, frames: Frames
) -> msg.TargetInertia:
    message = msg.TargetInertia(
        header=ros.header(stamp_ns, frames.target),
        track_id=target.track_id,
        inertial=target.inertial,
        com=target.com,
        com_covariance=target.com_covariance,
        kind=estimate.kind,
        energy=estimate.energy or "",
        unobservable=estimate.unobservable,
        has_ratios=estimate.ratios is not None,
        j1=math.nan,
        j2=math.nan,
        has_motion=estimate.motion is not None,
    )
    if ratios := estimate.ratios:
        message.j1, message.j2 = ratios.values.tolist()
        message.ratio_covariance = ros.row_major(ratios.covariance)
        message.axes = ros.quaternion(ratios.R_target_principal)
        message.axes_covariance = ros.row_major(ratios.axes_covariance)
    if motion := estimate.motion:
        message.motion = msg.MotionModel(
            epoch=float(motion.epoch),
            orientation=ros.quaternion(motion.R_world_target),
            angular_velocity=ros.vector(motion.rate),
            inertia=ros.row_major(motion.inertia),
            covariance=ros.row_major(motion.covariance),
        )
    return message


def void_message(stamp_ns: int, frames: Frames) -> msg.TargetInertia:
    return inertia_message(InertiaEstimate("undetermined"), stamp_ns, msg.TargetAttitude(), frames)


def read_motion(message: msg.TargetInertia) -> MotionModel | None:
    if not message.has_motion:
        return None
    motion = message.motion
    attitude, rate = ros.read_rotation(motion.orientation), ros.read_xyz(motion.angular_velocity)
    return MotionModel(
        motion.epoch, attitude, rate, ros.read_matrix(motion.inertia), ros.read_matrix(motion.covariance)
    )


def prediction(inertia: msg.TargetInertia, request: Predict.Request, frames: Frames) -> Predict.Response:
    motion = read_motion(inertia)
    if motion is None:
        return Predict.Response(message="there is no motion model: too little is seen so far, or a torque is acting")
    points = [ros.read_xyz(point) for point in request.points]
    if not np.isfinite(points).all():
        return Predict.Response(message="points must be finite")
    predicted = motion.predict(np.array([ros.read_time(time) / NANOSECONDS for time in request.times]))
    com = ros.read_xyz(inertia.com), ros.read_matrix(inertia.com_covariance)
    if points and np.isnan(com[0]).any():
        return Predict.Response(message="points cannot be predicted: a single camera does not place the centre of mass")
    paths, sigmas = [predicted.of_point(point, *com) for point in points], predicted.sigma
    states = [
        msg.PredictedState(
            stamp=time,
            orientation=ros.quaternion(predicted.attitudes[row]),
            orientation_covariance=ros.row_major(predicted.covariances[row, :3, :3]),
            sigma=float(sigmas[row]),
            angular_velocity=ros.vector(predicted.rates[row]),
            angular_velocity_covariance=ros.row_major(predicted.covariances[row, 3:, 3:]),
            points=[_point_message(path, row) for path in paths],
        )
        for row, time in enumerate(request.times)
    ]
    caveats = [inertia.unobservable, "" if inertia.inertial else "without an IMU, the motion is relative to the sensor"]
    return Predict.Response(
        success=True,
        message="; ".join(filter(None, caveats)),
        header=ros.header(ros.read_time(inertia.header.stamp), frames.world),
        track_id=inertia.track_id,
        states=states,
    )


def _point_message(path: PointPrediction, row: int) -> msg.PredictedPoint:
    return msg.PredictedPoint(
        position=ros.point(path.positions[row]),
        velocity=ros.vector(path.velocities[row]),
        covariance=ros.row_major(path.covariances[row]),
    )
