"""Places a body of revolution along its axis by the rims of its ends, where its side alone would let it slide.

ICP's edges need both ends for that, and take the picture's edge for one.
"""

import math
from dataclasses import replace

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.cloud_frame import CloudFrame
from tumblest_ros.frontends.cloud.icp import Fit
from tumblest_ros.frontends.cloud.information import plane_jacobians

# In voxels: the error of a rim's height, how far its points spread, and how far from its place it is sought at least.
_SIGMA, _WIDTH, _REACH = 0.5, 2.0, 4.0
# The cosine by which a rim's points look along the axis, and how many make one.
_AXIAL, _FEWEST_POINTS = 0.8, 5


class Rims:
    def __init__(self, axis: Array) -> None:
        """`axis` is a unit vector in the target frame."""
        self._axis = axis
        # By the axis's sign at that end: how far out its rim lies in the target frame.
        self._heights: dict[int, float] = {}
        self._length = 0.0
        # The variance along the axis of the latest view, where that left the place open.
        self.open_variance = 0.0

    def placed(self, frame: CloudFrame, fit: Fit, position_sigma: float) -> Fit:
        """`position_sigma` is the prediction's. A rim further off than that allows is the edge of a dark patch."""
        voxel, seen = frame.cloud.voxel, _seen(frame, self._height_row(fit))
        reach = max(_REACH * voxel, 3 * position_sigma)
        # Two ends that lie too near each other are not both true ones.
        is_short = len(seen) == 2 and seen[-1][0] + seen[1][0] < self._length - _REACH * voxel
        if self.open_variance and not is_short:
            reach = math.inf
        for end, (height, middle) in seen.items():
            known = self._heights.get(end)
            if known is None or abs(height - known) > reach:
                continue
            pose, height_row = fit.T_reference_sensor.copy(), self._height_row(fit)
            row = _along_axis(middle, height_row)
            variance, miss = row @ fit.covariance @ row, height_row @ np.append(middle, 1) - end * known
            pose[:3, 3] -= self._axis * miss * variance / (variance + (_SIGMA * voxel) ** 2)
            information = fit.information + np.outer(row, row) / (_SIGMA * voxel) ** 2
            fit = replace(fit, T_reference_sensor=pose, information=information)
        return fit

    def learn(self, frame: CloudFrame, fit: Fit, outline: Array) -> None:
        """From a view that was accepted. `outline` holds the points of the map."""
        mapped, height_row = outline @ self._axis, self._height_row(fit)
        self._length = float(np.ptp(mapped))
        row, reach = _along_axis(frame.cloud.centroid, height_row), _REACH * frame.cloud.voxel
        variance = float(row @ fit.covariance @ row)
        self.open_variance = variance if variance > reach**2 else 0.0
        if self.open_variance and self._heights:
            return
        for end, (height, _) in _seen(frame, height_row).items():
            # An earlier view may have ended short of the end, and so may this one.
            if height > max(self._heights.get(end, -math.inf) + reach, (end * mapped).max() - reach):
                self._heights[end] = height

    def _height_row(self, fit: Fit) -> Array:
        """Takes a homogeneous point in the sensor's frame to its height along the axis."""
        return self._axis @ fit.T_reference_sensor[:3]


def _seen(frame: CloudFrame, height_row: Array) -> dict[int, tuple[float, Array]]:
    """For each end whose rim lies within the picture: how far out it is, and its middle in the sensor's frame."""
    cloud, axis = frame.cloud, height_row[:3]
    heights, outward = cloud.points @ axis + height_row[3], cloud.outward @ axis
    rims = {}
    for end in (-1, 1):
        outermost = end * heights > (end * heights).max() - _WIDTH * cloud.voxel
        points = cloud.points[outermost & (end * outward > _AXIAL)]
        if len(points) >= _FEWEST_POINTS and len(points := frame.free_space().within(points)) >= _FEWEST_POINTS:
            middle = points.mean(axis=0)
            rims[end] = end * float(middle @ axis + height_row[3]), middle
    return rims


def _along_axis(point: Array, height_row: Array) -> Array:
    """How far the sensor's twist moves a point along the axis."""
    return plane_jacobians(point[None], height_row[None, :3])[0]
