"""A scenario played out: as records, like an open recording, and as messages, like an open bag."""

import heapq
from collections.abc import Collection, Iterator
from functools import partial
from operator import attrgetter

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tumblest_ros.arrays import Array
from tumblest_ros.errors import InputError
from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.geometry.rotations import from_xyzw, rigid
from tumblest_ros.io import encoding
from tumblest_ros.io import message_types as types
from tumblest_ros.io.message_types import Connection, Message
from tumblest_ros.io.topics import TRUTH_PREFIX
from tumblest_ros.records import NANOSECONDS, ChaserPose, Images, ImuSample, Scan, StaticTransform
from tumblest_ros.settings.robot import TopicSettings
from tumblest_ros.sim.body import Body
from tumblest_ros.sim.inertial import read_imu, read_localiser
from tumblest_ros.sim.motion import chaser_motion, target_motion
from tumblest_ros.sim.rigs import CameraRig, Shot, Stream, TofRig
from tumblest_ros.sim.scenario import Imu, Localiser, Scenario
from tumblest_ros.sim.truth import WORLD_FRAME, Truth

# The Unix time at which every simulation starts, so that stamps are as large as real ones.
START_TIME = 1_700_000_000
_START_NS = START_TIME * NANOSECONDS
# A sensor's motion is computed at once. This is over four hours of the default IMU.
_MOST_SAMPLES = 1_000_000
# Each has random numbers of its own, so that changing one sensor leaves the others' noise as it was.
_JITTER, _IMAGING, _IMU, _LOCALISER = range(4)


class Simulation:
    """The same scenario always gives the same data, however often and in whichever form it is read."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.body = Body(scenario.target)
        self._prefix = f"{scenario.namespace}/" if scenario.namespace else ""
        self._scan_ns = self._scan_schedule()
        self._imu_ns = self._schedule(scenario.imu, "imu")
        self._pose_ns = self._schedule(scenario.chaser_pose, "chaser_pose")
        self._latency_ns = round(scenario.camera.latency * NANOSECONDS)
        self._T_chaser_sensor, self._T_chaser_imu = (
            rigid(from_xyzw(mount.xyzw), mount.xyz) for mount in (scenario.mounts.sensor, scenario.mounts.imu)
        )
        self._at_scans = self._truth(self._scan_ns / NANOSECONDS)
        self._T_world_sensor = self._at_scans.T_world_chaser @ self._T_chaser_sensor
        self._check_room()

        rig = TofRig if scenario.camera.kind == "tof" else CameraRig
        self._rig = rig(scenario, self.body, self._prefix, self._shots(), partial(self._rng, _IMAGING))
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

    def _shots(self) -> list[Shot]:
        blackout, elapsed = self.scenario.camera.blackout, self._scan_ns / NANOSECONDS
        dark = [bool(blackout and 0 <= time - blackout.start < blackout.duration) for time in elapsed]
        stamps = (_START_NS + self._scan_ns).tolist()
        return list(map(Shot, stamps, self._T_world_sensor, self._at_scans.R_world_target, dark))

    def _imu_samples(self) -> Iterator[ImuSample]:
        if self.has_imu:
            imu, gravity = self.scenario.imu, self.scenario.world.gravity
            motion = chaser_motion(self.scenario.chaser, self._imu_ns / NANOSECONDS)
            readings = read_imu(imu, self._T_chaser_imu, gravity, motion, self._rng(_IMU))
            for elapsed_ns, rate, force in zip(self._imu_ns.tolist(), *readings, strict=True):
                yield ImuSample(_START_NS + elapsed_ns, self._prefix + "imu", rate, force)

    def _poses(self) -> Iterator[ChaserPose]:
        if self.scenario.chaser_pose.present:
            motion = chaser_motion(self.scenario.chaser, self._pose_ns / NANOSECONDS)
            readings = read_localiser(self.scenario.chaser_pose, motion, self._rng(_LOCALISER))
            for elapsed_ns, attitude, position in zip(self._pose_ns.tolist(), *readings, strict=True):
                yield ChaserPose(_START_NS + elapsed_ns, attitude, position)

    def _truth(self, elapsed: Array) -> Truth:
        chaser = chaser_motion(self.scenario.chaser, elapsed)
        velocity = np.einsum("nij,nj->ni", chaser.T_world_chaser[:, :3, :3], chaser.velocity)
        target = target_motion(self.scenario.target, self.body.inertia, elapsed)
        states = START_TIME + elapsed, chaser.T_world_chaser, velocity, *target
        return Truth(*states, chaser.rate, self.body.inertia, self.body.surface)

    def _mounts(self) -> list[StaticTransform]:
        mounts = {self._rig.frame_id: self._T_chaser_sensor}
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

    def _check_room(self) -> None:
        room = self.scenario.world.room
        needed = 2 * np.maximum(np.abs(self._T_world_sensor[:, :3, 3]).max(axis=0), self.body.radius)
        if room and (needed >= room).any():
            edges = ", ".join(f"{edge:.2f}" for edge in needed)
            raise InputError(f"setting world.room: the target and the chaser's path need more than [{edges}] m")

    def _rng(self, stream: int, part: int = 0) -> np.random.Generator:
        return np.random.default_rng([self.scenario.seed, stream, part])
