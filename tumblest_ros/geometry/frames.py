"""The tree of fixed transforms between the chaser's frames."""

from dataclasses import dataclass

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import inverse

# In metres and radians: more than rounding changes a repeated transform by, and less than matters in a mount.
_UNMOVED = 1e-5


@dataclass(frozen=True, eq=False)
class StaticTransform:
    parent: str
    child: str
    T_parent_child: Array


class FrameTree:
    """What tf has said so far. A leading slash, the habit of ROS 1, is ignored."""

    def __init__(self) -> None:
        self._edges: dict[str, tuple[str, Array]] = {}
        # Frames by their link to the parent: given on /tf_static, or seen to change on /tf.
        self._static: set[str] = set()
        self._moving: set[str] = set()

    def add(self, edge: StaticTransform) -> None:
        child = edge.child.lstrip("/")
        self._edges[child] = (edge.parent.lstrip("/"), edge.T_parent_child)
        self._static.add(child)
        self._moving.discard(child)

    def observe(self, edge: StaticTransform) -> None:
        """Take a transform from /tf. It counts as fixed until it is seen to change."""
        child, parent = edge.child.lstrip("/"), edge.parent.lstrip("/")
        if child in self._static or child in self._moving:
            return
        first_parent, first = self._edges.setdefault(child, (parent, edge.T_parent_child))
        if parent != first_parent or np.abs(edge.T_parent_child - first).max() > _UNMOVED:
            del self._edges[child]
            self._moving.add(child)

    def lookup(self, to_frame: str, from_frame: str) -> Array | None:
        """T_to_from, or None where the tree does not join the two."""
        to_chain, from_chain = self._ancestors(to_frame), self._ancestors(from_frame)
        common = next((frame for frame in from_chain if frame in to_chain), None)
        return None if common is None else inverse(to_chain[common]) @ from_chain[common]

    def root(self, frame: str) -> str:
        return self.lineage(frame)[-1]

    def lineage(self, frame: str) -> list[str]:
        """The frame and those that it is fixed to, from its parent up."""
        return list(self._ancestors(frame))

    def moves(self, frame: str) -> bool:
        """Whether it has been seen to move against its parent."""
        return frame.lstrip("/") in self._moving

    def _ancestors(self, frame: str) -> dict[str, Array]:
        """T_ancestor_frame for the frame itself and each one above it, nearest first."""
        frame = frame.lstrip("/")
        chain = {frame: np.eye(4)}
        while frame in self._edges and self._edges[frame][0] not in chain:
            parent, T_parent_frame = self._edges[frame]
            chain[parent] = T_parent_frame @ chain[frame]
            frame = parent
        return chain
