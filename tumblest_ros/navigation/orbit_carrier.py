"""Keeps the orbit in the chaser's axes, from the first tracked frame on, through losses and new tracks."""

from tumblest_ros.dynamics.orbit import OrbitState
from tumblest_ros.records import ChaserPose, Registration
from tumblest_ros.sensors.synchronizer import Synchronized
from tumblest_ros.settings.orbit import OrbitSettings


class OrbitCarrier:
    def __init__(self, settings: OrbitSettings | None) -> None:
        self._settings = settings
        # The stamp of the frame that the settings are of. Set beforehand, it counts as tracked.
        self.anchor_ns: int | None = None
        # At the latest frame. None where the chaser's attitude in the orbit is not known.
        self.orbit: OrbitState | None = None
        self._in_outside_frame: OrbitState | None = None

    def advance(self, inputs: Synchronized[Registration]) -> None:
        """Takes every frame, tracked or not."""
        seen, pose = inputs.item, inputs.chaser_pose
        if self._settings and (seen.tracking or seen.stamp_ns == self.anchor_ns):
            self.anchor_ns = seen.stamp_ns
            self.orbit = self._settings.in_chaser_frame(seen.time) if inputs.imu or pose else None
            self._settings = None
        elif inputs.restart:
            self.orbit = self._in_outside_frame = None
        else:
            self.orbit = self._turned(inputs, pose)
        if self.orbit and pose and self._in_outside_frame is None:
            self._in_outside_frame = self.orbit.rotated(pose.R_reference_chaser)

    def _turned(self, inputs: Synchronized[Registration], pose: ChaserPose | None) -> OrbitState | None:
        if self._in_outside_frame and pose:
            return self._in_outside_frame.rotated(pose.R_reference_chaser.T)
        return self.orbit.rotated(inputs.imu.rotation()[0].T) if self.orbit and inputs.imu else None
