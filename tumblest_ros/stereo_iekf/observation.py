"""The observation model (Eq. 38), in the left camera's optical frame and at a focal length of one.

A feature's values are ul, vl, ur, vr, their four rates of change, and the disparity.
"""

from typing import NamedTuple

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import skew
from tumblest_ros.stereo_iekf.euler import Euler
from tumblest_ros.stereo_iekf.state import ATTITUDE, CORE, POSITION, RATE, SHAPE, VELOCITY, State

PLACES, FLOWS, DISPARITY, VALUES = slice(0, 4), slice(4, 8), 8, 9


class View(NamedTuple):
    R_world_camera: Array
    # The camera's, in the world.
    rate: Array
    baseline: float


def observe(state: State, view: View) -> tuple[Array, Array]:
    """Each point's values, N x 9, and their Jacobian by the error state, N x 9 x its size."""
    count, to_camera = len(state.points), view.R_world_camera.T
    R_camera_target, camera_spin = to_camera @ state.R_world_target, skew(to_camera @ view.rate)
    swings = state.points @ skew(state.rate).T
    places = to_camera @ state.position + state.points @ R_camera_target.T
    speeds = to_camera @ state.velocity + swings @ R_camera_target.T - places @ camera_spin.T

    # Of each point's place and speed in the camera frame: by the core, and in three more columns by the point itself.
    motion = np.zeros((count, 6, CORE + 3))
    motion[:, :3, POSITION] = motion[:, 3:, VELOCITY] = to_camera
    motion[:, :3, ATTITUDE] = motion[:, 3:, RATE] = -R_camera_target @ skew(state.points)
    motion[:, 3:, ATTITUDE] = -R_camera_target @ skew(swings)
    motion[:, :3, CORE:], motion[:, 3:, CORE:] = R_camera_target, R_camera_target @ skew(state.rate)
    motion[:, 3:] -= camera_spin @ motion[:, :3]

    values, by_motion = _project(places, speeds, view.baseline)
    compact, jacobian = by_motion @ motion, np.zeros((count, VALUES, CORE + 3 * count))
    jacobian[:, :, :CORE] = compact[:, :, :CORE]
    for place in range(count):
        jacobian[place, :, CORE + 3 * place : CORE + 3 * place + 3] = compact[place, :, CORE:]
    return values, jacobian


def angular_acceleration(state: State, view: View) -> tuple[Array, Array]:
    """What Euler's equations give in the camera frame (Eq. 37), and its Jacobian by the error state."""
    R_camera_target = view.R_world_camera.T @ state.R_world_target
    jacobian = np.zeros((3, CORE + state.points.size))
    acceleration, jacobian[:, RATE], jacobian[:, SHAPE] = Euler(state.shape).acceleration(state.rate)
    jacobian[:, ATTITUDE] = -skew(acceleration)
    return R_camera_target @ acceleration, R_camera_target @ jacobian


def triangulate(values: Array, baseline: float) -> Array:
    """The points in the camera frame."""
    left, top, right, other_top = values[:, PLACES].T
    return np.column_stack([left, (top + other_top) / 2, np.ones(len(values))]) * (baseline / (left - right))[:, None]


def _project(places: Array, speeds: Array, baseline: float) -> tuple[Array, Array]:
    """Eqs. 22, 23 and 28, and the flow as their derivative in time; with the Jacobian by place and speed."""
    axes, depths, closing = [0, 1, 0, 1], places[:, 2:], speeds[:, 2:]
    image = (places[:, axes] - [0, 0, baseline, 0]) / depths
    flow = (speeds[:, axes] - image * closing) / depths
    by_place = (np.eye(3)[axes] - image[:, :, None] * [0, 0, 1]) / depths[:, None]
    jacobian = np.zeros((len(places), VALUES, 6))
    jacobian[:, PLACES, :3] = jacobian[:, FLOWS, 3:] = by_place
    jacobian[:, FLOWS, :3] = -(closing[:, None] * by_place + flow[:, :, None] * [0, 0, 1]) / depths[:, None]
    jacobian[:, DISPARITY] = jacobian[:, 0] - jacobian[:, 2]
    return np.column_stack([image, flow, baseline / depths]), jacobian
