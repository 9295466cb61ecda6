"""Global matching of two clouds: FPFH, mutual nearest neighbours, then the robust solver."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.frontends.cloud.downsampled_cloud import DownsampledCloud
from tumblest_ros.frontends.cloud.robust_solver import RobustSolver

# In voxels.
_NOISE_BOUND = 1.0


class FeatureScale(NamedTuple):
    # A cloud is thinned, but not below this.
    fewest_points: int
    # Of a feature's neighbourhood, in voxels.
    radius: float
    most_neighbours: int


# The second gives several times as many right matches, which counts where no ICP follows.
QUICK, THOROUGH = FeatureScale(700, 6.0, 100), FeatureScale(1000, 12.0, 150)


class Descriptors(NamedTuple):
    points: Array
    # The FPFH of each.
    histograms: Array
    voxel: float


def describe_shape(cloud: DownsampledCloud, scale: FeatureScale = QUICK) -> Descriptors:
    # Here, since it is slow to load and a first pose needs none of it.
    import open3d

    sparse = cloud.thinned(scale.fewest_points)
    oriented = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(sparse.points.copy()))
    oriented.normals = open3d.utility.Vector3dVector(sparse.normals.copy())
    search = open3d.geometry.KDTreeSearchParamHybrid(scale.radius * cloud.voxel, scale.most_neighbours)
    histograms = open3d.pipelines.registration.compute_fpfh_feature(oriented, search).data  # type: ignore[call-arg]
    return Descriptors(sparse.points, np.array(histograms.T), cloud.voxel)


def match_shapes(present: Descriptors, earlier: Descriptors, solver: RobustSolver) -> Array | None:
    """T_earlier_sensor by shape alone. On a symmetric target it can be wrong by a half or a quarter turn."""
    ours, theirs = mutual_matches(present.histograms, earlier.histograms)
    return solver.solve(present.points[ours], earlier.points[theirs], _NOISE_BOUND * present.voxel)


def mutual_matches(first: Array, second: Array) -> tuple[Indices, Indices]:
    """The pairs of rows that are each other's nearest, closest first. In 33 dimensions a tree is slower than this."""
    # Flat faces give features that all but tie, which a matrix product's rounding would rank differently on each CPU.
    distances = cdist(first, second, "sqeuclidean")
    nearest = distances.argmin(axis=1)
    closest = distances[np.arange(len(first)), nearest]
    mutual = np.flatnonzero(closest <= distances.min(axis=0)[nearest])
    mutual = mutual[np.argsort(closest[mutual], kind="stable")]
    return mutual, nearest[mutual]
