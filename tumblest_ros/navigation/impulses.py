"""Notices when the target's centre of mass leaves the place where the IMU expects it."""

from dataclasses import dataclass
from typing import NamedTuple

import gtsam
import numpy as np

from tumblest_ros.calibration import GYRO_BIAS, MOUNT, Calibration
from tumblest_ros.geometry.rotations import inverse, skew, transform
from tumblest_ros.geometry.symmetry import given_roll
from tumblest_ros.health import Health
from tumblest_ros.navigation.graph import LiveGraph
from tumblest_ros.navigation.problem import Step, placing_covariance
from tumblest_ros.records import NavigationState, Registration
from tumblest_ros.stats.gates import chi_square_gate

_GATE, _NOTABLE = chi_square_gate(3, false_alarm=1e-13), chi_square_gate(3, false_alarm=1e-3)
# Registration's errors have heavier tails than that, but one bad scan does not stay away, and a pushed target does.
_CONFIRMING_SCANS = 3


class Offset(NamedTuple):
    """How far the target is from where the IMU expects it, and the variance on each axis that each cause gives."""

    distance: float = 0.0
    noise_variance: float = 0.0
    calibration_variance: float = 0.0

    @property
    def is_impulse(self) -> bool:
        return self.distance**2 > _GATE * (self.noise_variance + self.calibration_variance)

    @property
    def is_notable(self) -> bool:
        """Whether it might prove to be an impulse under a better calibration."""
        return self.distance**2 > _NOTABLE * self.noise_variance


@dataclass(eq=False)
class _Suspicion:
    # The last state before it, and the chaser since then by the IMU alone.
    before: NavigationState
    coasting: gtsam.NavState
    detail: str
    scans: int = 1


class ImpulseDetector:
    def __init__(self, graph: LiveGraph) -> None:
        self._graph = graph
        self._suspicion: _Suspicion | None = None
        self._last_seen: Registration | None = None
        # The graph has followed a bad scan, and takes until this step to come back.
        self._recovered_at = 0
        # Of those that later scans have borne out.
        self.count = 0

    def offset(self, step: Step, before: NavigationState | None, calibration: Calibration) -> Offset:
        return self._offset(step, self._graph.predict(step), before, calibration) if before else Offset()

    def follow(
        self, step: Step, offset: Offset, before: NavigationState | None, calibration: Calibration, health: Health
    ) -> None:
        """Take in a step, with its `offset`, before the graph does. Announces a push that is borne out."""
        assert step.motion is not None
        if suspicion := self._suspicion:
            suspicion.coasting = step.motion.predict(suspicion.coasting, self._graph.bias(step.index - 1))
            if self._offset(step, suspicion.coasting, suspicion.before, calibration).is_impulse:
                suspicion.scans += 1
            elif step.registration.tracking:
                self._suspicion, self._recovered_at = None, step.index + _CONFIRMING_SCANS
            if suspicion.scans == _CONFIRMING_SCANS:
                self.count, self._suspicion = self.count + 1, None
                health.note("target_pushed", suspicion.detail)
        if offset.is_impulse and self._has_slid(offset):
            self._recovered_at = step.index + _CONFIRMING_SCANS
        self._last_seen = step.registration if step.registration.tracking else self._last_seen
        if offset.is_impulse and before and self._suspicion is None and step.index >= self._recovered_at:
            detail = (
                f"at {step.registration.time:.3f} s the target is {offset.distance:.3g} m from where the IMU expects "
                "it, and stays away: it was pushed, or the IMU's units or mounts are wrong"
            )
            self._suspicion = _Suspicion(before, self._graph.predict(step), detail)

    def _has_slid(self, offset: Offset) -> bool:
        """Whether the scan before could have been that far off. Weak views slide alike, and take the graph along."""
        variance = placing_covariance(self._last_seen).trace() / 3 if self._last_seen else 0.0
        return bool(offset.distance**2 < _GATE * variance)

    def _offset(self, step: Step, body: gtsam.NavState, before: NavigationState, calibration: Calibration) -> Offset:
        assert step.motion is not None
        seen, T_world_body = step.registration, body.pose().matrix()
        if not (seen.tracking and seen.metric):
            return Offset()
        innovation, elapsed = self._graph.innovation(step, T_world_body), seen.time - before.time
        to_com = np.hstack([-skew(transform(inverse(seen.T_target_sensor), before.com)), np.eye(3)])
        R_world_target = T_world_body[:3, :3] @ step.T_body_sensor[:3, :3] @ seen.T_target_sensor[:3, :3].T
        swing = R_world_target - before.target.R_world_body
        sigmas, travel = calibration.sigmas, np.linalg.norm(before.chaser_velocity) * elapsed
        noise = (
            # This scan's noise, and as much for the one before.
            2 * np.trace(to_com @ given_roll(seen.covariance) @ to_com.T)
            + np.trace(before.chaser_velocity_covariance) * elapsed**2
            + np.trace(swing @ before.com_covariance @ swing.T)
            + np.trace(step.motion.preintMeasCov()[3:6, 3:6]) * (elapsed / step.motion.deltaTij()) ** 3
        )
        miscalibration = travel**2 * (np.sum(sigmas[MOUNT] ** 2) + np.sum(sigmas[GYRO_BIAS] ** 2) * elapsed**2)
        return Offset(float(np.linalg.norm(innovation)), float(noise) / 3, float(miscalibration) / 3)
