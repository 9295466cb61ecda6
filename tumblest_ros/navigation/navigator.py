"""One unbroken run of the graph, in one world frame."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import gtsam
import numpy as np
from scipy.ndimage import binary_dilation

from tumblest_ros.arrays import Array
from tumblest_ros.calibration import Calibration
from tumblest_ros.dynamics.orbit import OrbitState
from tumblest_ros.geometry.rotations import so3_log
from tumblest_ros.geometry.symmetry import symmetry_axes
from tumblest_ros.health import Health
from tumblest_ros.navigation.batch import History
from tumblest_ros.navigation.com_observability import ComObservability
from tumblest_ros.navigation.graph import LiveGraph, read_state, with_calibration
from tumblest_ros.navigation.impulses import ImpulseDetector
from tumblest_ros.navigation.input_log import InputLog, Inputs
from tumblest_ros.navigation.outside_frame import OutsideFrame
from tumblest_ros.navigation.preintegration import Preintegrator
from tumblest_ros.navigation.problem import Start, Step, guess_com, guess_extent
from tumblest_ros.navigation.raw_gyro import RawGyro
from tumblest_ros.navigation.tides import Tides
from tumblest_ros.navigation.visual_centre import VisualCentre
from tumblest_ros.records import NANOSECONDS, NavigationState, Registration
from tumblest_ros.sensors.synchronizer import Synchronized
from tumblest_ros.settings import Settings

# A replay goes by the IMU between solves: for this share of the steps so far, and at most for so many.
_COASTING_SHARE, _LONGEST_COAST = 0.25, 16
# Another delay, or another spacing of the scans, can move an impulse by so many steps.
_IMPULSE_REACH = 2


class Navigator:
    def __init__(
        self,
        first: Synchronized[Registration],
        track_id: int,
        settings: Settings,
        health: Health,
        calibration: Calibration,
        keep_history: bool,
        attitude: Array | None = None,
        orbit: OrbitState | None = None,
    ) -> None:
        """`calibration` is what the inputs are paired under. `orbit` is in the chaser's axes at the first."""
        self._track_id, self._settings, self._health, self._calibration = track_id, settings, health, calibration
        outside = first.chaser_pose
        self._imu = Preintegrator(settings.world.gravity, first.imu, outside is not None, health)
        self._raw_gyro = RawGyro.start() if first.imu and not outside else None
        self._log, self._first_time = InputLog(), first.item.time
        self._begin_graph(first, self._imu.level_attitude() if attitude is None else attitude)
        self._visual_centre = VisualCentre(self.start.extent)
        self._tides = Tides(orbit.at(self._first_time).rotated(self.start.R_world_chaser)) if orbit else None
        self.history = History(track_id, self.start, calibration, orbit) if keep_history else None

    def advance(self, inputs: Synchronized[Registration]) -> NavigationState | None:
        """Add one scan to the graph. There is a state only where the scan was tracked."""
        step = self._take(inputs)
        self._solve()
        self._read_state()
        if self._state is None:
            return None
        if self._state.metric and self._observability.is_inconsistent(self._state, self._impulses.count):
            detail = (
                "the IMU and the scans disagree, so the centre of mass is unknown; check the IMU's units and mounts"
            )
            self._health.note("imu_inconsistent", f"{detail}, and that the clouds are in metres (depth.unit)")
        state = self._visual_centre.inform(self._observability.widen(self._state, self._impulses.count))
        state = self._observability.with_mount_error(state, self._calibration)
        return with_calibration(self._in_gyro_frame(state, step.age), step, self._calibration)

    def replay(self, past: Sequence[Inputs]) -> None:
        """Add scans that were navigated before, and whose states are not wanted."""
        for inputs in self._paced(past):
            self._take(inputs)

    def recalibrate(self, calibration: Calibration) -> None:
        """The graph has marginalised its past under the old corrections, so it is built again, in the same world."""
        old, self._calibration = self._calibration, calibration
        if self.history:
            self.history.recalibrate(calibration)
        if old.agrees_with(calibration) or self._step is None:
            return
        if self._raw_gyro:
            self._raw_gyro = self._raw_gyro.skipping(self._step.chaser_rate * (calibration.delay - old.delay))
        if not (past := self._log.recalibrate(old, calibration)):
            return
        self._begin_graph(past[0], self._attitude_before(past, self._step, calibration.gyro_bias - old.gyro_bias))
        for inputs in self._paced(past):
            self._extend_graph(inputs, Health(quiet=True))
        # Our own flaws may have been their cause.
        self._health.withdraw("imu_inconsistent")
        if not self._impulses.count:
            self._health.withdraw("target_pushed")

    def _attitude_before(self, past: Sequence[Inputs], last: Step, bias_change: Array) -> Array:
        """At the first of these scans, such that the gyro leads from there to the present one."""
        attitude = self._R_gyro_chaser if self._follows_gyro else self._graph.attitude(last.index)
        # Gravity shows the graph a bias that the calibration may still lack, and that would tilt the start.
        up, bias = attitude[2], self._graph.bias(last.index).gyroscope() - bias_change
        bias = (bias - up * (up @ bias)) * self.start.has_gravity
        for inputs in reversed(past[1:]):
            attitude = attitude @ inputs.imu.less_bias(bias).rotation()[0].T if inputs.imu else attitude
        return attitude

    def _begin_graph(self, first: Synchronized[Registration], attitude: Array) -> None:
        outside = first.chaser_pose
        self._R_gyro_chaser = attitude = outside.R_reference_chaser if outside else attitude
        seen, has_imu = first.item, first.imu is not None
        axes = seen.T_target_sensor[:3, :3] @ symmetry_axes(seen.covariance)
        self.start = Start(
            attitude,
            guess_com(seen),
            seen.target_radius,
            guess_extent(seen),
            has_imu,
            self._imu.gravity > 0,
            outside,
            axes,
        )
        self._graph = LiveGraph(self.start, self._settings)
        self._observability, self._impulses = ComObservability(self.start), ImpulseDetector(self._graph)
        self._step: Step | None = None
        self._state: NavigationState | None = None

    def _take(self, inputs: Inputs) -> Step:
        if self._raw_gyro and inputs.imu and self._step:
            self._raw_gyro = self._raw_gyro.after(inputs.imu, self._calibration)
        step = self._extend_graph(inputs, self._health)
        if inputs.imu and step.disputed:
            inputs = replace(inputs, imu=replace(inputs.imu, disputed=True))
        self._log.add(inputs)
        if inputs.item.tracking:
            self._visual_centre.add(inputs.item)
        if self.history:
            self.history.record(inputs, step)
            self.history.impulses = self._impulses.count
        return step

    def _paced(self, past: Sequence[Inputs]) -> Iterator[Inputs]:
        """Gives each to be added, and solves only now and then, since that costs several times as much.

        The test for an impulse needs the state before it, so that is read only where there may be one.
        """
        disputed = [bool(each.imu and each.imu.disputed) for each in past]
        for count, tested in enumerate(binary_dilation(disputed, iterations=_IMPULSE_REACH)):
            if tested or len(self._graph.unsolved) >= min(_COASTING_SHARE * count, _LONGEST_COAST):
                self._solve()
            if tested:
                self._read_state()
            yield past[count]
        self._solve()
        self._read_state()

    def _extend_graph(self, inputs: Synchronized[Registration], health: Health) -> Step:
        step = self._next_step(inputs, self._step, health) if self._step else self._first_step(inputs)
        self._step = step = replace(step, raw_gyro=self._raw_gyro)
        self._graph.add(step)
        if step.motion:
            self._R_gyro_chaser = self._R_gyro_chaser @ step.motion.deltaRij().matrix()
        self._state = None
        return step

    def _solve(self) -> None:
        graph = self._graph
        for step in graph.solve():
            if step.registration.tracking:
                self._observability.add(graph.target_attitude(step), graph.attitude(step.index), step.registration)
            if self.history:
                self.history.record_estimate(step, graph.values)

    def _read_state(self) -> None:
        if self._step and self._step.registration.tracking:
            graph = self._graph
            self._state = read_state(self._step, self.start, self._track_id, graph.values, graph.smoother.covariance)

    @property
    def _follows_gyro(self) -> bool:
        """In free fall the graph sees the gyro's bias only faintly, and each second thought about it turns the whole
        past. That would look like a torque on the target, so the published world follows the gyro from scan to scan.
        """
        return self.start.has_imu and not (self.start.has_gravity or self.start.outside_pose)

    def _in_gyro_frame(self, state: NavigationState, age: float) -> NavigationState:
        if not self._follows_gyro:
            return state
        covariance = state.chaser_covariance.copy()
        covariance[:3, :3] += self._settings.imu.gyro_noise**2 * age * np.eye(3)
        return replace(state.with_chaser_attitude(self._R_gyro_chaser), chaser_covariance=covariance)

    def _first_step(self, inputs: Synchronized[Registration]) -> Step:
        rate = inputs.imu.final_rate if inputs.imu else np.zeros(3)
        frame = OutsideFrame(inputs.chaser_pose.jump if inputs.chaser_pose else None)
        return Step(0, 0.0, inputs.item, inputs.mounts, None, inputs.chaser_pose, rate, np.zeros((3, 3)), 0.0, frame)

    def _next_step(self, inputs: Synchronized[Registration], last: Step, health: Health) -> Step:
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
            attitude_integral=last.attitude_integral,
            attitude_variance=self._attitude_variance(inputs, motion),
            outside_frame=last.outside_frame.at(last.index + 1, inputs.chaser_pose),
        )
        T_world_body = self._graph.predict(step).pose().matrix()
        if self.start.has_imu and self.start.outside_pose is None:
            step = replace(step, attitude_integral=last.attitude_integral + T_world_body[:3, :3] * duration)
        if inputs.imu is None:
            return step
        offset = self._impulses.offset(step, self._state, self._calibration)
        step = replace(step, disputed=True) if offset.is_notable else step
        if offset.is_impulse:
            despiked = replace(step, motion=self._imu.integrate(inputs.imu.despiked(), duration, bias, speed, tide))
            if not (without_spike := self._impulses.offset(despiked, self._state, self._calibration)).is_impulse:
                health.note("imu_spike", f"left out a spike of the accelerometer before {inputs.item.time:.3f} s")
                step, offset = despiked, without_spike
        self._impulses.follow(step, offset, self._state, self._calibration, health)
        if offset.is_impulse:
            impulse = offset.distance / duration
            step = replace(step, motion=self._imu.integrate(inputs.imu, duration, bias, speed, tide, impulse))
        return step

    def _tide(self, last: Step, duration: float) -> Array:
        """Halfway to the next scan. It changes so little with position that the graph can take it as known."""
        if self._tides is None:
            return np.zeros(3)
        halfway = self._graph.position(last.index) + self._graph.velocity(last.index) * duration / 2
        return self._tides.acceleration(last.registration.time - self._first_time + duration / 2, halfway)

    def _attitude_variance(
        self, inputs: Synchronized[Registration], motion: gtsam.PreintegratedImuMeasurements
    ) -> float:
        if inputs.imu is None and inputs.chaser_pose:
            return self._settings.navigation.outside_attitude_noise**2
        return float(np.trace(motion.preintMeasCov()[:3, :3])) / 3


def replayed(history: History, calibration: Calibration, settings: Settings) -> History:
    """As one graph under `calibration`."""
    history.recalibrate(calibration)
    if history.is_one_graph:
        return history
    first, attitude = history.inputs[0], history.start.R_world_chaser
    navigator = Navigator(
        first, history.track_id, settings, Health(quiet=True), calibration, True, attitude, history.orbit
    )
    navigator.replay(history.inputs)
    assert navigator.history is not None
    return navigator.history


def _chaser_rate(inputs: Synchronized[Registration], last: Step, duration: float) -> Array:
    if inputs.imu:
        return inputs.imu.final_rate
    if inputs.chaser_pose and last.chaser_pose:  # Eq. 8b
        return so3_log(last.chaser_pose.R_reference_chaser.T @ inputs.chaser_pose.R_reference_chaser) / duration
    return np.zeros(3)
