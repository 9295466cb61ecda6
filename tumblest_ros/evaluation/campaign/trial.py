"""One run of a campaign, as a row."""

import traceback
from typing import Any

import numpy as np

from tumblest_ros.errors import InputError
from tumblest_ros.evaluation.campaign.dispersion import Dispersion, disperse
from tumblest_ros.health import Health
from tumblest_ros.offline.comparison import Errors, compare, prediction_error
from tumblest_ros.offline.inspection import Inspection
from tumblest_ros.offline.smoothing import Smoothed
from tumblest_ros.offline.trajectory import Trajectory
from tumblest_ros.settings import Settings
from tumblest_ros.settings.section import Section
from tumblest_ros.sim.scenario import Scenario
from tumblest_ros.sim.simulation import Simulation
from tumblest_ros.stats.gates import SIGMAS_95, chi_square_gate, mahalanobis

Row = dict[str, Any]

ERRORS = (
    "attitude_deg",
    "rate_dps",
    "position_cm",
    "velocity_mm_s",
    "live_attitude_deg",
    "live_worst_attitude_deg",
    "live_rate_dps",
    "ratio_pct",
    "predict_300s_deg",
    "untracked_pct",
)
# 1 where the stated 95 % interval held the truth.
HELD = ("J1_held", "J2_held", "com_held", "predict_held")
COLUMNS = (
    *("seed", "status", "shape", "size", "range", "spin_dps", "range_noise", "kind"),
    *ERRORS,
    *("predict_sigma_deg", *HELD, "silent_wrong", "faults", "failure"),
)
_AHEAD = 300.0
# An answer is silently wrong when it misses by this many of its sigmas, and by enough to matter: rad, or a share.
_WRONG_SIGMAS, _WRONG_ANGLE, _WRONG_RATIO = 5.0, np.radians(5), 0.05


class Plan(Section):
    """All that decides a row, but for its seed."""

    scenario: Scenario
    dispersion: Dispersion
    settings: Settings


class TrialBugError(Exception):
    """Carries a bug's traceback from the worker, and tells it from a failure of the cluster."""


def failed_row(seed: int, error: BaseException) -> Row:
    return {"seed": seed, "status": "failed", "failure": " ".join(f"{type(error).__name__}: {error}".split())}


def run_trial(plan: Plan, seed: int) -> Row:
    row: Row = {"seed": seed}
    try:
        scenario = disperse(plan.scenario, plan.dispersion, seed)
        target = scenario.target
        row |= {"shape": "mesh" if target.mesh else target.shape, "size": target.size, "range": scenario.chaser.range}
        row |= {"spin_dps": np.linalg.norm(target.rate_dps), "range_noise": scenario.camera.range_noise}
        simulation, health = Simulation(scenario), Health(quiet=True)
        inspection = Inspection.of(simulation, plan.settings, health)
        inspection.track()
        row |= _judge(inspection, inspection.smooth(), simulation)
    except InputError as error:
        return row | failed_row(seed, error)
    except Exception:
        raise TrialBugError(f"the run of seed {seed} met a bug:\n{traceback.format_exc()}") from None
    return row | {"status": "ok", "faults": " ".join(health.faults)}


def _judge(inspection: Inspection, smoothed: Smoothed, simulation: Simulation) -> Row:
    live_path, path = inspection.live_trajectory(smoothed), Trajectory.of(smoothed.estimates)
    live, errors = (compare(each, simulation.truth(each.times)) for each in (live_path, path))
    row = {
        "kind": smoothed.inertia.kind,
        "attitude_deg": np.degrees(np.median(errors.attitude)),
        "rate_dps": np.degrees(np.median(errors.rate)),
        "position_cm": 100 * np.median(errors.position),
        "velocity_mm_s": 1000 * np.median(errors.velocity),
        "live_attitude_deg": np.degrees(np.median(live.attitude)),
        "live_worst_attitude_deg": np.degrees(live.attitude.max()),
        "live_rate_dps": np.degrees(np.median(live.rate[len(live.rate) // 3 + 1 :])),
        "untracked_pct": 100 * (1 - len(errors.times) / simulation.scan_count),
    }
    wrong = bool((live.attitude > np.maximum(_WRONG_SIGMAS * live_path.attitude_sigma, _WRONG_ANGLE)).any())
    for judge in (_judge_ratios, _judge_centre, _judge_prediction):
        figures, is_wrong = judge(smoothed, errors, simulation)
        row, wrong = row | figures, wrong or is_wrong
    return row | {"silent_wrong": wrong}


def _judge_ratios(smoothed: Smoothed, errors: Errors, simulation: Simulation) -> tuple[Row, bool]:
    if (ratios := smoothed.inertia.ratios) is None:
        return {}, False
    moments = simulation.truth(errors.times[:1]).principal()[0]
    offsets, sigmas = np.abs(ratios.values - moments[:2] / moments[2]), np.sqrt(ratios.covariance.diagonal())
    held = offsets <= SIGMAS_95 * sigmas
    wrong = (offsets > np.maximum(_WRONG_SIGMAS * sigmas, _WRONG_RATIO * ratios.values)).any()
    return {
        "ratio_pct": 100 * (offsets * moments[2] / moments[:2]).max(),
        "J1_held": held[0],
        "J2_held": held[1],
    }, wrong


def _judge_centre(smoothed: Smoothed, errors: Errors, simulation: Simulation) -> tuple[Row, bool]:
    state = smoothed.estimates[-1].state
    if not state.metric:
        return {}, False
    # The chaser's position, seen from the target, is as wrong as the centre that it is measured from.
    truth = simulation.truth(errors.times[-1:])
    true_position = errors.R_true_world.T @ truth.T_world_chaser[0, :3, 3]
    offset = (true_position - state.T_world_chaser[:3, 3]) @ state.target.R_world_body
    distance = mahalanobis(offset, state.com_covariance)
    wrong = distance > 3 * _WRONG_SIGMAS**2 and np.linalg.norm(offset) > _WRONG_RATIO * simulation.body.radius
    return {"com_held": distance < chi_square_gate(3, false_alarm=0.05)}, bool(wrong)


def _judge_prediction(smoothed: Smoothed, errors: Errors, simulation: Simulation) -> tuple[Row, bool]:
    if (motion := smoothed.inertia.motion) is None:
        return {}, False
    offset, sigma = prediction_error(motion, errors, simulation, _AHEAD)
    # Most of the error lies about one axis, so its 95 % point is that of one Gaussian.
    figures = {
        "predict_300s_deg": np.degrees(offset),
        "predict_sigma_deg": np.degrees(sigma),
        "predict_held": offset < SIGMAS_95 * sigma,
    }
    return figures, offset > max(_WRONG_SIGMAS * sigma, _WRONG_ANGLE)
