import numpy as np
import pytest

from tumblest_ros.cli.commands.reproduce import reproduce
from tumblest_ros.errors import InputError
from tumblest_ros.evaluation.papers import almeida, oestreich, setterfield
from tumblest_ros.geometry.rotations import rigid, so3_exp
from tumblest_ros.inertia.estimate import InertiaEstimate, Ratios
from tumblest_ros.offline.comparison import compare
from tumblest_ros.offline.trajectory import Trajectory
from tumblest_ros.records import Attitude, Estimate, NavigationState, Rate
from tumblest_ros.settings import Settings
from tumblest_ros.sim.loading import load_scenario
from tumblest_ros.sim.simulation import Simulation

R_TRUE_TARGET = so3_exp([0.5, -1.0, 0.2])


@pytest.fixture(scope="module")
def truth():
    simulation = Simulation(load_scenario("astrobee", {"duration": 40, "chaser.path": "stationary"}))
    return simulation.truth(simulation.scan_times)


def estimates(truth, drift):
    """Perfect but for frames of their own, and a world that has turned about z by `drift` at each scan."""
    worlds, small = so3_exp([0.3, 0.1, -2.0]) @ so3_exp(np.outer(drift, [0, 0, 1])), 1e-6 * np.eye(3)
    found = []
    for row, world in enumerate(worlds):
        stamp, zero = round(truth.times[row] * 1e9), np.zeros(3)
        chaser = rigid(world, zero) @ truth.T_world_chaser[row], np.eye(6), zero, small, zero
        target = Attitude(stamp, world @ truth.R_world_target[row] @ R_TRUE_TARGET, small)
        state = NavigationState(stamp, 1, "body", True, *chaser, target, zero, small, 0 * small)
        found.append(Estimate(state, Rate(stamp, truth.target_rate[row] @ R_TRUE_TARGET, small)))
    return found


def test_a_drift_of_the_world_counts_only_where_the_world_is_fixed(truth):
    drift = np.linspace(0, 0.1, len(truth.times))
    trajectory = Trajectory.of(estimates(truth, drift))
    realigned, fixed = compare(trajectory, truth), compare(trajectory, truth, fixed_world=True)
    assert max(realigned.position.max(), realigned.attitude.max()) < 1e-6
    np.testing.assert_allclose(fixed.position, 2 * 1.5 * np.sin(drift / 2), atol=1e-9)
    assert fixed.attitude.max() > 0.04


def test_each_scan_is_scored_in_the_axes_of_its_own_fit(truth):
    def fit(turn):
        axes = R_TRUE_TARGET.T @ truth.principal()[1] @ so3_exp(turn)
        return InertiaEstimate("triaxial", Ratios(np.ones(2), np.eye(2), axes, np.eye(3)))

    trajectory = Trajectory.of(estimates(truth, np.zeros(len(truth.times))))
    fits = [None, InertiaEstimate("undetermined"), fit([0.1, 0, 0]), fit([0, np.pi, 0])]
    attitude, rate = oestreich.principal_errors(trajectory, fits, compare(trajectory, truth, fixed_world=True), truth)
    np.testing.assert_allclose(attitude, [np.inf, np.inf, 0.1, 0], atol=1e-6)
    across = np.linalg.norm((truth.target_rate[2] @ truth.principal()[1])[1:])
    np.testing.assert_allclose(rate, [np.inf, np.inf, 2 * np.sin(0.05) * across, 0], atol=1e-6)


def test_a_live_fit_has_seen_no_later_scan(truth):
    fits = oestreich.live_fits(estimates(truth, np.zeros(len(truth.times)))[:20], Settings())
    ends = [(fit.stretches[-1][1], time) for fit, time in zip(fits, truth.times, strict=False) if fit and fit.stretches]
    assert fits[0] is None
    assert len({end for end, _ in ends}) > 1
    assert all(end < time + 0.1 for end, time in ends)


def test_the_papers_draw_is_placed_among_the_runs():
    figures = setterfield.among_runs("Figure 8", [0.001, 0.002, 0.004, 0.007, np.inf])
    assert [figure.ours for figure in figures] == [0.004, 0.001, np.inf, 60]


def test_rates_come_from_rendered_images():
    case = almeida.CASES["Itokawa"]._replace(rate=(0.1, 0.1, 0.25))
    axis, *_, attitude, tracked = almeida.camera_figures("Itokawa", "adaptive", *almeida.film(case, 4))
    assert axis.ours < 1
    assert attitude.ours < 0.004
    assert tracked.ours > 70


@pytest.mark.parametrize(
    ("paper", "seconds", "reason"),
    [("magnis", 60, "almeida only"), ("almeida", np.nan, "over 0"), ("almeida", 0.2, "more time")],
)
def test_a_film_that_cannot_be_made_is_refused(paper, seconds, reason):
    with pytest.raises(InputError, match=reason):
        reproduce(paper, camera=seconds)
