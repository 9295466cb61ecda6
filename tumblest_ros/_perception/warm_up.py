"""Compiles or loads the kernels before the first scan needs them."""

import numpy as np

from tumblest_ros._perception.features import View
from tumblest_ros._perception.patch import describe


def compile_kernels() -> None:
    rows, columns = np.divmod(np.arange(100.0), 10)
    patch = describe(np.column_stack([rows, columns, np.full(100, 50.0)]), voxel=1.0)
    assert patch is not None
    View(patch).reference.pair(patch, np.eye(4), radius=1.0)
