"""Oestreich et al., Table 1: median errors over the simulated inspection of a free-flyer that tumbles like Envisat.

The paper's states are online, in a world that a prior fixes at the start, so ours is aligned once, at the first scan.
Its target frame is the principal one, found afterwards from the whole run (Section 5): that is the case `final axes`.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.evaluation.figure import Figure
from tumblest_ros.geometry.rotations import angle_between, transposed
from tumblest_ros.health import Health
from tumblest_ros.inertia.estimate import InertiaEstimate
from tumblest_ros.inertia.inertia_stage import InertiaStage
from tumblest_ros.offline.comparison import Errors, compare, prediction_error
from tumblest_ros.offline.inspection import Inspection
from tumblest_ros.offline.trajectory import Trajectory
from tumblest_ros.records import Estimate
from tumblest_ros.settings import Settings
from tumblest_ros.settings.loading import load_settings
from tumblest_ros.sim.loading import load_scenario
from tumblest_ros.sim.simulation import Simulation
from tumblest_ros.sim.truth import Truth

METHODS = ("model", "pairwise", "paper")
# Label, field of the errors, scale from SI, and the paper's figure.
_CHASER = (
    ("chaser position, cm", "position", 100, 4.1),
    ("chaser velocity, mm/s", "velocity", 1000, 5.3),
    ("chaser attitude, deg", "chaser_attitude", 180 / np.pi, 1.0),
)
_TARGET = (("attitude of the principal axes, deg", 7.25), ("target rate in those axes, deg/s", 0.62))
# Principal axes have no sign, so a frame of them is known up to these half turns.
_HALF_TURNS = np.array([np.diag(signs) for signs in ((1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1))], float)


def run(method: str) -> Iterator[Figure]:
    simulation = Simulation(load_scenario("astrobee"))
    inspection = Inspection.of(simulation, load_settings(None, {"registration.method": method}), Health())
    inspection.track()
    smoothed = inspection.smooth()
    track_id = smoothed.estimates[0].state.track_id
    estimates = [each for each in inspection.pipeline.estimates if each.state.track_id == track_id]
    live, fits = Trajectory.of(estimates), live_fits(estimates, inspection.pipeline.settings)
    yield from _figures("live", live, fits, simulation)
    known = [time for time, fit in zip(live.times, fits, strict=True) if fit and fit.ratios]
    yield Figure("live", "axes first known after, s", None, known[0] - live.times[0] if known else np.inf)
    final = [inspection.pipeline.fit()] * len(fits)
    yield from _figures("live, final axes", live, final, simulation, chaser=False)
    whole = Trajectory.of(smoothed.estimates)
    for figure in _figures("smoothed", whole, [smoothed.inertia] * len(whole.times), simulation):
        yield figure._replace(paper=None)


def live_fits(estimates: Sequence[Estimate], settings: Settings) -> list[InertiaEstimate | None]:
    """The latest fit at each scan, on the inertia node's schedule and without its delay."""
    stage, fit, fits = InertiaStage(settings, Health(quiet=True)), None, []
    for each in estimates:
        stage.add(each.state.target, each.rate, each.state.gyro_drift, each.state.raw)
        fit = stage.fit() if stage.fit_due() else fit
        fits.append(fit)
    return fits


def principal_errors(
    trajectory: Trajectory, fits: Sequence[InertiaEstimate | None], errors: Errors, truth: Truth
) -> Array:
    """Of the attitude and the rate, each scan in the axes of its own fit: 2 x N. Infinite where it has none."""
    found, true_axes = np.full((2, len(fits)), np.inf), truth.principal()[1]
    for row, fit in enumerate(fits):
        if fit and fit.ratios:
            axes = fit.ratios.R_target_principal @ _HALF_TURNS
            angles = angle_between(errors.target_frames[row] @ axes, true_axes)
            rate = transposed(axes)[angles.argmin()] @ trajectory.target_rate[row]
            found[:, row] = angles.min(), np.linalg.norm(rate - truth.target_rate[row] @ true_axes)
    return np.where(np.isnan(found), np.inf, found)


def _figures(
    case: str,
    trajectory: Trajectory,
    fits: Sequence[InertiaEstimate | None],
    simulation: Simulation,
    chaser: bool = True,
) -> Iterator[Figure]:
    truth = simulation.truth(trajectory.times)
    errors = compare(trajectory, truth, fixed_world=True)
    for label, field, scale, paper in _CHASER if chaser else ():
        yield Figure(case, label, paper, scale * float(np.median(getattr(errors, field))))
    medians = np.degrees(np.median(principal_errors(trajectory, fits, errors, truth), axis=1))
    for (label, paper), median in zip(_TARGET, medians.tolist(), strict=True):
        yield Figure(case, label, paper, median)
    if (last := fits[-1]) and last.motion:
        error, _ = prediction_error(last.motion, errors, simulation, 300.0)
        yield Figure(case, "attitude 300 s after the last scan, deg", None, float(np.degrees(error)))
