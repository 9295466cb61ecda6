"""The marker node: the principal axes, the spin vector and the predicted path, for RViz."""

import numpy as np
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

import tumblest_ros.msg as msg
from tumblest_ros.arrays import Array
from tumblest_ros.io.decoding import decode_cloud
from tumblest_ros.records import NANOSECONDS
from tumblest_ros.ros import geometry as ros
from tumblest_ros.ros import qos, table
from tumblest_ros.ros.host import Host
from tumblest_ros.ros.inertia_conversion import read_chosen_motion
from tumblest_ros.settings import Settings

_PERIOD = 0.2
# The path is that of the minor axis's tip, over one turn or this many seconds.
_LONGEST_PATH, _PATH_POINTS = 300.0, 100
_COLOURS = {
    "major axis": (0.84, 0.37, 0.0),
    "intermediate axis": (0.0, 0.62, 0.45),
    "minor axis": (0.0, 0.45, 0.7),
    "spin": (0.8, 0.47, 0.65),
    "predicted path": (0.9, 0.62, 0.0),
}


class MarkerNode:
    def __init__(self, host: Host) -> None:
        host.read(Settings)
        self._health, self._frames = host.health, host.frames
        self._inertia, self._motion = msg.TargetInertia(), msg.TargetMotion()
        self._rate: msg.TargetRate | None = None
        # The length of an arrow, m, until a model gives the target's size.
        self._reach = 1.0
        self._markers = host.create_publisher(MarkerArray, table.MARKERS, qos.reliable(1))
        host.listen([msg.TargetRate], table.TARGET_RATE, lambda rate: setattr(self, "_rate", rate), 1)
        host.listen_latched(msg.TargetInertia, table.TARGET_INERTIA, lambda found: setattr(self, "_inertia", found))
        host.listen_latched(msg.TargetMotion, table.TARGET_MOTION, lambda found: setattr(self, "_motion", found))
        host.listen_latched(PointCloud2, table.TARGET_MODEL, self._on_model)
        host.every(_PERIOD, self._publish)

    def _on_model(self, cloud: PointCloud2) -> None:
        if (model := decode_cloud(cloud, self._health)) and len(model.points):
            self._reach = 0.7 * float(np.linalg.norm(np.ptp(model.points, axis=0)))

    def _publish(self) -> None:
        rate, self._rate = self._rate, None
        if rate and self._markers.get_subscription_count():
            stamp_ns, shapes = ros.read_time(rate.header.stamp), self._shapes(rate)
            markers = [self._marker(stamp_ns, name, shapes.get(name)) for name in _COLOURS]
            self._markers.publish(MarkerArray(markers=markers))

    def _shapes(self, rate: msg.TargetRate) -> dict[str, Array]:
        """The points of each marker that is known, in the world frame and in units of the reach."""
        attitude, spin = ros.read_rotation(rate.target.orientation), ros.read_xyz(rate.angular_velocity)
        speed, inertia = float(np.linalg.norm(spin)), self._inertia
        tips = {"spin": spin / speed} if speed else {}
        current = inertia.track_id == rate.target.track_id
        axes = ros.read_rotation(inertia.axes) if current and inertia.has_ratios else None
        if axes is not None:
            tips |= dict(zip(_COLOURS, axes.T, strict=False))
        shapes = {name: np.array([np.zeros(3), attitude @ tip]) for name, tip in tips.items()}
        if speed and self._motion.track_id == rate.target.track_id and (motion := read_chosen_motion(self._motion)):
            ahead = np.linspace(0, min(2 * np.pi / speed, _LONGEST_PATH), _PATH_POINTS)
            attitudes = motion.states(ros.read_time(rate.header.stamp) / NANOSECONDS + ahead)[0]
            shapes["predicted path"] = attitudes @ (np.eye(3) if axes is None else axes)[:, 2]
        return shapes

    def _marker(self, stamp_ns: int, name: str, points: Array | None) -> Marker:
        marker = Marker(header=ros.header(stamp_ns, self._frames.world), ns=name)
        if points is None:
            marker.action = Marker.DELETE
            return marker
        is_arrow = len(points) == 2
        marker.type = Marker.ARROW if is_arrow else Marker.LINE_STRIP
        marker.points = [ros.point(self._reach * point) for point in points]
        marker.scale = ros.vector(self._reach * np.array([0.02, 0.05, 0.1] if is_arrow else [0.01, 0, 0]))
        marker.color = ColorRGBA(**dict(zip("rgba", (*_COLOURS[name], 1.0), strict=True)))
        return marker


def run(host: Host) -> None:
    MarkerNode(host)
    host.spin()
