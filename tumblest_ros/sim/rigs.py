"""The chaser's imaging sensor, of either kind: its topics, messages and records."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.geometry.rotations import rigid
from tumblest_ros.health import Health
from tumblest_ros.io import encoding
from tumblest_ros.io import message_types as types
from tumblest_ros.io.camera_topics import SIDES
from tumblest_ros.io.cameras import CameraDecoder
from tumblest_ros.io.decoding import valid_returns
from tumblest_ros.io.message_types import Connection
from tumblest_ros.records import NANOSECONDS, Images, Scan
from tumblest_ros.sim.body import Body
from tumblest_ros.sim.casting import pixel_rays
from tumblest_ros.sim.cw_tof import CwTofCamera
from tumblest_ros.sim.finish import Finish
from tumblest_ros.sim.optical import OpticalCamera
from tumblest_ros.sim.scenario import Scenario
from tumblest_ros.sim.scene import Scene, Shot
from tumblest_ros.sim.stereo_depth import StereoDepthCamera
from tumblest_ros.sim.tof import TofCamera

# Messages as CDR, each with a time in nanoseconds.
Stream = Iterator[tuple[int, bytes]]
# Gives the random numbers for one of the sensor's purposes, the same each time.
Seeds = Callable[[int], np.random.Generator]
# The purpose of what is drawn once for all frames.
_PATTERN = len(SIDES)


class DepthRig:
    def __init__(self, scenario: Scenario, scene: Scene, prefix: str, shots: Sequence[Shot], seeds: Seeds) -> None:
        self._scenario, self._scene, self._shots, self._seeds = scenario, scene, shots, seeds
        self.frame_id = prefix + "haz_cam"
        self.topics = {"points": f"/{prefix}hw/depth_haz/points"}

    def records(self) -> Iterator[Scan]:
        return (Scan(stamp, self.frame_id, valid_returns(*grid.reshape(-1, 3).T)) for stamp, grid in self._grids())

    def streams(self) -> list[tuple[Connection, Stream]]:
        clouds = ((stamp, encoding.encode_cloud(stamp, self.frame_id, grid)) for stamp, grid in self._grids())
        return [(Connection(self.topics["points"], types.CLOUD, len(self._shots)), clouds)]

    def _grids(self) -> Iterator[tuple[int, Array]]:
        """Height x width x 3 points in the optical frame, as float32; NaN where there is no return."""
        camera, measure = self._scenario.camera, self._sensor(self._seeds(0))
        rays = pixel_rays(camera)
        nothing = np.full(len(rays), np.nan)
        for shot in self._shots:
            ranges = nothing if shot.dark else measure(shot)
            points = (rays * ranges[:, None]).astype(np.float32)
            yield shot.stamp_ns, points.reshape(camera.height, camera.width, 3)

    def _sensor(self, rng: np.random.Generator) -> Callable[[Shot], Array]:
        """Gives the measured range along each pixel's ray."""
        scenario, camera, pattern = self._scenario, self._scenario.camera, self._seeds(_PATTERN)
        if camera.kind == "cw_tof":
            wave, finish = CwTofCamera(camera, scenario.chaser.range), Finish(scenario.target, pattern)
            return lambda shot: wave.measure(self._scene.surfaces(shot, wave.rays, finish), rng)
        sensor = TofCamera(camera) if camera.kind == "tof" else StereoDepthCamera(camera, pattern)
        return lambda shot: sensor.measure(self._scene.cast(shot, sensor.rays), rng)


class CameraRig:
    """One camera, or two whose rows are aligned. Both name the left one's frame, as ROS has it."""

    def __init__(self, scenario: Scenario, body: Body, prefix: str, shots: Sequence[Shot], seeds: Seeds) -> None:
        self._scenario, self._body, self._shots, self._seeds = scenario, body, shots, seeds
        self.frame_id = prefix + "left_cam"
        self._sides = SIDES if scenario.camera.kind == "stereo" else SIDES[:1]
        self.topics = {side: f"/{prefix}stereo/{side}/image_raw" for side in self._sides}
        self.topics |= {f"{side}_info": f"/{prefix}stereo/{side}/camera_info" for side in self._sides}

    def records(self) -> Iterator[Images]:
        """Decoded from the messages, since the images are raw."""
        decoder, health = CameraDecoder([self.topics[side] for side in self._sides], FrameTree()), Health()
        sides, read = range(len(self._sides)), types.typestore().deserialize_cdr
        for side in sides:
            decoder.calibrate(side, read(next(self._infos(side))[1], types.CAMERA_INFO), health)
        for messages in zip(*map(self._images, sides), strict=True):
            for side, (_, cdr) in enumerate(messages):
                if images := decoder.decode(side, read(cdr, types.IMAGE), health):
                    yield images

    def streams(self) -> list[tuple[Connection, Stream]]:
        kinds = (("_info", types.CAMERA_INFO, self._infos), ("", types.IMAGE, self._images))
        return [
            (Connection(self.topics[name + suffix], kind, len(self._shots)), stream(side))
            for suffix, kind, stream in kinds
            for side, name in enumerate(self._sides)
        ]

    def _images(self, side: int) -> Stream:
        camera, rng = OpticalCamera(self._scenario, self._body, self._seeds(_PATTERN)), self._seeds(side)
        T_left_camera = rigid(np.eye(3), [side * self._scenario.camera.baseline, 0, 0])
        for stamp_ns, T_world_left, R_world_target, _, dark in self._shots:
            elapsed = (stamp_ns - self._shots[0].stamp_ns) / NANOSECONDS
            image = camera.render(T_world_left @ T_left_camera, R_world_target, elapsed, dark, rng)
            yield stamp_ns, encoding.encode_image(stamp_ns, self.frame_id, image)

    def _infos(self, side: int) -> Stream:
        camera = self._scenario.camera
        focal, size = camera.focal, (camera.width, camera.height)
        projection = np.diag([focal, focal, 1, 0])[:3]
        projection[:2, 2], projection[0, 3] = (np.array(size) - 1) / 2, -side * focal * camera.baseline
        for stamp_ns, *_ in self._shots:
            yield stamp_ns, encoding.encode_camera_info(stamp_ns, self.frame_id, size, projection, camera.distortion)
