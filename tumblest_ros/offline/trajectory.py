"""The states of chaser and target at each scan, as states.csv and smoothed.csv hold them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import to_xyzw
from tumblest_ros.geometry.symmetry import symmetry_axes
from tumblest_ros.rates.unknown import is_known
from tumblest_ros.records import Estimate, Stamped

COLUMNS = (
    "time",
    "tracking",
    *(f"chaser_{name}" for name in ("x", "y", "z", "qx", "qy", "qz", "qw", "vx", "vy", "vz")),
    *(f"target_{name}" for name in ("qx", "qy", "qz", "qw", "wx", "wy", "wz")),
    "attitude_sigma_deg",
    "rate_sigma_dps",
    "position_sigma",
    "track_id",
    "confirmed",
)


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A row for each tracked scan. A sigma is the RMS of the whole error, over the three axes."""

    times: Array
    T_world_chaser: Array
    chaser_velocity: Array
    R_world_target: Array
    target_rate: Array
    attitude_sigma: Array
    rate_sigma: Array
    position_sigma: Array
    track_ids: list[int]
    confirmed: Array
    # Of the last row.
    symmetry_axes: Array

    @classmethod
    def of(cls, estimates: Sequence[Estimate]) -> "Trajectory":
        states = [estimate.state for estimate in estimates]
        rates = [estimate.rate for estimate in estimates]
        trajectory = cls(
            times=np.array([state.time for state in states]),
            T_world_chaser=np.reshape([state.T_world_chaser for state in states], (-1, 4, 4)),
            chaser_velocity=np.reshape([state.chaser_velocity for state in states], (-1, 3)),
            R_world_target=np.reshape([state.target.R_world_body for state in states], (-1, 3, 3)),
            target_rate=np.reshape(
                [each.angular_velocity if is_known(each) else [np.nan] * 3 for each in rates], (-1, 3)
            ),
            attitude_sigma=np.array([each.attitude_sigma for each in estimates]),
            rate_sigma=np.array([each.rate_sigma for each in estimates]),
            position_sigma=np.sqrt([np.trace(state.chaser_covariance[3:, 3:]) for state in states]),
            track_ids=[state.track_id for state in states],
            confirmed=np.array([each.confirmed for each in estimates], bool),
            symmetry_axes=symmetry_axes(states[-1].target.covariance if states else None),
        )
        unscaled = [not state.metric for state in states]
        for lengths in (trajectory.T_world_chaser[:, :3, 3], trajectory.chaser_velocity, trajectory.position_sigma):
            lengths[unscaled] = np.nan
        return trajectory

    def rows(self, scans: Sequence[Stamped], track_numbers: Mapping[int, int]) -> Array:
        """The table that `COLUMNS` heads, with a row for each of `scans`; empty but for its time where not tracked."""
        table = np.full((len(scans), len(COLUMNS)), np.nan)
        table[:, 0], table[:, 1] = [scan.time for scan in scans], 0
        if len(self.times):
            # In order rather than by time, since a looped bag repeats its stamps.
            remaining = iter(enumerate(table[:, 0].tolist()))
            places = [next(place for place, time in remaining if time == wanted) for wanted in self.times.tolist()]
            chaser = self.T_world_chaser[:, :3, 3], to_xyzw(self.T_world_chaser[:, :3, :3]), self.chaser_velocity
            target = to_xyzw(self.R_world_target), self.target_rate
            sigmas = np.degrees(self.attitude_sigma), np.degrees(self.rate_sigma), self.position_sigma
            numbers = [track_numbers[track_id] for track_id in self.track_ids]
            table[places, 1:] = np.column_stack(
                [np.ones(len(places)), *chaser, *target, *sigmas, numbers, self.confirmed]
            )
        return table
