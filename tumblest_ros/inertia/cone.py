"""What a fit of coning says: how fast the axis goes round, how widely, and about what."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import skew
from tumblest_ros.inertia.motion import MotionModel

# A rate or a width that is less sure than this share of itself describes no cone.
_LOOSEST = 0.2


@dataclass(frozen=True, eq=False)
class Cone:
    # rad/s.
    rate: float
    rate_sigma: float
    # Between the axis and the momentum, rad. Over a right angle where the axis is counted from its other end.
    half_angle: float
    half_angle_sigma: float
    # A unit vector in the world, and the RMS of its error, rad.
    momentum_direction_xyz: Array
    momentum_direction_sigma: float

    @classmethod
    def of(cls, motion: MotionModel, axis: Array) -> "Cone | None":
        """None where the axis has not been seen to go round: it stands still, or its arc is too short."""
        speed = float(np.linalg.norm(motion.rate))
        along, covariance = motion.rate / (speed + 1e-300), motion.covariance[:6, :6]
        rate_sigma = math.sqrt(abs(along @ covariance[3:, 3:] @ along))
        across = np.eye(3) - np.outer(along, along)
        sine = np.linalg.norm(across @ axis) + 1e-300
        outward = across @ axis / sine
        sine_sigma = math.sqrt(abs(outward @ covariance[3:, 3:] @ outward)) / (speed + 1e-300)
        if not (rate_sigma < _LOOSEST * speed and sine_sigma < _LOOSEST * sine):
            return None
        by_state = np.hstack([-skew(along), across / speed])
        return cls(
            speed,
            rate_sigma,
            math.acos(np.clip(along @ axis, -1, 1)),
            sine_sigma,
            motion.R_world_target @ along,
            math.sqrt(abs(np.trace(by_state @ covariance @ by_state.T))),
        )

    def to_dict(self) -> dict[str, Any]:
        """The `inertia.coning` object of summary.json."""
        return asdict(self) | {"momentum_direction_xyz": self.momentum_direction_xyz.tolist()}
