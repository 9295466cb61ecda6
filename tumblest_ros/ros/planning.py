"""The answer to a request for windows."""

import numpy as np

import tumblest_ros.msg as msg
from tumblest_ros.errors import InputError
from tumblest_ros.inertia.motion import MotionModel
from tumblest_ros.planning.grasp import Grasp, Limits
from tumblest_ros.planning.windows import Window, find_windows
from tumblest_ros.records import NANOSECONDS
from tumblest_ros.ros import geometry as ros
from tumblest_ros.ros.inertia_conversion import caveats, no_motion
from tumblest_ros.ros.table import Frames
from tumblest_ros.srv import Windows

# The node's other callbacks wait while it answers.
_MOST_TURNS = 1000
# A stamp's seconds are an int32.
_LATEST_STAMP = 2**31 - 1


def windows(
    inertia: msg.TargetInertia, request: Windows.Request, frames: Frames, motion: MotionModel | None
) -> Windows.Response:
    if motion is None:
        return Windows.Response(message=no_motion(inertia))
    stamp_ns = ros.read_time(inertia.header.stamp)
    if stamp_ns / NANOSECONDS + request.horizon > _LATEST_STAMP:
        return Windows.Response(message="the horizon ends after the last time that a stamp can hold")
    centre = ros.read_xyz(inertia.com)
    com = None if np.isnan(centre).any() else (centre, ros.read_matrix(inertia.com_covariance))
    try:
        point, normal, towards = map(ros.read_xyz, (request.point, request.normal, request.towards))
        grasp = Grasp(point, normal, towards, request.cone, request.horizon)
        limits = Limits(request.max_speed or None, request.max_sigma or None, request.min_probability)
        plan = find_windows(motion, stamp_ns / NANOSECONDS, grasp, com, limits, _MOST_TURNS)
    except InputError as error:
        return Windows.Response(message=str(error))
    return Windows.Response(
        success=True,
        message="; ".join([*plan.notes, *caveats(inertia)]),
        header=ros.header(stamp_ns, frames.world),
        track_id=inertia.track_id,
        supported=plan.supported,
        windows=[_window_message(window) for window in plan.windows],
    )


def _window_message(window: Window) -> msg.Window:
    stamps = ("start", "end", "best")
    numbers = ("best_sigma", "angle", "normal_sigma", "probability", "position_sigma", "speed", "speed_sigma")
    return msg.Window(
        **{name: ros.time_message(round(getattr(window, name) * NANOSECONDS)) for name in stamps},
        **{name: float(getattr(window, name)) for name in numbers},
        position=ros.point(window.position),
        velocity=ros.vector(window.velocity),
    )
