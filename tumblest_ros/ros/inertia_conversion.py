"""Inertia estimates and predictions, to and from messages."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

import tumblest_ros.msg as msg
from tumblest_ros.arrays import Array
from tumblest_ros.dynamics.orbit import OrbitState
from tumblest_ros.dynamics.perturbations import GRAVITY_GRADIENT, TERM_SIZES, Perturbations, Term
from tumblest_ros.inertia.estimate import SPHERE, InertiaEstimate
from tumblest_ros.inertia.motion import MotionModel, PointPrediction
from tumblest_ros.inertia.verdict import reach_notes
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
    )
    if ratios := estimate.ratios:
        message.j1, message.j2 = ratios.values.tolist()
        message.ratio_covariance = ros.row_major(ratios.covariance)
        message.axes = ros.quaternion(ratios.R_target_principal)
        message.axes_covariance = ros.row_major(ratios.axes_covariance)
    # Its subscribers would propagate any motion as a torque-free one.
    if (motion := estimate.motion) and not motion.perturbations:
        message.has_motion, message.motion = True, msg.MotionModel(**_state_fields(motion))
    return message


def motion_message(estimate: InertiaEstimate, inertia: msg.TargetInertia) -> msg.TargetMotion:
    """The companion of the estimate's `inertia` message."""
    motion, model = estimate.motion, estimate.model
    message = msg.TargetMotion(
        header=inertia.header,
        track_id=inertia.track_id,
        terms=model.names if model else [],
        reason=model.reason if model else "",
        has_motion=motion is not None,
        **(_state_fields(motion) if motion else {}),
    )
    if motion:
        terms = motion.perturbations.with_terms(TERM_SIZES).terms
        message.stored_momentum, message.damping = ros.vector(terms["stored_momentum"]), terms["damping"].tolist()
    if motion and motion.symmetry_axes.size:
        message.symmetry_axis = ros.vector(motion.symmetry_axes[:, 0])
    if motion and (orbit := motion.perturbations.orbit):
        message.mu, message.orbit_epoch = float(orbit.mu), float(orbit.epoch)
        message.orbit_position, message.orbit_velocity = ros.vector(orbit.position), ros.vector(orbit.velocity)
    return message


def void_message(stamp_ns: int, frames: Frames) -> msg.TargetInertia:
    return inertia_message(InertiaEstimate("undetermined"), stamp_ns, msg.TargetAttitude(), frames)


def read_motion(message: msg.TargetInertia) -> MotionModel | None:
    return _read_state(message.motion) if message.has_motion else None


def read_chosen_motion(message: msg.TargetMotion) -> MotionModel | None:
    if not message.has_motion:
        return None
    terms: dict[Term, Array] = {
        "stored_momentum": ros.read_xyz(message.stored_momentum),
        "damping": np.array(message.damping),
    }
    vectors = ros.read_xyz(message.orbit_position), ros.read_xyz(message.orbit_velocity)
    orbit = OrbitState(message.mu, message.orbit_epoch, *vectors) if GRAVITY_GRADIENT in message.terms else None
    return replace(_read_state(message), perturbations=Perturbations(terms, orbit).with_terms(message.terms))


def prediction(
    inertia: msg.TargetInertia, request: Predict.Request, frames: Frames, chosen: MotionModel | None = None
) -> Predict.Response:
    """By the `chosen` model, or else by the torque-free one that `inertia` holds."""
    motion = chosen or read_motion(inertia)
    if motion is None:
        return Predict.Response(message=no_motion(inertia))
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
    return Predict.Response(
        success=True,
        message="; ".join([*reach_notes(predicted), *caveats(inertia)]),
        header=ros.header(ros.read_time(inertia.header.stamp), frames.world),
        track_id=inertia.track_id,
        states=states,
    )


def no_motion(inertia: msg.TargetInertia) -> str:
    reason = SPHERE if inertia.unobservable == SPHERE else "too little is seen so far, or a torque is acting"
    return f"there is no motion model: {reason}"


def caveats(inertia: msg.TargetInertia) -> list[str]:
    """What to keep in mind about any prediction."""
    relative = "" if inertia.inertial else "without an IMU, the motion is relative to the sensor"
    return [each for each in (inertia.unobservable, relative) if each]


def _state_fields(motion: MotionModel) -> dict[str, Any]:
    """Those that MotionModel and TargetMotion share."""
    return {
        "epoch": float(motion.epoch),
        "orientation": ros.quaternion(motion.R_world_target),
        "angular_velocity": ros.vector(motion.rate),
        "inertia": ros.row_major(motion.inertia),
        "covariance": ros.row_major(motion.covariance).tolist(),
    }


def _read_state(state: msg.MotionModel | msg.TargetMotion) -> MotionModel:
    attitude, rate = ros.read_rotation(state.orientation), ros.read_xyz(state.angular_velocity)
    return MotionModel(state.epoch, attitude, rate, ros.read_matrix(state.inertia), ros.read_matrix(state.covariance))


def _point_message(path: PointPrediction, row: int) -> msg.PredictedPoint:
    return msg.PredictedPoint(
        position=ros.point(path.positions[row]),
        velocity=ros.vector(path.velocities[row]),
        covariance=ros.row_major(path.covariances[row]),
    )
