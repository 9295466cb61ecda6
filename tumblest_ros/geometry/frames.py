"""The tree of fixed transforms between the chaser's frames."""

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import inverse
from tumblest_ros.records import StaticTransform


class FrameTree:
    """What /tf_static has said so far. A leading slash, the habit of ROS 1, is ignored."""

    def __init__(self) -> None:
        self._edges: dict[str, tuple[str, Array]] = {}

    def add(self, edge: StaticTransform) -> None:
        self._edges[edge.child.lstrip("/")] = (edge.parent.lstrip("/"), edge.T_parent_child)

    def lookup(self, to_frame: str, from_frame: str) -> Array | None:
        """T_to_from, or None where the tree does not join the two."""
        to_chain, from_chain = self._ancestors(to_frame), self._ancestors(from_frame)
        common = next((frame for frame in from_chain if frame in to_chain), None)
        return None if common is None else inverse(to_chain[common]) @ from_chain[common]

    def root(self, frame: str) -> str:
        return list(self._ancestors(frame))[-1]

    def _ancestors(self, frame: str) -> dict[str, Array]:
        """T_ancestor_frame for the frame itself and each one above it, nearest first."""
        frame = frame.lstrip("/")
        chain = {frame: np.eye(4)}
        while frame in self._edges and self._edges[frame][0] not in chain:
            parent, T_parent_frame = self._edges[frame]
            chain[parent] = T_parent_frame @ chain[frame]
            frame = parent
        return chain
