"""A scanning lidar: the picture's columns are measured one after another, while the chaser and the target move on."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.health import Health
from tumblest_ros.io import encoding
from tumblest_ros.io import message_types as types
from tumblest_ros.io.decoding import decode_cloud
from tumblest_ros.io.message_types import Connection
from tumblest_ros.records import NANOSECONDS, Scan
from tumblest_ros.sim.rigs import Seeds, Stream
from tumblest_ros.sim.scenario.camera import Camera
from tumblest_ros.sim.scene import Returns, Scene, Shot
from tumblest_ros.sim.tof import TofCamera
from tumblest_ros.sim.truth import Truth

_POINT = [("x", "<f4"), ("y", "<f4"), ("z", "<f4"), ("ring", "<u4")]


class LidarRig:
    """`truth` gives the motion at any times after `start_ns`, in seconds."""

    def __init__(
        self,
        camera: Camera,
        scene: Scene,
        prefix: str,
        shots: Sequence[Shot],
        seeds: Seeds,
        truth: Callable[[Array], Truth],
        start_ns: int,
        T_chaser_sensor: Array,
    ) -> None:
        self._camera, self._scene, self._shots, self._seeds = camera, scene, shots, seeds
        self._truth, self._start_ns, self._T_chaser_sensor = truth, start_ns, T_chaser_sensor
        self.frame_id = prefix + "lidar"
        self.topics = {"points": f"/{prefix}lidar/points"}

    def records(self) -> Iterator[Scan]:
        read, health = types.typestore().deserialize_cdr, Health()
        return (scan for _, cdr in self._clouds() if (scan := decode_cloud(read(cdr, types.CLOUD), health)))

    def streams(self) -> list[tuple[Connection, Stream]]:
        return [(Connection(self.topics["points"], types.CLOUD, len(self._shots)), self._clouds())]

    def _clouds(self) -> Stream:
        camera, rng = self._camera, self._seeds(0)
        sensor, shape = TofCamera(camera), (camera.height, camera.width)
        rays = sensor.rays.reshape(*shape, 3)
        by_column = np.ascontiguousarray(rays.swapaxes(0, 1))
        stamps = np.array([shot.stamp_ns - self._start_ns for shot in self._shots])[:, None] / NANOSECONDS
        times = np.maximum(stamps + _column_times(camera), 0.0)
        truth = self._truth(times.ravel())
        # The truth's origin is the centre of mass, as a shot's is.
        poses = truth.T_world_chaser @ self._T_chaser_sensor, truth.R_world_target, truth.slide
        by_sweep = (each.reshape(*times.shape, *each.shape[1:]) for each in poses)
        for shot, offsets, sensor_poses, attitudes, slides in zip(self._shots, times - stamps, *by_sweep, strict=True):
            grid = np.zeros(shape, _POINT + [("time", "<f4")] * camera.lidar.point_times)
            found = self._scene.cast(Shot(shot.stamp_ns, sensor_poses, attitudes, slides, shot.dark), by_column)
            returns = Returns(*(each.reshape(camera.width, camera.height).T.ravel() for each in found))
            ranges = np.nan if shot.dark else sensor.measure(returns, rng).reshape(shape)
            grid["x"], grid["y"], grid["z"] = np.moveaxis(rays, 2, 0) * ranges
            grid["ring"] = np.arange(camera.height)[:, None]
            if camera.lidar.point_times:
                grid["time"] = offsets
            yield shot.stamp_ns, encoding.encode_fields(shot.stamp_ns, self.frame_id, grid)


def sweep_after_stamp(camera: Camera) -> float:
    """How long after its stamp a frame is complete, s."""
    return camera.lidar.duty / camera.rate if camera.kind == "lidar" and camera.lidar.stamp == "start" else 0.0


def _column_times(camera: Camera) -> Array:
    """Seconds after the stamp. Each pass crosses the whole picture, between the columns of the others."""
    lidar, columns = camera.lidar, np.arange(camera.width)
    turns = np.argsort(np.argsort(columns % lidar.passes, kind="stable"))
    return (turns / camera.width - (lidar.stamp == "end")) * lidar.duty / camera.rate
