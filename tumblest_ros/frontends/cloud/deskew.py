"""Undoes the motion within a lidar's sweep.

A sweep is tracked at its middle, where a wrong rate moves as many points one way as the other and so does not feed back
into the pose. Only then is the pose carried to the header's stamp, by a motion that this sweep has already improved.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.frontends.cloud.downsampled_cloud import displacement_metric
from tumblest_ros.frontends.cloud.evidence import CloudHypothesis
from tumblest_ros.frontends.cloud.grid import bounds, sample_of
from tumblest_ros.frontends.epoch import Epoch
from tumblest_ros.frontends.target_path import TargetPath
from tumblest_ros.geometry.rotations import adjoint, inverse, rigid, skew, transform
from tumblest_ros.records import Link, Scan

_SAMPLE = 1000


@dataclass(frozen=True, eq=False)
class Sweep:
    """Returns in the gyro frame, each where it was at its own time, which is in seconds after the header's stamp."""

    epoch: Epoch
    points: Array
    times: Array

    @classmethod
    def of(cls, scan: Scan, epoch: Epoch) -> "Sweep":
        assert epoch.timing is not None
        times = np.zeros(len(scan.points)) if scan.times is None else scan.times
        return cls(epoch, epoch.timing.rotations.undo(scan.points, times) @ epoch.header.R_gyro_sensor.T, times)

    def subset(self, rows: Indices) -> "Sweep":
        return Sweep(self.epoch, self.points[rows], self.times[rows])

    def thinned(self, count: int) -> "Sweep":
        return self.subset(sample_of(np.arange(len(self.times)), count))

    def at_epoch(self, path: TargetPath | None = None, time: float = 0.0) -> Array:
        """In the sensor's frame. `time` is the epoch's on the path; without one, only the sensor's turn is undone."""
        points = path.carry(self.points, time + self.epoch.elapsed(self.times), time) if path else self.points
        return points @ self.epoch.R_gyro_sensor


def rows_of(part: Array, whole: Array) -> Indices:
    """Where in a scan the points lie that were cut out of it."""
    low, high = bounds(part)
    near = np.flatnonzero(((whole >= low) & (whole <= high)).all(axis=1))
    return near[KDTree(whole[near], balanced_tree=False).query(part)[1]]


def stamp_shift(epoch: Epoch, path: TargetPath) -> Array:
    """T_epoch_stamp: the sensor's step on the target from the middle of the sweep to the header's stamp."""
    before, after = (rigid(attitude, np.zeros(3)) for attitude in (epoch.header.R_gyro_sensor, epoch.R_gyro_sensor))
    return inverse(after) @ path.motion(float(epoch.elapsed(0.0)), 0.0) @ before


def at_stamp(pose: CloudHypothesis, sweep: Sweep, path: TargetPath, shifts: Mapping[int, Array]) -> CloudHypothesis:
    """The pose at the header's stamp, with what the motion's error adds. `shifts` has each linked scan's shift."""
    back = inverse(shift := shifts[sweep.epoch.header.stamp_ns])
    mapping, added = adjoint(back), sweep.epoch.elapsed(0.0) ** 2 * _twist_covariance(sweep.epoch, path)

    def carried(covariance: Array, added: Array | float = added) -> Array:
        moved = mapping @ (covariance + added) @ mapping.T
        return (moved + moved.T) / 2

    # The first sweep has no shift. Left without links, navigation takes the pose itself, which holds them all.
    complete = all(each.earlier_stamp_ns in shifts for each in pose.links)
    links = tuple(
        Link(earlier, inverse(shifts[earlier]) @ each.T_earlier_sensor @ shift, carried(each.covariance))
        for each in pose.links
        if (earlier := each.earlier_stamp_ns) == sweep.epoch.header.stamp_ns or complete
    )
    shared = pose.map_covariance
    return replace(
        pose,
        T_target_sensor=pose.T_target_sensor @ shift,
        covariance=carried(pose.covariance),
        map_covariance=carried(shared, 0.0) if isinstance(shared, np.ndarray) else shared,
        centroid=transform(back, pose.centroid),
        links=links,
    )


def skew_covariance(sweep: Sweep, path: TargetPath) -> Array:
    """Of the rigid motion that best fits what a wrong velocity does to the points. It shears a spinning lidar's."""
    sample = sweep.thinned(_SAMPLE)
    points, times = sample.at_epoch(), sweep.epoch.elapsed(sample.times)
    gain = np.linalg.solve(displacement_metric(points, np.ones(len(points))), displacement_metric(points, times))
    return gain @ _twist_covariance(sweep.epoch, path) @ gain.T


def _twist_covariance(epoch: Epoch, path: TargetPath) -> Array:
    """Of the target's rate and velocity, in the sensor's frame."""
    assert path.rate_covariance is not None
    lever = np.vstack([np.eye(3), skew(path.place(0.0) @ epoch.R_gyro_sensor)]) @ epoch.R_gyro_sensor.T
    covariance = lever @ path.rate_covariance @ lever.T
    covariance[3:, 3:] += path.velocity_variance * np.eye(3)
    return covariance
