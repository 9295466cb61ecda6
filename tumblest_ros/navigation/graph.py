"""The live graph: iSAM2 over the latest scans, with the older ones marginalised but for the keyframes' poses."""

from collections.abc import Callable
from dataclasses import replace

import gtsam
import numpy as np
from gtsam.symbol_shorthand import B, G, V, X

from tumblest_ros.arrays import Array
from tumblest_ros.calibration import GYRO_BIAS, Calibration
from tumblest_ros.geometry.rotations import adjoint, rigid, skew
from tumblest_ros.navigation.factors import COM, com_in_world
from tumblest_ros.navigation.fixed_lag import FixedLag
from tumblest_ros.navigation.kept_scans import KeptScans
from tumblest_ros.navigation.problem import Start, Step, constants, step_factors
from tumblest_ros.navigation.raw_gyro import raw_attitude
from tumblest_ros.records import Attitude, NavigationState
from tumblest_ros.settings import Settings


class LiveGraph:
    """`values` has the estimates at the last `solve`, and the guesses for the steps that were added since."""

    def __init__(self, start: Start, settings: Settings) -> None:
        self.start, self._settings = start, settings
        self.smoother = FixedLag(settings.navigation.window)
        self._scans = KeptScans(settings.navigation.window, settings.registration.max_keyframes)
        self.values = gtsam.Values()
        self.unsolved: list[Step] = []
        self._new_factors, self._new_values = gtsam.NonlinearFactorGraph(), gtsam.Values()

    def bias(self, index: int) -> gtsam.imuBias.ConstantBias:
        return self.values.atConstantBias(B(index))

    def attitude(self, index: int) -> Array:
        return self.values.atPose3(X(index)).rotation().matrix()

    def position(self, index: int) -> Array:
        return self.values.atPose3(X(index)).translation()

    def velocity(self, index: int) -> Array:
        return self.values.atVector(V(index))

    def predict(self, step: Step) -> gtsam.NavState:
        """The body at this step by the IMU alone."""
        if step.motion is None:
            return gtsam.NavState(gtsam.Rot3(self.start.R_world_chaser), np.zeros(3), np.zeros(3))
        before = step.index - 1
        state = gtsam.NavState(self.values.atPose3(X(before)), self.velocity(before))
        return step.motion.predict(state, self.bias(before))

    def innovation(self, step: Step, T_world_body: Array) -> Array:
        """How far from the origin this scan would put the centre of mass."""
        com = self.values.atPoint3(COM) if step.motion else self.start.com
        return com_in_world(T_world_body, self._pose_on_target(step), com, step.T_body_sensor)[0]

    def add(self, step: Step) -> None:
        for factor in step_factors(step, self.start, self._settings, self._scans.indices):
            self._new_factors.push_back(factor)
        guess = self._guess(step)
        self._new_values.insert(guess)
        self.values.insert(guess)
        self._scans.add(step.index, step.registration)
        self.unsolved.append(step)

    def solve(self) -> list[Step]:
        """Gives the steps that it took in. Raises RuntimeError where GTSAM cannot solve; the graph is then spent."""
        steps, self.unsolved = self.unsolved, []
        if steps:
            lasting = [*constants(self.start), *map(G, self._scans.lasting)]
            lasting += filter(None, [steps[-1].outside_frame.key])
            self.values = self.smoother.update(self._new_factors, self._new_values, lasting, steps[-1].index)
            self._new_factors, self._new_values = gtsam.NonlinearFactorGraph(), gtsam.Values()
        return steps

    def target_attitude(self, step: Step) -> Array:
        R_target_sensor = self.values.atPose3(G(step.index)).rotation().matrix()
        return self.attitude(step.index) @ step.T_body_sensor[:3, :3] @ R_target_sensor.T

    def _pose_on_target(self, step: Step) -> Array:
        """By odometry where there is some, since the tracker's own chain does not have the graph's corrections."""
        for link in step.registration.links:
            if (earlier := self._scans.indices.get(link.earlier_stamp_ns)) is not None:
                return self.values.atPose3(G(earlier)).matrix() @ link.T_earlier_sensor
        return step.registration.T_target_sensor

    def _guess(self, step: Step) -> gtsam.Values:
        guess, predicted = gtsam.Values(), self.predict(step)
        T_world_body = predicted.pose().matrix()
        if self.start.outside_pose and step.chaser_pose and not self.start.has_imu:
            T_world_body[:3, :3] = step.chaser_pose.R_reference_chaser
        if step.registration.tracking:
            T_world_body[:3, 3] -= self.innovation(step, T_world_body)
            guess.insert(G(step.index), gtsam.Pose3(self._pose_on_target(step)))
        guess.insert(X(step.index), gtsam.Pose3(T_world_body))
        guess.insert(V(step.index), predicted.velocity())
        guess.insert(B(step.index), self.bias(step.index - 1) if step.motion else gtsam.imuBias.ConstantBias())
        if frame := step.outside_frame.new_key(step.index):
            guess.insert(frame, gtsam.Pose3())
        if step.motion is None:
            for key, (mean, _) in constants(self.start).items():
                guess.insert(key, mean)
        return guess


