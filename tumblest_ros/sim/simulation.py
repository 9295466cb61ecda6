"""A scenario played out: as records, like an open recording, and as messages, like an open bag."""

import heapq
from collections.abc import Collection, Iterator
from functools import cached_property, partial
from operator import attrgetter

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tumblest_ros.arrays import Array, Mask
from tumblest_ros.errors import InputError
from tumblest_ros.geometry.frames import FrameTree, StaticTransform
from tumblest_ros.geometry.rotations import from_xyzw, inverse, rigid, so3_exp
from tumblest_ros.io import encoding
from tumblest_ros.io import message_types as types
from tumblest_ros.io.message_types import Connection, Message
from tumblest_ros.io.topics import TRUTH_PREFIX
from tumblest_ros.records import NANOSECONDS, ChaserPose, Images, ImuSample, Scan
from tumblest_ros.settings.robot import TopicSettings
from tumblest_ros.sim.body import Body
from tumblest_ros.sim.casting import pixel_rays
from tumblest_ros.sim.inertial import read_imu, read_localiser
from tumblest_ros.sim.lidar import LidarRig, sweep_after_stamp
from tumblest_ros.sim.motion import chaser_motion
from tumblest_ros.sim.rigs import CameraRig, DepthRig, Stream
from tumblest_ros.sim.scenario import Scenario
from tumblest_ros.sim.scenario.chaser import Imu, Localiser
from tumblest_ros.sim.scene import Scene, Shot
from tumblest_ros.sim.surroundings import Surroundings
from tumblest_ros.sim.target_motion import TargetMotion
from tumblest_ros.sim.truth import WORLD_FRAME, Truth

# The Unix time at which every simulation starts, so that stamps are as large as real ones.
START_TIME = 1_700_000_000
_START_NS = START_TIME * NANOSECONDS
# A sensor's motion is computed at once. This is over four hours of the default IMU.
_MOST_SAMPLES = 1_000_000
# Each has random numbers of its own, so that changing one sensor leaves the others' noise as it was.
_JITTER, _IMAGING, _IMU, _LOCALISER, _HAND = range(5)
# As a part of the target's size: wider than a depth camera's noise.
_ON_TARGET = 0.1


