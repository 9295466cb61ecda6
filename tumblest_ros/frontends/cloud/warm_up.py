"""Compiles or loads the kernels before the first scan needs them."""

from functools import cache

import numpy as np

from tumblest_ros.frontends.cloud.detection.field_of_view import FieldOfView
from tumblest_ros.frontends.cloud.detection.scene import Scene
from tumblest_ros.frontends.cloud.downsampled_cloud import describe, displacement_metric
from tumblest_ros.frontends.cloud.grid import voxel_filter
from tumblest_ros.frontends.cloud.surfel_map import SurfelMap
from tumblest_ros.frontends.epoch import Epoch


@cache
def compile_kernels() -> None:
    """Finds a plate before a wall, and fuses it."""
    rays = np.column_stack([np.mgrid[-24:25, -24:25].reshape(2, -1).T / 40, np.ones(49**2)])
    scan = rays * np.where(np.abs(rays[:, :2]).max(axis=1, keepdims=True) < 0.2, 1.0, 2.0)
    view = FieldOfView.of(scan, scan)
    assert view is not None
    view.widen(scan)
    plate = Scene(scan, view, Epoch(0, np.eye(3), 0.0, False)).things[0]
    cloud, surfels = describe(voxel_filter(plate.points, view.pitch), view.pitch), SurfelMap(len(plate))
    assert cloud is not None
    displacement_metric(cloud.points, cloud.weights)
    for _ in range(2):
        surfels.fuse(cloud, np.eye(4))
