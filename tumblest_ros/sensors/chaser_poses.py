"""The chaser's pose from a localiser or star tracker, interpolated to a scan's stamp."""

import bisect
from collections import deque
from dataclasses import replace

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import so3_exp, so3_log
from tumblest_ros.health import Health
from tumblest_ros.records import ChaserPose
from tumblest_ros.sensors.pose_jumps import JumpRemover
from tumblest_ros.settings.navigation import NavigationSettings

# Twenty seconds at 200 Hz: longer than any scan waits.
_CAPACITY = 4000


def of_chaser(pose: ChaserPose, T_chaser_frame: Array) -> ChaserPose:
    """The chaser's pose, from that of a frame on it."""
    rotation = pose.R_reference_chaser @ T_chaser_frame[:3, :3].T
    position = None if pose.position is None else pose.position - rotation @ T_chaser_frame[:3, 3]
    return replace(pose, R_reference_chaser=rotation, position=position, frame_id="")


class ChaserPoseBuffer:
    def __init__(self, longest_gap_ns: int, settings: NavigationSettings, health: Health) -> None:
        self._longest_gap_ns = longest_gap_ns
        self._jumps = JumpRemover(settings, health)
        self._poses: deque[ChaserPose] = deque(maxlen=_CAPACITY)
        # Whose poses they are. Empty: the chaser's own.
        self.frame_id = ""

    def add(self, pose: ChaserPose) -> None:
        self.frame_id = pose.frame_id
        if self._poses and pose.stamp_ns < self._poses[-1].stamp_ns - self._longest_gap_ns:
            self._poses.clear()
            self._jumps.forget()
        if not self._poses or pose.stamp_ns > self._poses[-1].stamp_ns:
            self._poses.append(self._jumps.continued(pose))

    def expected(self, stamp_ns: int) -> bool:
        """Whether the source is alive but has not yet reached this stamp."""
        return bool(self._poses) and 0 < stamp_ns - self._poses[-1].stamp_ns <= self._longest_gap_ns

    def at(self, stamp_ns: int) -> ChaserPose | None:
        place = bisect.bisect_left(self._poses, stamp_ns, key=lambda pose: pose.stamp_ns)
        if place == len(self._poses):
            return None
        before, after = self._poses[max(place - 1, 0)], self._poses[place]
        if after.stamp_ns == stamp_ns:
            return after
        if not 0 < after.stamp_ns - before.stamp_ns <= self._longest_gap_ns:
            return None
        share = (stamp_ns - before.stamp_ns) / (after.stamp_ns - before.stamp_ns)
        rotation = so3_exp(share * so3_log(before.R_reference_chaser.T @ after.R_reference_chaser))
        position = None
        if before.position is not None and after.position is not None:
            position = before.position + share * (after.position - before.position)
        return ChaserPose(stamp_ns, before.R_reference_chaser @ rotation, position, after.jump)
