"""What a simulation knows and the estimator does not."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tumblest_ros._arrays import Array
from tumblest_ros._io.encoding import encode_odometry
from tumblest_ros._mechanics.rotations import rigid, to_xyzw

# A frame of its own, since the estimator's world is oriented freely.
WORLD_FRAME = "truth/world"
COLUMNS = (
    "time",
    *(f"chaser_{name}" for name in ("x", "y", "z", "qx", "qy", "qz", "qw", "vx", "vy", "vz")),
    *(f"target_{name}" for name in ("qx", "qy", "qz", "qw", "wx", "wy", "wz")),
)


@dataclass(frozen=True, eq=False)
class Truth:
    """A row for each time. The world frame and the target frame have their origin at the centre of mass."""

    times: Array
    T_world_chaser: Array
    # In the world frame.
    chaser_velocity: Array
    # In the chaser's frame.
    chaser_rate: Array
    R_world_target: Array
    # In the target frame, as are the two below, which do not depend on time.
    target_rate: Array
    inertia: Array
    surface: Array

    def rows(self) -> Array:
        """The table that `COLUMNS` heads."""
        chaser = self.T_world_chaser[:, :3, 3], to_xyzw(self.T_world_chaser[:, :3, :3]), self.chaser_velocity
        return np.column_stack([self.times, *chaser, to_xyzw(self.R_world_target), self.target_rate])

    def principal(self) -> tuple[Array, Array]:
        """The major, intermediate and minor moments, and R_target_principal."""
        moments, axes = np.linalg.eigh(self.inertia)
        axes = axes[:, ::-1]
        return moments[::-1], axes * np.sign(np.linalg.det(axes))

    def chaser_odometry(self, stamps_ns: Sequence[int]) -> Iterator[tuple[int, bytes]]:
        rows = zip(stamps_ns, self.T_world_chaser, self.chaser_velocity, self.chaser_rate, strict=True)
        for stamp, pose, velocity, rate in rows:
            yield stamp, encode_odometry(stamp, WORLD_FRAME, "truth/chaser", pose, velocity @ pose[:3, :3], rate)

    def target_odometry(self, stamps_ns: Sequence[int]) -> Iterator[tuple[int, bytes]]:
        zero = np.zeros(3)
        for stamp, attitude, rate in zip(stamps_ns, self.R_world_target, self.target_rate, strict=True):
            yield stamp, encode_odometry(stamp, WORLD_FRAME, "truth/target", rigid(attitude, zero), zero, rate)
