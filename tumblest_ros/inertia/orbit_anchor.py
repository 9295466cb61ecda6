"""Where the orbit lies in the chaser's axes, carried on from the first tracked frame, where the settings put it."""

from collections.abc import Sequence

import numpy as np

from tumblest_ros.calibration import Calibration
from tumblest_ros.dynamics.orbit import OrbitState
from tumblest_ros.geometry.rotations import so3_exp
from tumblest_ros.records import RawAttitude
from tumblest_ros.sensors.chaser_path import ChaserPath
from tumblest_ros.settings import Settings

# Between two tracks the gyro is not integrated. The chaser's rate bridges so many seconds, and such a turn, rad.
_LONGEST_GAP, _LARGEST_TURN = 30.0, 0.05


class OrbitAnchor:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._sample: RawAttitude | None = None
        # In the chaser's axes at that sample. None where it is not known.
        self.orbit: OrbitState | None = None

    def begin_track(self, first: RawAttitude, calibration: Calibration) -> None:
        if self._sample is None:
            self._sample = first
            self.orbit = self._settings.orbit.in_chaser_frame(first.time) if self._settings.orbit else None
        elif self._settings.topics.chaser_pose and not self._sample.gyro_integral.any():
            self.advance([first], calibration)
        elif self.orbit:
            gap = first.time - self._sample.time
            turns = gap * (np.array([self._sample.chaser_rate, first.chaser_rate]) - calibration.gyro_bias)
            bridged = 0 <= gap <= _LONGEST_GAP and np.linalg.norm(turns, axis=1).max() < _LARGEST_TURN
            self._sample, self.orbit = first, self.orbit.rotated(so3_exp(-turns.mean(axis=0))) if bridged else None

    def advance(self, samples: Sequence[RawAttitude], calibration: Calibration) -> None:
        """To the last of these, which follow the anchor's own in one world."""
        if self._sample and self.orbit and samples:
            attitudes = ChaserPath.of([self._sample, *samples]).attitudes(calibration)
            self._sample, self.orbit = samples[-1], self.orbit.rotated(attitudes[-1].T @ attitudes[0])
