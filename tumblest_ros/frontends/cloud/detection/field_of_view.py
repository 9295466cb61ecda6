"""What the scans so far show of the sensor: its boresight, its resolution and the edges of its picture."""

import math

import numpy as np
from scipy.spatial import KDTree

from tumblest_ros.arrays import Array, Mask
from tumblest_ros.frontends.cloud.grid import bounds, sample_of
from tumblest_ros.frontends.cloud.view import angles, angles_and_ranges, boresight

# In empty space the widest return may be the target's own tip. No picture ends nearer to its middle than this.
_NARROWEST = math.tan(math.radians(16))
# Returns are taken to fill the picture once they reach this far from its middle, or span this angle.
_FAR_OUT, _WIDE = math.radians(25), math.radians(40)
# So many points of a scan show where its edges are.
EDGE_SAMPLE = 40_000
# A thing only grazes the edge if it does so along less than this share of its own size.
_GRAZE = 0.2
# Of the way from the edge to the middle.
_BLIND = 0.2
# Pixels from the edge that count as on it.
_EDGE_PIXELS = 2.5
# A picture's short side is at least the first share of its long one, and each half the second of the other half.
_ASPECT, _CENTRED = 0.6, 0.85


class FieldOfView:
    def __init__(self, axes: Array, pitch: float, returns: int) -> None:
        self.axes, self._returns = axes, returns
        # The angle between neighbouring pixels.
        self.pitch = pitch
        # How far out anything has been seen, in the image plane: left, up, right, down.
        self._reach = np.zeros(4)

    @classmethod
    def of(cls, points: Array, ahead: Array) -> "FieldOfView | None":
        """Facing the points `ahead`. None where all points share their directions."""
        axes = boresight(ahead)
        directions = angles(points, axes)
        tree = KDTree(directions, leafsize=256, balanced_tree=False, compact_nodes=False)
        distances, _ = tree.query(directions[:: len(directions) // 500 + 1], k=7)
        # On a square grid the sixth-nearest neighbour is diagonal.
        pitch = float(np.median(distances[:, 6])) / math.sqrt(2)
        return cls(axes, pitch, len(points)) if pitch > 1e-7 else None

    def is_outdone_by(self, points: Array) -> bool:
        """Whether a scan is much fuller than the one that this came from, which may have held only stray returns."""
        return len(points) > 2 * self._returns

    @property
    def half_angles(self) -> Array:
        """The widest angles from the boresight that are known to lie in the picture, in the units of `angles`."""
        return 2 * np.tan(np.arctan(np.maximum(self._reach[:2], self._reach[2:])) / 2)

    def widen(self, points: Array) -> None:
        if len(points):
            low, high = bounds(self._image_plane(sample_of(points, EDGE_SAMPLE)))
            self._reach = np.maximum(self._reach, np.concatenate([-low, high]))

    def places(self, points: Array) -> Array:
        """Two angles and the logarithm of range. There a surface's points are as dense near as far."""
        places = angles_and_ranges(points, self.axes)
        np.log(places[:, 2], out=places[:, 2])
        return places

    def on_edge(self, points: Array, any_edge: bool = False) -> Array:
        return points.compress(self._on_edges(self._image_plane(points), any_edge).any(axis=1), axis=0)

    @property
    def is_filled(self) -> bool:
        """Whether the returns spread so wide that the widest of them may be at the picture's edge."""
        reach = np.arctan(self._reach)
        return bool(reach.max() > _FAR_OUT or (reach[:2] + reach[2:]).max() > _WIDE)

    def cut(self, points: Array, any_edge: bool = False) -> float:
        """The largest share of one side of the picture that the points lie on."""
        seen = self._image_plane(points)
        sides = np.maximum(self._reach[:2] + self._reach[2:], 2 * _ASPECT * self._reach.max())
        step = 2 * _EDGE_PIXELS * self.pitch
        shares = [
            len(np.unique(seen[on_edge, 1 - edge % 2] // step)) * step / sides[1 - edge % 2]
            for edge, on_edge in enumerate(self._on_edges(seen, any_edge).T)
        ]
        return float(max(shares))

    def nears_edge(self, points: Array) -> bool:
        """A stereo camera is blind in a band along one side, the wider the nearer a thing is."""
        low, high = bounds(self._image_plane(points))
        return bool((np.concatenate([-low, high]) > np.maximum((1 - _BLIND) * self._reach, _NARROWEST)).any())

    def runs_off(self, points: Array) -> bool:
        """Whether the picture's edge cuts a thing, rather than grazes it."""
        width = len(self.on_edge(points)) / _EDGE_PIXELS
        return self.is_filled and width > _GRAZE * math.sqrt(len(points))

    def _on_edges(self, seen: Array, any_edge: bool) -> Mask:
        """A picture is about centred, so unless `any_edge`, a side that reaches less far than the others is not one."""
        narrowest = np.maximum(_CENTRED * np.roll(self._reach, 2), _CENTRED * _ASPECT * self._reach.max())
        is_edge = self._reach > np.maximum(_NARROWEST, 0 if any_edge else narrowest)
        margin = _EDGE_PIXELS * self.pitch * (1 + self._reach**2)
        return (np.hstack([-seen, seen]) > self._reach - margin) & is_edge

    def _image_plane(self, points: Array) -> Array:
        x, y, z = turned = self.axes.T @ points.T
        # A lidar sees sideways and behind, where there is no image plane.
        sideways = np.abs(x) + np.abs(y) + np.finfo(float).eps
        return (turned[:2] / np.maximum(z, 0.1 * sideways)).T
