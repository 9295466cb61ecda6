"""How the filter starts, and how features enter and leave its state."""

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.records import FeatureFrame
from tumblest_ros.stereo_iekf.euler import shape_prior
from tumblest_ros.stereo_iekf.observation import View, triangulate
from tumblest_ros.stereo_iekf.state import COM, CORE, RATE, SHAPE, VELOCITY, Belief, State

# Of a target that is wholly unknown: its rate, rad/s; its speed, in distances per second; and its k1 and k2.
_RATE_SIGMA, _SPEED_SIGMA, _SHAPE_SIGMA = 0.5, 0.2, 0.7
# The centre of mass lies behind the visible features, by about their spread.
_COM_SIGMA = 1.5
# A new point's prior is this many times wider than its triangulation, which the update then counts only once.
_LOOSENESS = 20.0


def first_belief(frame: FeatureFrame, view: View) -> Belief:
    """No points yet. The target frame has the camera's axes and its origin amid the features, so its pose is exact."""
    points = triangulate(frame.values, view.baseline) @ view.R_world_camera.T
    origin, zero = np.median(points, axis=0), np.zeros(3)
    spread = np.median(np.linalg.norm(points - origin, axis=1))
    covariance = np.zeros((CORE, CORE))
    for part, sigma in (
        (VELOCITY, _SPEED_SIGMA * np.linalg.norm(origin)),
        (RATE, _RATE_SIGMA),
        (COM, _COM_SIGMA * spread),
    ):
        covariance[part, part] = sigma**2 * np.eye(3)
    covariance[SHAPE, SHAPE] = shape_prior(_SHAPE_SIGMA)
    return Belief(State(origin, zero, view.R_world_camera, zero, zero, np.zeros(5), np.zeros((0, 3))), covariance, ())


def with_features(belief: Belief, frame: FeatureFrame, view: View, noise: float, most: int) -> Belief:
    """Take in the frame's new features while there is room. Those out of sight make way, the oldest first."""
    known, seen = set(belief.ids), set(frame.ids)
    rows = [row for row, each in enumerate(frame.ids) if each not in known][: most - len(known & seen)]
    if not rows:
        return belief
    hidden = [each for each in belief.ids if each not in seen]
    belief = belief.keeping(known - set(hidden[: max(len(known) + len(rows) - most, 0)]))
    in_camera, state = triangulate(frame.values[rows], view.baseline), belief.state
    points = (in_camera @ view.R_world_camera.T - state.position) @ state.R_world_target
    return belief.adding([frame.ids[row] for row in rows], points, _point_sigmas(in_camera[:, 2], points, noise, view))


def _point_sigmas(depths: Array, points: Array, noise: float, view: View) -> Array:
    return _LOOSENESS * noise * depths**2 / view.baseline + np.linalg.norm(points, axis=1).max()