def with_calibration(state: NavigationState, step: Step, calibration: Calibration) -> NavigationState:
    """With what the calibration's error adds to it, and with the raw attitude that can tell that error."""
    if not state.inertial:
        return state
    R_chaser_world = state.T_world_chaser[:3, :3].T
    drift = step.attitude_integral @ np.linalg.cholesky(calibration.covariance[GYRO_BIAS, GYRO_BIAS])
    covariance = calibration.pose_covariance(
        R_chaser_world @ state.T_world_chaser[:3, 3], state.chaser_angular_velocity
    )
    covariance[:3, :3] += R_chaser_world @ drift @ drift.T @ R_chaser_world.T
    raw = raw_attitude(state, step.raw_gyro, calibration)
    return replace(state, chaser_covariance=state.chaser_covariance + covariance, gyro_drift=drift, raw=raw)


def read_state(
    step: Step, start: Start, track_id: int, values: gtsam.Values, covariance: Callable[[int], Array]
) -> NavigationState:
    """Chaser and target at a tracked step (Eq. 10a), moved from the IMU's origin to the chaser's."""
    index, seen = step.index, step.registration
    T_body_chaser = rigid(np.eye(3), -step.imu_position)
    T_world_chaser = values.atPose3(X(index)).matrix() @ T_body_chaser
    R_world_chaser, R_target_sensor = T_world_chaser[:3, :3], values.atPose3(G(index)).matrix()[:3, :3]
    rate = step.chaser_rate - values.atConstantBias(B(index)).gyroscope()
    to_chaser = adjoint(rigid(np.eye(3), step.imu_position))
    noise = R_target_sensor @ seen.covariance[:3, :3] @ R_target_sensor.T + step.attitude_variance * np.eye(3)
    return NavigationState(
        stamp_ns=seen.stamp_ns,
        track_id=track_id,
        chaser_frame_id=step.mounts.chaser_frame,
        inertial=start.has_imu or start.outside_pose is not None,
        T_world_chaser=T_world_chaser,
        chaser_covariance=to_chaser @ covariance(X(index)) @ to_chaser.T,
        chaser_velocity=values.atVector(V(index)) - R_world_chaser @ skew(rate) @ step.imu_position,
        chaser_velocity_covariance=covariance(V(index)),
        chaser_angular_velocity=rate,
        target=Attitude(seen.stamp_ns, R_world_chaser @ step.T_body_sensor[:3, :3] @ R_target_sensor.T, noise),
        com=values.atPoint3(COM),
        com_covariance=covariance(COM),
        gyro_drift=np.zeros((3, 3)),
        metric=seen.metric,
    )
