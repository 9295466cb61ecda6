"""Compiles or loads the kernels before the first scan needs them."""

import numpy as np

from tumblest_ros.frontends.cloud.downsampled_cloud import describe
from tumblest_ros.frontends.cloud.reference import Reference


def compile_kernels() -> None:
    rows, columns = np.divmod(np.arange(100.0), 10)
    cloud = describe(np.column_stack([rows, columns, np.full(100, 50.0)]), voxel=1.0)
    assert cloud is not None
    Reference.of(cloud).associate(cloud, np.eye(4), radius=1.0)
