"""The filter's state (Eq. 34), in a world frame that has inertial axes and the camera at its origin.

The paper measures the features from the centre of mass. Here they hang from a body-fixed origin among them, and the
centre of mass is one more point. What the images show is then apart from what only the dynamics can show, and the
filter does not mistake its own corrections of the centre for evidence.
"""

from dataclasses import dataclass, replace

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import skew
from tumblest_ros.geometry.twists import so3_exp_one

# The error state. The attitude's error is a small rotation about the target's axes. The features follow, from CORE on.
POSITION, VELOCITY, ATTITUDE, RATE, COM = (slice(start, start + 3) for start in range(0, 15, 3))
SHAPE, CORE = slice(15, 20), 20


@dataclass(frozen=True, eq=False)
class State:
    # Of the target frame's origin, in the world.
    position: Array
    velocity: Array
    R_world_target: Array
    # The rest is in the target frame.
    rate: Array
    com: Array
    # k1, k2, and the three numbers that turn the principal axes; see `euler`.
    shape: Array
    points: Array

    def retract(self, error: Array) -> "State":
        return State(
            self.position + error[POSITION],
            self.velocity + error[VELOCITY],
            self.R_world_target @ so3_exp_one(error[ATTITUDE]),
            self.rate + error[RATE],
            self.com + error[COM],
            self.shape + error[SHAPE],
            self.points + error[CORE:].reshape(-1, 3),
        )

    def shifted(self, sign: int) -> tuple["State", Array]:
        """With position and velocity moved to the centre of mass (1) or back (-1); and the core's Jacobian."""
        rotation, swing = sign * self.R_world_target, skew(self.rate) @ self.com
        jacobian = np.eye(CORE)
        jacobian[POSITION, ATTITUDE], jacobian[POSITION, COM] = -rotation @ skew(self.com), rotation
        jacobian[VELOCITY, ATTITUDE], jacobian[VELOCITY, COM] = -rotation @ skew(swing), rotation @ skew(self.rate)
        jacobian[VELOCITY, RATE] = jacobian[POSITION, ATTITUDE]
        position, velocity = self.position + rotation @ self.com, self.velocity + rotation @ swing
        return replace(self, position=position, velocity=velocity), jacobian


@dataclass(frozen=True, eq=False)
class Belief:
    state: State
    covariance: Array
    # Of the points, in their order.
    ids: tuple[int, ...]

    def keeping(self, ids: set[int]) -> "Belief":
        places = np.array([place for place, each in enumerate(self.ids) if each in ids], int)
        rows = np.concatenate([np.arange(CORE), (CORE + 3 * places[:, None] + np.arange(3)).ravel()])
        state = replace(self.state, points=self.state.points[places])
        return Belief(state, self.covariance[np.ix_(rows, rows)], tuple(self.ids[place] for place in places))

    def adding(self, ids: list[int], points: Array, sigmas: Array) -> "Belief":
        size = len(self.covariance)
        covariance = np.diag(np.concatenate([np.zeros(size), np.repeat(sigmas**2, 3)]))
        covariance[:size, :size] = self.covariance
        state = replace(self.state, points=np.concatenate([self.state.points, points]))
        return Belief(state, covariance, (*self.ids, *ids))