class Simulation:
    """The same scenario always gives the same data, however often and in whichever form it is read."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.body = Body(scenario.target)
        self._prefix = f"{scenario.namespace}/" if scenario.namespace else ""
        self._scan_ns = self._scan_schedule()
        self._imu_ns = self._schedule(scenario.imu, "imu")
        self._pose_ns = self._schedule(scenario.chaser_pose, "chaser_pose")
        self._latency_ns = round((scenario.camera.latency + sweep_after_stamp(scenario.camera)) * NANOSECONDS)
        self._T_chaser_stated, self._T_chaser_imu = (
            rigid(from_xyzw(mount.xyzw), mount.xyz) for mount in (scenario.mounts.sensor, scenario.mounts.imu)
        )
        self._T_chaser_sensor = self._T_chaser_stated.copy()
        self._T_chaser_sensor[:3, :3] = so3_exp(np.radians(scenario.flaws.mount_deg)) @ self._T_chaser_stated[:3, :3]
        self._motion = TargetMotion(scenario, self.body.inertia, self._scan_ns / NANOSECONDS, self._rng(_HAND))
        self.perturbations = self._motion.perturbations
        self._at_scans = self._truth(self._scan_ns / NANOSECONDS)
        self._shots = self._plan_shots()
        self.surroundings = Surroundings(scenario, self.body)
        self._check_clearance()

        self._scene = Scene(self.body, self.surroundings, scenario.world.room, self._T_chaser_sensor)
        seeds = partial(self._rng, _IMAGING)
        moving = self._truth, _START_NS, self._T_chaser_sensor
        self._rig = (
            LidarRig(scenario.camera, self._scene, self._prefix, self._shots, seeds, *moving)
            if scenario.camera.kind == "lidar"
            else DepthRig(scenario, self._scene, self._prefix, self._shots, seeds)
            if scenario.camera.measures_depth
            else CameraRig(scenario, self.body, self._prefix, self._shots, seeds)
        )
        self.scan_times: Array = self._at_scans.times
        self.scan_count = len(self._scan_ns)
        self.has_imu = scenario.imu.present
        self.frames = FrameTree()
        for edge in self._mounts():
            self.frames.add(edge)
        self.topics = TopicSettings(
            **self._rig.topics,
            imu=f"/{self._prefix}hw/imu" if self.has_imu else "",
            chaser_pose=f"/{self._prefix}loc/pose" if scenario.chaser_pose.present else "",
        )
        self.connections = [connection for connection, _ in self._streams()]

    def truth(self, times: ArrayLike) -> Truth:
        """At any stamps from `START_TIME` on, in seconds, also after the recording's end."""
        elapsed = np.atleast_1d(np.asarray(times, float)) - START_TIME
        if not (np.isfinite(elapsed) & (elapsed >= 0)).all():
            raise ValueError(f"the simulation starts at time {START_TIME}")
        return self._truth(elapsed)

    def T_sensor_target(self, frame_index: int) -> Array:
        """The target's true pose. Its translation is the centre of mass, and `body.radius` about that holds it all."""
        return inverse(self._shots[frame_index].T_target_sensor)

    def on_target(self, frame_index: int, points: Array, *, with_plate: bool = False) -> Mask:
        """Which of N x 3 points in the sensor's frame are near the target, and nearer to it than to anything else.

        `with_plate` counts a turntable's plate as target, since the two move as one.
        """
        tolerance = _ON_TARGET * self.scenario.target.size
        return self._scene.on_target(self._shots[frame_index], points, tolerance, with_plate)

    def visible_share(self, frame_index: int) -> float:
        """Of the pixels that the target would fill, the part that nothing hides. 0 if it is off the picture."""
        return self._scene.visible_share(self._shots[frame_index], self._rays)

    def records(self) -> Iterator[Scan | Images | ImuSample | ChaserPose]:
        """In the order in which they are published."""
        return heapq.merge(
            self._imu_samples(),
            self._poses(),
            self._rig.records(),
            key=lambda record: record.stamp_ns + self._latency_ns * isinstance(record, Scan | Images),
        )

    def messages(self, topics: Collection[str] | None = None) -> Iterator[Message]:
        """The messages of `topics`, or of all, in the order in which they are published."""

        def labelled(connection: Connection, stream: Stream) -> Iterator[Message]:
            return (Message(connection.topic, connection.type, time_ns, cdr) for time_ns, cdr in stream)

        streams = [labelled(*stream) for stream in self._streams() if topics is None or stream[0].topic in topics]
        return heapq.merge(*streams, key=attrgetter("time_ns"))

    @cached_property
    def _rays(self) -> Array:
        return pixel_rays(self.scenario.camera)

    def _streams(self) -> list[tuple[Connection, Stream]]:
        """Each topic, with its messages by time of publication. Nothing is rendered until a stream is read."""
        mounts = iter([(_START_NS, encoding.encode_transforms(_START_NS, self._mounts()))])
        imu = ((sample.stamp_ns, encoding.encode_imu(sample)) for sample in self._imu_samples())
        poses = (
            (pose.stamp_ns, encoding.encode_pose(pose.stamp_ns, WORLD_FRAME, pose.R_reference_chaser, pose.position))
            for pose in self._poses()
        )
        truth, stamps = f"/{self._prefix}{TRUTH_PREFIX}", (_START_NS + self._scan_ns).tolist()
        streams: list[tuple[Connection, Stream]] = [
            (Connection("/tf_static", types.TRANSFORMS, 1), mounts),
            (Connection(self.topics.imu, types.IMU, len(self._imu_ns)), imu),
            (Connection(self.topics.chaser_pose, types.POSE, len(self._pose_ns)), poses),
            *((connection, self._delayed(stream)) for connection, stream in self._rig.streams()),
            (Connection(truth + "chaser", types.ODOMETRY, self.scan_count), self._at_scans.chaser_odometry(stamps)),
            (Connection(truth + "target", types.ODOMETRY, self.scan_count), self._at_scans.target_odometry(stamps)),
        ]
        return [stream for stream in streams if stream[0].topic]

    def _delayed(self, stream: Stream) -> Stream:
        return ((stamp_ns + self._latency_ns, cdr) for stamp_ns, cdr in stream)

    def _plan_shots(self) -> list[Shot]:
        blackout, elapsed = self.scenario.camera.blackout, self._scan_ns / NANOSECONDS
        dark = [bool(blackout and 0 <= time - blackout.start < blackout.duration) for time in elapsed]
        stamps = (_START_NS + self._scan_ns).tolist()
        T_world_sensor = self._at_scans.T_world_chaser @ self._T_chaser_sensor
        return list(map(Shot, stamps, T_world_sensor, self._at_scans.R_world_target, self._at_scans.slide, dark))

    def _imu_samples(self) -> Iterator[ImuSample]:
        if self.has_imu:
            imu, flaws, gravity = self.scenario.imu, self.scenario.flaws, self.scenario.world.gravity
            times = self._imu_ns / NANOSECONDS - flaws.imu_delay
            motion = self._motion.with_tide(chaser_motion(self.scenario.chaser, times), times)
            readings = read_imu(imu, flaws, self._T_chaser_imu, gravity, motion, self._rng(_IMU))
            for elapsed_ns, rate, force in zip(self._imu_ns.tolist(), *readings, strict=True):
                yield ImuSample(_START_NS + elapsed_ns, self._prefix + "imu", rate, force)

    def _poses(self) -> Iterator[ChaserPose]:
        if self.scenario.chaser_pose.present:
            flaws, times = self.scenario.flaws, self._pose_ns / NANOSECONDS
            motion = chaser_motion(self.scenario.chaser, times - flaws.imu_delay)
            readings = read_localiser(self.scenario.chaser_pose, flaws.pose_jump, times, motion, self._rng(_LOCALISER))
            for elapsed_ns, attitude, position in zip(self._pose_ns.tolist(), *readings, strict=True):
                yield ChaserPose(_START_NS + elapsed_ns, attitude, position)

    def _truth(self, elapsed: Array) -> Truth:
        chaser = chaser_motion(self.scenario.chaser, elapsed)
        velocity = np.einsum("nij,nj->ni", chaser.T_world_chaser[:, :3, :3], chaser.velocity)
        target = self._motion.at(elapsed)
        pose = rigid(chaser.T_world_chaser[:, :3, :3], chaser.T_world_chaser[:, :3, 3] - target.slide)
        states = START_TIME + elapsed, pose, velocity - target.velocity, target.R_world_target, target.rate
        return Truth(*states, chaser.rate, target.slide, self.body.inertia, self.body.surface)

    def _mounts(self) -> list[StaticTransform]:
        mounts = {self._rig.frame_id: self._T_chaser_stated}
        if self.has_imu:
            mounts[self._prefix + "imu"] = self._T_chaser_imu
        return [StaticTransform(self._prefix + "body", name, pose) for name, pose in mounts.items()]

    def _scan_schedule(self) -> NDArray[np.int64]:
        """Nanoseconds from the start. Each frame stays inside its own slot, so that jitter cannot reorder them."""
        camera = self.scenario.camera
        count = self._sample_count(camera.rate, "camera")
        jitter = np.clip(camera.jitter * camera.rate * self._rng(_JITTER).standard_normal(count), -0.4, 0.4)
        return np.round((np.arange(count) + 0.5 + jitter) / camera.rate * NANOSECONDS).astype(np.int64)

    def _schedule(self, sensor: Imu | Localiser, name: str) -> NDArray[np.int64]:
        """Nanoseconds from the start, with a sample at each end so that samples surround every frame."""
        count = self._sample_count(sensor.rate, name) + 1 if sensor.present else 0
        return np.round(np.arange(count) / sensor.rate * NANOSECONDS).astype(np.int64)

    def _sample_count(self, rate: float, name: str) -> int:
        count = round(self.scenario.duration * rate, 6)
        if not 1 <= count <= _MOST_SAMPLES:
            raise InputError(f"duration times {name}.rate must give 1 to {_MOST_SAMPLES} samples, not {count:g}")
        return int(count)

    def _check_clearance(self) -> None:
        room, path = self.scenario.world.room, np.array([shot.T_room_sensor[:3, 3] for shot in self._shots])
        needed = 2 * np.maximum(np.abs(path), self.body.radius + np.abs(self._at_scans.slide)).max(axis=0)
        if room and (needed >= room).any():
            edges = ", ".join(f"{edge:.2f}" for edge in needed)
            raise InputError(f"setting world.room: the target and the chaser's path need more than [{edges}] m")
        named = [(f"world.props.{index}", prop) for index, prop in enumerate(self.surroundings.props)]
        for name, solid in named + [("support", part) for part in self.surroundings.support]:
            if not (gaps := solid.distance(path)).all():
                raise InputError(f"setting {name}: the camera is inside it at frame {gaps.argmin()}")

    def _rng(self, stream: int, part: int = 0) -> np.random.Generator:
        return np.random.default_rng([self.scenario.seed, stream, part])
