"""One unbroken run of the graph, in one world frame."""

from dataclasses import replace

import gtsam
import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import so3_log
from tumblest_ros.health import Health
from tumblest_ros.navigation.batch import History
from tumblest_ros.navigation.com_observability import ComObservability
from tumblest_ros.navigation.graph import LiveGraph, read_state
from tumblest_ros.navigation.impulses import is_impulse
from tumblest_ros.navigation.preintegration import Preintegrator
from tumblest_ros.navigation.problem import Start, Step, guess_com
from tumblest_ros.navigation.tides import Tides
from tumblest_ros.navigation.visual_centre import VisualCentre
from tumblest_ros.records import NANOSECONDS, NavigationState, Registration
from tumblest_ros.sensors.synchronizer import Synchronized
from tumblest_ros.settings import Settings


class Navigator:
    def __init__(
        self,
        first: Synchronized[Registration],
        track_id: int,
        settings: Settings,
        health: Health,
        keep_history: bool,
        attitude: Array | None = None,
    ) -> None:
        self._track_id, self._settings, self._health = track_id, settings, health
        outside = first.chaser_pose
        self._imu = Preintegrator(settings.world.gravity, first.imu, outside is not None, health)
        if outside or attitude is None:
            attitude = outside.R_reference_chaser if outside else self._imu.level_attitude()
        self.start = Start(attitude, *guess_com(first.item), first.imu is not None, self._imu.gravity > 0, outside)
        self._graph = LiveGraph(self.start, settings)
        self._R_gyro_chaser = attitude
        self._tides = Tides(settings.orbit, attitude) if settings.orbit else None
        self._observability, self._impulses = ComObservability(self.start), 0
        self._visual_centre = VisualCentre()
        self._step: Step | None = None
        self._state: NavigationState | None = None
        self.history = History(track_id, self.start) if keep_history else None

    def advance(self, inputs: Synchronized[Registration]) -> NavigationState | None:
        """Add one scan to the graph. There is a state only where the scan was tracked."""
        step = self._next_step(inputs, self._step) if self._step else self._first_step(inputs)
        self._graph.add(step)
        self._step = step
        if step.motion:
            self._R_gyro_chaser = self._R_gyro_chaser @ step.motion.deltaRij().matrix()
        if self.history:
            self.history.record(step, self._graph.values)
            self.history.impulses = self._impulses
        if not inputs.item.tracking:
            self._state = None
            return None
        self._state = read_state(step, self.start, self._track_id, self._graph.values, self._graph.smoother.covariance)
        self._observability.add(self._state.target)
        if self._state.metric and self._observability.is_inconsistent(self._state, self._impulses):
            detail = (
                "the IMU and the scans disagree, so the centre of mass is unknown; check the IMU's units and mounts"
            )
            self._health.note("imu_inconsistent", f"{detail}, and that the clouds are in metres")
        self._visual_centre.add(inputs.item)
        state = self._visual_centre.inform(self._observability.widen(self._state, self._impulses))
        return self._in_gyro_frame(state, step.age)

    def _in_gyro_frame(self, state: NavigationState, age: float) -> NavigationState:
        """In free fall the graph sees the gyro's bias only faintly, and each second thought about it turns the whole
        past. That would look like a torque on the target, so the published world follows the gyro from scan to scan.
        """
        if not self.start.has_imu or self.start.has_gravity or self.start.outside_pose:
            return state
        drift, covariance = self._R_gyro_chaser.T @ state.gyro_drift, state.chaser_covariance.copy()
        covariance[:3, :3] += drift @ drift.T + self._settings.imu.gyro_noise**2 * age * np.eye(3)
        return replace(state.with_chaser_attitude(self._R_gyro_chaser), chaser_covariance=covariance)

    def _first_step(self, inputs: Synchronized[Registration]) -> Step:
        rate = inputs.imu.final_rate if inputs.imu else np.zeros(3)
        return Step(0, 0.0, inputs.item, inputs.mounts, None, inputs.chaser_pose, rate, np.zeros((3, 3)), 0.0)

    def _next_step(self, inputs: Synchronized[Registration], last: Step) -> Step:
        duration = (inputs.item.stamp_ns - last.registration.stamp_ns) / NANOSECONDS
        bias, speed = self._graph.bias(last.index), float(np.linalg.norm(self._graph.velocity(last.index)))
        tide = self._tide(last, duration)
        motion = self._imu.integrate(inputs.imu, duration, bias, speed, tide)
        step = Step(
            index=last.index + 1,
            age=last.age + duration,
            registration=inputs.item,
            mounts=inputs.mounts,
            motion=motion,
            chaser_pose=inputs.chaser_pose,
            chaser_rate=_chaser_rate(inputs, last, duration),
            gyro_drift=last.gyro_drift,
            attitude_variance=self._attitude_variance(inputs, motion),
        )
        T_world_body = self._graph.predict(step).pose().matrix()
        if self.start.has_imu and self.start.outside_pose is None:
            drift = last.gyro_drift + T_world_body[:3, :3] * duration * self._settings.imu.gyro_bias
            step = replace(step, gyro_drift=drift)
        if self.start.has_imu and (impulse := self._impulse(step, T_world_body)):
            step = replace(
                step, motion=self._imu.integrate(inputs.imu, duration, bias, speed, tide, impulse / duration)
            )
        return step

    def _tide(self, last: Step, duration: float) -> Array:
        """Halfway to the next scan. It changes so little with position that the graph can take it as known."""
        if self._tides is None:
            return np.zeros(3)
        halfway = self._graph.position(last.index) + self._graph.velocity(last.index) * duration / 2
        return self._tides.acceleration(last.age + duration / 2, halfway)

    def _attitude_variance(
        self, inputs: Synchronized[Registration], motion: gtsam.PreintegratedImuMeasurements
    ) -> float:
        if inputs.imu is None and inputs.chaser_pose:
            return self._settings.navigation.outside_attitude_noise**2
        return float(np.trace(motion.preintMeasCov()[:3, :3])) / 3

    def _impulse(self, step: Step, T_world_body: Array) -> float:
        """How far the target is from where the IMU expects it, if that is too far to be noise; else 0."""
        before = self._state
        if before is None or not (step.registration.tracking and step.registration.metric):
            return 0.0
        innovation = self._graph.innovation(step, T_world_body)
        if not is_impulse(innovation, step, before):
            return 0.0
        self._impulses += 1
        distance = float(np.linalg.norm(innovation))
        self._health.note(
            "target_pushed",
            f"at {step.registration.time:.3f} s the target is {distance:.3g} m from where the IMU expects it: "
            "it was pushed, or the IMU's units or mounts are wrong",
        )
        return distance


def _chaser_rate(inputs: Synchronized[Registration], last: Step, duration: float) -> Array:
    if inputs.imu:
        return inputs.imu.final_rate
    if inputs.chaser_pose and last.chaser_pose:  # Eq. 8b
        return so3_log(last.chaser_pose.R_reference_chaser.T @ inputs.chaser_pose.R_reference_chaser) / duration
    return np.zeros(3)
