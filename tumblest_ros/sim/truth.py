"""What a simulation knows and the estimator does not."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import from_xyzw, rigid, to_xyzw
from tumblest_ros.io.encoding import encode_odometry

# A frame of its own, since the estimator's world is oriented freely.
WORLD_FRAME = "truth/world"
COLUMNS = (
    "time",
    *(f"chaser_{name}" for name in ("x", "y", "z", "qx", "qy", "qz", "qw", "vx", "vy", "vz")),
    *(f"target_{name}" for name in ("qx", "qy", "qz", "qw", "wx", "wy", "wz")),
)
# Seconds: the table keeps microseconds.
_SAME_TIME = 1e-5


@dataclass(frozen=True, eq=False)
class TrueStates:
    """A row for each time. The world frame and the target frame have their origin at the centre of mass."""

    times: Array
    T_world_chaser: Array
    # In the world frame.
    chaser_velocity: Array
    R_world_target: Array
    # In the target frame.
    target_rate: Array


@dataclass(frozen=True, eq=False)
class Truth(TrueStates):
    # In the chaser's frame.
    chaser_rate: Array
    # How far the centre of mass, and so the world's origin, is from where it started among the still things.
    slide: Array
    # In the target frame. These two do not depend on time.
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


TruthSource = Callable[[Array], TrueStates]


def stored_truth(bag: Path, scan_times: Array) -> TruthSource | None:
    """The truth.csv that `tumblest sim` left in a bag's folder, if there is one and it has a row for each scan."""
    try:
        header, *lines = (bag / "truth.csv").read_text().splitlines()
        table = np.array([line.split(",") for line in lines], float).reshape(len(lines), len(COLUMNS))
        attitudes = from_xyzw(table[:, 4:8]), from_xyzw(table[:, 11:15])
    except (OSError, ValueError):
        return None

    def at(times: Array) -> TrueStates:
        rows = np.searchsorted(table[:-1, 0], times - _SAME_TIME)
        pose = rigid(attitudes[0][rows], table[rows, 1:4])
        return TrueStates(table[rows, 0], pose, table[rows, 8:11], attitudes[1][rows], table[rows, 15:])

    fits = header == ",".join(COLUMNS) and len(table) and np.abs(at(scan_times).times - scan_times).max() < _SAME_TIME
    return at if fits else None
