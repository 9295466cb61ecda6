"""The smoothed estimates for other tools: an MCAP bag for Foxglove, and TUM trajectories for evo."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from tumblest_ros.geometry.frames import StaticTransform
from tumblest_ros.geometry.rotations import rigid, to_xyzw
from tumblest_ros.io import encoding
from tumblest_ros.io import message_types as types
from tumblest_ros.io.mcap_writing import write_mcap
from tumblest_ros.io.message_types import Message
from tumblest_ros.offline.smoothing import Smoothed
from tumblest_ros.offline.trajectory import Trajectory

_WORLD, _COM, _TARGET = "tumblest/world", "tumblest/target_com", "tumblest/target"
_CHASER_ODOMETRY, _TARGET_ODOMETRY = "/tumblest/chaser/odometry", "/tumblest/target/odometry"
_MODEL = "/tumblest/target/model"
_TYPES = {
    "/tf": types.TRANSFORMS,
    _CHASER_ODOMETRY: types.ODOMETRY,
    _TARGET_ODOMETRY: types.ODOMETRY,
    _MODEL: types.CLOUD,
}


def tum_files(trajectory: Trajectory) -> list[bytes]:
    """The chaser's and the target's. The format has no word for unknown, so an unknown position is zero."""
    poses = np.nan_to_num(trajectory.T_world_chaser), rigid(trajectory.R_world_target, np.zeros(3))
    tables = (np.column_stack([trajectory.times, pose[:, :3, 3], to_xyzw(pose[:, :3, :3])]) for pose in poses)
    return ["".join(" ".join(f"{value:.9f}" for value in row) + "\n" for row in table).encode() for table in tables]


def mcap_bytes(smoothed: Smoothed) -> bytes:
    with TemporaryDirectory() as scratch:
        write_mcap(Path(scratch, "bag"), _TYPES, _messages(smoothed))
        return Path(scratch, "bag", "bag.mcap").read_bytes()


def _messages(smoothed: Smoothed) -> Iterator[Message]:
    def message(topic: str, stamp_ns: int, cdr: bytes) -> Message:
        return Message(topic, _TYPES[topic], stamp_ns, cdr)

    first_ns, zero = smoothed.estimates[0].state.stamp_ns, np.zeros(3)
    if len(smoothed.surface_points):
        yield message(_MODEL, first_ns, encoding.encode_cloud(first_ns, _TARGET, smoothed.surface_points[None]))
    for estimate in smoothed.estimates:
        state, stamp_ns = estimate.state, estimate.state.stamp_ns
        T_world_com = rigid(state.target.R_world_body, zero)
        edges = [StaticTransform(_WORLD, _COM, T_world_com)]
        odometry = encoding.encode_odometry(stamp_ns, _WORLD, _COM, T_world_com, zero, estimate.rate.angular_velocity)
        yield message(_TARGET_ODOMETRY, stamp_ns, odometry)
        if state.metric:
            chaser, pose = state.chaser_frame_id, state.T_world_chaser
            edges += [
                StaticTransform(_WORLD, chaser, pose),
                StaticTransform(_COM, _TARGET, rigid(np.eye(3), -state.com)),
            ]
            twist = state.chaser_velocity @ pose[:3, :3], state.chaser_angular_velocity
            yield message(_CHASER_ODOMETRY, stamp_ns, encoding.encode_odometry(stamp_ns, _WORLD, chaser, pose, *twist))
        yield message("/tf", stamp_ns, encoding.encode_transforms(stamp_ns, edges))
