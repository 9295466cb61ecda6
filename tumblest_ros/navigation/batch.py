"""The same graph over a whole recording, solved at once."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import gtsam
import numpy as np
from gtsam.symbol_shorthand import B, G, V, X

from tumblest_ros.arrays import Array
from tumblest_ros.calibration import Calibration
from tumblest_ros.dynamics.orbit import OrbitState
from tumblest_ros.geometry.rotations import inverse, skew, transform
from tumblest_ros.geometry.symmetry import given_roll
from tumblest_ros.navigation.com_observability import ComObservability
from tumblest_ros.navigation.factors import COM
from tumblest_ros.navigation.fixed_lag import isam2_params
from tumblest_ros.navigation.graph import read_state, with_calibration
from tumblest_ros.navigation.input_log import Inputs, recalibrated
from tumblest_ros.navigation.problem import Start, Step, constants, step_factors
from tumblest_ros.navigation.visual_centre import VisualCentre
from tumblest_ros.records import NavigationState, Registration
from tumblest_ros.settings import Settings

_ROUNDS = 3


class ComFix(NamedTuple):
    """A measurement of the centre of mass, in the target frame, that owes nothing to the IMU."""

    com: Array
    covariance: Array


@dataclass
class History:
    """Every step of one live graph, with the estimate that it had then."""

    track_id: int
    start: Start
    # What `inputs` are paired under.
    calibration: Calibration
    # In the chaser's axes at the first step.
    orbit: OrbitState | None = None
    # False once the calibration has changed in mid-run: the steps are then of several graphs.
    is_one_graph: bool = True
    impulses: int = 0
    inputs: list[Inputs] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)
    values: gtsam.Values = field(default_factory=gtsam.Values)

    @property
    def tracked(self) -> int:
        return sum(step.registration.tracking for step in self.steps)

    @property
    def tracked_stamps(self) -> set[int]:
        return {step.registration.stamp_ns for step in self.steps if step.registration.tracking}

    def recalibrate(self, calibration: Calibration) -> None:
        if not self.calibration.agrees_with(calibration):
            self.inputs, self.is_one_graph = recalibrated(self.inputs, self.calibration, calibration), False
        self.calibration = calibration

    def record(self, inputs: Inputs, step: Step) -> None:
        self.inputs.append(inputs)
        self.steps.append(step)

    def record_estimate(self, step: Step, values: gtsam.Values) -> None:
        if not self.is_one_graph:
            return
        self.values.insert(X(step.index), values.atPose3(X(step.index)))
        self.values.insert(V(step.index), values.atVector(V(step.index)))
        self.values.insert(B(step.index), values.atConstantBias(B(step.index)))


def smooth(
    history: History, registrations: dict[int, Registration], settings: Settings, fix: ComFix | None = None
) -> list[tuple[NavigationState, Array]]:
    """The state and T_target_sensor at each tracked step. `registrations`, by stamp, replace those of the live run."""
    steps = [
        replace(step, registration=registrations.get(step.registration.stamp_ns, step.registration))
        for step in history.steps
    ]
    guess = gtsam.Values(history.values)
    factors: list[gtsam.NonlinearFactor] = []
    if fix:
        factors.append(
            gtsam.PriorFactorPoint3(COM, fix.com, gtsam.noiseModel.Gaussian.Covariance(fix.covariance, False))
        )
    for key, (mean, _) in constants(history.start).items():
        guess.insert(key, mean)
    indices: dict[int, int] = {}
    for step in steps:
        factors += step_factors(step, history.start, settings, indices)
        if frame := step.outside_frame.new_key(step.index):
            guess.insert(frame, gtsam.Pose3())
        if step.registration.tracking:
            indices[step.registration.stamp_ns] = step.index
            guess.insert(G(step.index), gtsam.Pose3(step.registration.T_target_sensor))

    tracked = [step for step in steps if step.registration.tracking]
    last = tracked[-1].index
    values, tree = _solve(factors, guess)
    # A marginal for each step would cost more than the solution, so the last stands for all but the position.
    by_kind = {gtsam.Symbol(key).chr(): tree.marginalCovariance(key) for key in (X(last), V(last), COM)}
    states = [
        read_state(step, history.start, history.track_id, values, lambda key: by_kind[gtsam.Symbol(key).chr()])
        for step in tracked
    ]
    states = [_with_own_position(state, step) for state, step in zip(states, tracked, strict=True)]
    observability, visual_centre = ComObservability(history.start), VisualCentre(history.start.extent)
    for state, step in zip(states, tracked, strict=True):
        observability.add(state.target.R_world_body, state.T_world_chaser[:3, :3], step.registration)
        visual_centre.add(step.registration)
    states = [visual_centre.inform(observability.widen(each, history.impulses)) for each in states]
    states = [observability.with_mount_error(each, history.calibration, fix and fix.covariance) for each in states]
    return [
        (with_calibration(state, step, history.calibration), values.atPose3(G(step.index)).matrix())
        for state, step in zip(states, tracked, strict=True)
    ]


def _with_own_position(state: NavigationState, step: Step) -> NavigationState:
    """The chaser's position is measured from the centre of mass, and has its error and that of this scan."""
    seen, R_chaser_sensor = step.registration, step.T_body_sensor[:3, :3]
    if seen.links or not seen.metric:
        return state
    by_scan = R_chaser_sensor @ np.hstack([-skew(transform(inverse(seen.T_target_sensor), state.com)), np.eye(3)])
    covariance, R_chaser_target = np.zeros((6, 6)), state.R_chaser_target
    covariance[:3, :3] = state.chaser_covariance[:3, :3]
    covariance[3:, 3:] = R_chaser_target @ state.com_covariance @ R_chaser_target.T
    covariance[3:, 3:] += by_scan @ given_roll(seen.covariance) @ by_scan.T
    return replace(state, chaser_covariance=covariance)


def _solve(factors: list[gtsam.NonlinearFactor], values: gtsam.Values) -> tuple[gtsam.Values, gtsam.ISAM2]:
    """Gauss-Newton from the live estimates, which are close. Also gives the Bayes tree, for its marginals."""
    for _ in range(_ROUNDS):
        graph = gtsam.NonlinearFactorGraph()
        for factor in factors:
            graph.push_back(_linearised(factor, values) if isinstance(factor, gtsam.CustomFactor) else factor)
        tree = gtsam.ISAM2(isam2_params())
        tree.update(graph, values)
        values = tree.calculateBestEstimate()
    return values, tree


def _linearised(factor: gtsam.CustomFactor, values: gtsam.Values) -> gtsam.LinearContainerFactor:
    """GTSAM copies every variable for each call into Python, so such a factor is shown only its own."""
    own = gtsam.Values()
    for key in factor.keys():  # noqa: SIM118
        if chr(gtsam.Symbol(key).chr()) in "xgs":
            own.insert(key, values.atPose3(key))
        else:
            own.insert(key, values.atVector(key))
    return gtsam.LinearContainerFactor(factor.linearize(own), own)
