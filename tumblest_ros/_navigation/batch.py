"""The same graph over a whole recording, solved at once."""

from dataclasses import dataclass, field, replace

import gtsam
import numpy as np
from gtsam.symbol_shorthand import B, G, V, X

from tumblest_ros._arrays import Array
from tumblest_ros._navigation.fixed_lag import isam2_params
from tumblest_ros._navigation.graph import read_state
from tumblest_ros._navigation.problem import Start, Step, constants, step_factors
from tumblest_ros._navigation.turns import Turns
from tumblest_ros._records import NavigationState, Registration
from tumblest_ros._settings import Settings


@dataclass
class History:
    """Every step of one live graph, with the estimate that it had then."""

    track_id: int
    start: Start
    steps: list[Step] = field(default_factory=list)
    values: gtsam.Values = field(default_factory=gtsam.Values)

    @property
    def tracked(self) -> int:
        return sum(step.registration.tracking for step in self.steps)

    def record(self, step: Step, values: gtsam.Values) -> None:
        self.steps.append(step)
        self.values.insert(X(step.index), values.atPose3(X(step.index)))
        self.values.insert(V(step.index), values.atVector(V(step.index)))
        self.values.insert(B(step.index), values.atConstantBias(B(step.index)))


def smooth(
    history: History, registrations: dict[int, Registration], settings: Settings
) -> list[tuple[NavigationState, Array]]:
    """The state and T_target_sensor at each tracked step. `registrations`, by stamp, replace those of the live run."""
    steps = [
        replace(step, registration=registrations.get(step.registration.stamp_ns, step.registration))
        for step in history.steps
    ]
    graph, guess = gtsam.NonlinearFactorGraph(), gtsam.Values(history.values)
    for key, (mean, _) in constants(history.start).items():
        guess.insert(key, mean)
    indices: dict[int, int] = {}
    for step in steps:
        for factor in step_factors(step, history.start, settings, indices):
            graph.push_back(factor)
        if step.registration.tracking:
            indices[step.registration.stamp_ns] = step.index
            guess.insert(G(step.index), gtsam.Pose3(step.registration.T_target_sensor))

    params = gtsam.GaussNewtonParams()
    params.setLinearSolverType("MULTIFRONTAL_QR")
    params.setMaxIterations(10)
    params.setRelativeErrorTol(1e-2)
    values = gtsam.GaussNewtonOptimizer(graph, guess, params).optimize()
    tracked = [step for step in steps if step.registration.tracking]
    tree = gtsam.ISAM2(isam2_params())
    tree.update(graph, values)
    states = [read_state(step, history.start, history.track_id, values, tree.marginalCovariance) for step in tracked]
    # Only what the graph has not learnt of the gyro's bias is left to drift.
    unlearnt = np.linalg.cholesky(tree.marginalCovariance(B(steps[-1].index))[3:, 3:]) / settings.imu.gyro_bias
    turns = Turns(history.start.com_sigma)
    for state in states:
        turns.add(state.target)
    return [
        (replace(turns.widen(state), gyro_drift=state.gyro_drift @ unlearnt), values.atPose3(G(step.index)).matrix())
        for state, step in zip(states, tracked, strict=True)
    ]
