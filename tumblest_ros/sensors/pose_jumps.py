"""A localiser's `map` pose may jump, as REP 105 allows. The chaser has not, so the frame is held where it was.

The jump is measured against an extrapolation, whose error stays in the held frame. Navigation estimates that.
A jump too small to show at once is found in the poses after it, and is left to navigation as a whole.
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
from tumblest_ros.stats.steps import step_size

# The next pose is extrapolated along a line through so many.
_FITTED = 6
# The innovations of so many show the noise and the manoeuvres, where those are more than the settings say.
_REMEMBERED = 30
_GATE = chi_square_gate(3, false_alarm=1e-12)
# In usual intervals. Across a longer one the chaser may have done anything.
_GAP = 3.0
# A small jump is sought among so many poses, each time that so many more have come.
_SEARCHED, _SEARCH_PERIOD = 60, 5


class JumpRemover:
    def __init__(self, settings: NavigationSettings, health: Health) -> None:
        self._noise, self._health = np.array([settings.outside_attitude_noise, settings.outside_position_noise]), health
        self.forget()

    def forget(self) -> None:
        self._T_held_map = np.eye(4)
        self._jump: FrameJump | None = None
        self._recent: deque[tuple[float, Array]] = deque(maxlen=_FITTED)
        self._since_jump: list[tuple[float, Array]] = []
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
                pose, self._T_held_map = expected, expected @ inverse(T_map_chaser)
                self._note_jump(given, pose, (float(angle), distance), spread * noise)
            elif any(sizes := self._small_jump(noise)):
                self._note_jump(given, pose, sizes, np.hypot(sizes, noise))
        self._recent.append((given.time, pose))
        self._since_jump.append((given.time, pose))
        if len(self._since_jump) > _SEARCHED:
            del self._since_jump[:_SEARCH_PERIOD]
        return ChaserPose(given.stamp_ns, pose[:3, :3], None if given.position is None else pose[:3, 3], self._jump)

    def _note_jump(self, given: ChaserPose, pose: Array, sizes: tuple[float, float], sigmas: Array) -> None:
        """Both pairs are of the angle and the distance. `sigmas` are of what is left in the held frame."""
        detail = f"{np.degrees(sizes[0]):.2g} deg and {sizes[1]:.2g} m"
        self._health.note("chaser_pose_jump", f"took a jump of {detail} out of the pose at {given.time:.3f} s")
        root = adjoint(pose) * np.repeat(sigmas, 3)
        self._jump, self._since_jump = FrameJump(given.stamp_ns, root @ root.T), []

    def _small_jump(self, noise: Array) -> tuple[float, float]:
        """Its angle and its distance, each zero where none shows."""
        if len(self._since_jump) < 2 * _FITTED or len(self._since_jump) % _SEARCH_PERIOD:
            return 0.0, 0.0
        times, poses = map(np.array, zip(*self._since_jump, strict=True))
        turns = rotation_vectors_between(poses[-1, :3, :3], poses[:, :3, :3])
        return step_size(times, turns, noise[0]), step_size(times, poses[:, :3, 3], noise[1])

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
