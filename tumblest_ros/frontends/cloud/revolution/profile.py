"""The map of a body of revolution: its outline in a half-plane, which is swept about the target frame's z axis."""

import math

import numpy as np
from scipy.spatial import KDTree

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.frontends.cloud.downsampled_cloud import DownsampledCloud
from tumblest_ros.frontends.cloud.reference import Reference

# In voxels: a point this near a node is another look at it. Normals at right angles count as 1.4 voxels apart.
_NODE_RADIUS = 0.85
# A node is surface once it has this share of the weight that a ring of its size usually gets. Stray points have less.
_LEAST_SUPPORT = 0.1
_MOST_NODES = 2000


def folded(cloud: DownsampledCloud) -> Array:
    """A row for each point of a cloud in the target frame: radius and height, then those parts of its normal."""
    radii = np.hypot(*cloud.points[:, :2].T)
    outward = np.einsum("ij,ij->i", cloud.points[:, :2], cloud.normals[:, :2]) / np.maximum(radii, 1e-12)
    return np.column_stack([radii, cloud.points[:, 2], outward, cloud.normals[:, 2]])


class Profile:
    """Nodes about a voxel apart, each the weighted mean of the points that fold onto it."""

    def __init__(self, voxel: float) -> None:
        self._voxel, self._scale = voxel, np.array([1.0, 1.0, voxel, voxel])
        # A row for each node: the weighted sum of its folded points, and the sum of their weights.
        self._sums = np.empty((0, 5))

    @property
    def nodes(self) -> Array:
        """As `folded` gives points."""
        nodes = self._sums[:, :4] / self._sums[:, 4:]
        nodes[:, 2:] /= np.hypot(*nodes[:, 2:].T)[:, None] + 1e-12
        return nodes

    def fuse(self, cloud: DownsampledCloud) -> Indices:
        """Take in a cloud in the target frame. Gives the node of each point."""
        rows, reach = folded(cloud), _NODE_RADIUS * self._voxel
        places, seeds = rows * self._scale, self.nodes * self._scale
        unexplained = np.argsort(-cloud.weights, kind="stable")
        if len(seeds):
            unexplained = unexplained[KDTree(seeds).query(places[unexplained])[0] > reach]
        founders: list[int] = []
        while len(unexplained) and len(seeds) + len(founders) < _MOST_NODES:
            founders.append(unexplained[0])
            unexplained = unexplained[np.linalg.norm(places[unexplained] - places[founders[-1]], axis=1) > reach]
        members = KDTree(np.vstack([seeds, places[founders]])).query(places)[1]
        self._sums = np.vstack([self._sums, np.zeros((len(founders), 5))])
        np.add.at(self._sums, members, np.column_stack([rows, np.ones(len(rows))]) * cloud.weights[:, None])
        return members

    def swept(self) -> Reference:
        """The whole surface, as discs a voxel apart."""
        nodes = self.nodes
        counts = np.ceil(2 * math.pi * nodes[:, 0] / self._voxel + 0.5).astype(np.intp)
        support = self._sums[:, 4] / counts
        counts[support < _LEAST_SUPPORT * np.average(support, weights=self._sums[:, 4])] = 0
        rings = np.repeat(np.arange(len(nodes)), counts)
        angles = 2 * math.pi * (np.arange(len(rings)) - (np.cumsum(counts) - counts)[rings]) / counts[rings]
        around = np.column_stack([np.cos(angles), np.sin(angles)])
        radius, height, outward, upward = np.hsplit(nodes[rings], 4)
        return Reference(np.hstack([radius * around, height]), np.hstack([outward * around, upward]))
