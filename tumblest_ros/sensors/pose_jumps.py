"""A localiser's `map` pose may jump, as REP 105 allows. The chaser has not, so the frame is held where it was.

The jump is measured against an extrapolation, whose error stays in the held frame. Navigation estimates that.
"""

import math
import statistics
from collections import deque

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import adjoint, angle_between, inverse, rigid, rotation_vectors_between, so3_exp
from tumblest_ros.health import Health
from tumblest_ros.records import ChaserPose, FrameJump
from tumblest_ros.settings.navigation import NavigationSettings
from tumblest_ros.stats.gates import MEDIAN_LENGTH, chi_square_gate

# The next pose is extrapolated along a line through so many.
_FITTED = 6
# The innovations of so many show the noise and the manoeuvres, where those are more than the settings say.
_REMEMBERED = 30
_GATE = chi_square_gate(3, false_alarm=1e-12)
# In usual intervals. Across a longer one the chaser may have done anything.
_GAP = 3.0


class JumpRemover:
    def __init__(self, settings: NavigationSettings, health: Health) -> None:
        self._noise, self._health = np.array([settings.outside_attitude_noise, settings.outside_position_noise]), health
        self.forget()

    def forget(self) -> None:
        self._T_held_map = np.eye(4)
        self._jump: FrameJump | None = None
        self._recent: deque[tuple[float, Array]] = deque(maxlen=_FITTED)
        self._innovations: deque[tuple[float, float]] = deque(maxlen=_REMEMBERED)

    def continued(self, given: ChaserPose) -> ChaserPose:
        """The pose in the frame that the first was given in."""
        T_map_chaser = rigid(given.R_reference_chaser, np.zeros(3) if given.position is None else given.position)
        pose = self._T_held_map @ T_map_chaser
        if expectation := self._extrapolated(given.time):
            expected, spread = expectation
            angle, distance = angle_between(expected[:3, :3], pose[:3, :3]), math.dist(pose[:3, 3], expected[:3, 3])
            innovations = float(angle) / spread, distance / spread
            usual = [statistics.median(each) / MEDIAN_LENGTH for each in zip(*self._innovations, strict=True)] or np.inf
            noise = np.maximum(usual, self._noise)
            self._innovations.append(innovations)
            if (innovations / noise).max() ** 2 > _GATE:
                detail = f"{np.degrees(angle):.2g} deg and {distance:.2g} m"
                self._health.note("chaser_pose_jump", f"took a jump of {detail} out of the pose at {given.time:.3f} s")
                pose, root = expected, adjoint(expected) * np.repeat(spread * noise, 3)
                self._T_held_map, self._jump = pose @ inverse(T_map_chaser), FrameJump(given.stamp_ns, root @ root.T)
        self._recent.append((given.time, pose))
        return ChaserPose(given.stamp_ns, pose[:3, :3], None if given.position is None else pose[:3, 3], self._jump)

    def _extrapolated(self, time: float) -> tuple[Array, float] | None:
        """The pose, and the innovation's sigma in units of the noise."""
        if len(self._recent) < _FITTED:
            return None
        ages, poses = np.array([each - time for each, _ in self._recent]), np.array([each for _, each in self._recent])
        if -ages[-1] > _GAP * statistics.median(np.diff(ages).tolist()):
            return None
        # They give the least-squares line's value at an age of nought.
        offsets = ages - ages.sum() / _FITTED
        weights = (1 - ages.sum() * offsets / (offsets @ offsets)) / _FITTED
        last = poses[-1, :3, :3]
        attitude = last @ so3_exp(weights @ rotation_vectors_between(last, poses[:, :3, :3]))
        return rigid(attitude, weights @ poses[:, :3, 3]), float(np.sqrt(1 + weights @ weights))
