"""One run of a campaign, as a row."""

import traceback
from typing import Any

import numpy as np

from tumblest_ros.errors import InputError
from tumblest_ros.evaluation.campaign.dispersion import Dispersion, disperse
from tumblest_ros.evaluation.campaign.judging import QUANTITIES, Judge
from tumblest_ros.evaluation.campaign.known_shape import MODEL_COLUMNS, given_model, with_model_errors
from tumblest_ros.evaluation.campaign.target_kinds import KIND_COLUMNS, judge_model
from tumblest_ros.evaluation.campaign.windows import WINDOW_COLUMNS, judge_windows
from tumblest_ros.health import Health
from tumblest_ros.inertia.chosen_model import model_name
from tumblest_ros.offline.comparison import compare
from tumblest_ros.offline.inspection import Inspection
from tumblest_ros.offline.smoothing import Smoothed
from tumblest_ros.offline.trajectory import Trajectory
from tumblest_ros.records import Estimate
from tumblest_ros.settings import Settings
from tumblest_ros.settings.section import Section
from tumblest_ros.sim.scenario import Scenario
from tumblest_ros.sim.simulation import Simulation
from tumblest_ros.stats.gates import SIGMAS_95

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
_JUDGED = [f"{when}{name}_{what}" for name in QUANTITIES for when in ("", "live_") for what in ("held", "sigmas")]
_FIRST_COLUMNS = (
    *("seed", "status", "shape", "size", "range", "spin_dps", "range_noise", "kind"),
    *ERRORS,
    *("predict_sigma_deg", "J1_held", "J2_held", "com_held", "predict_held", "silent_wrong", "faults", "failure"),
)
# Those of format 1 keep their places.
COLUMNS = (
    *_FIRST_COLUMNS,
    *("sensor", "gyro_bias_dps", "mount_deg", "imu_delay", "accel_spike", "jump_deg", "jump_m", "tracks", "wrong"),
    *(name for name in _JUDGED if name not in _FIRST_COLUMNS),
    *MODEL_COLUMNS,
    *("true_motion_model", "motion_model"),
    *KIND_COLUMNS,
    *WINDOW_COLUMNS,
)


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
    row: Row = {"seed": seed, "target_kind": plan.dispersion.kind_of(seed)}
    try:
        scenario = disperse(plan.scenario, plan.dispersion, seed)
        row |= _drawn(scenario)
        simulation, health = Simulation(scenario), Health(quiet=True)
        row["true_motion_model"] = model_name(simulation.perturbations.names)
        on_orbit = plan.settings.model_copy(update={"orbit": scenario.target.orbit or plan.settings.orbit})
        with given_model(on_orbit, simulation) as settings:
            inspection = Inspection.of(simulation, settings, health)
        inspection.track()
        row |= _judge(inspection, inspection.smooth(), simulation)
    except InputError as error:
        return row | failed_row(seed, error)
    except Exception:
        raise TrialBugError(f"the run of seed {seed} met a bug:\n{traceback.format_exc()}") from None
    return row | {"status": "ok", "faults": " ".join(health.faults)}


def _drawn(scenario: Scenario) -> Row:
    target, flaws, jump = scenario.target, scenario.flaws, scenario.flaws.pose_jump
    return {
        "shape": "mesh" if target.mesh else target.shape,
        "size": target.size,
        "range": scenario.chaser.range,
        "spin_dps": np.linalg.norm(target.rate_dps),
        "range_noise": scenario.camera.range_noise,
        "sensor": scenario.camera.kind,
        **{name: np.linalg.norm(getattr(flaws, name)) for name in ("gyro_bias_dps", "mount_deg", "accel_spike")},
        "imu_delay": flaws.imu_delay,
        "jump_deg": np.linalg.norm(jump.rotation_deg) if jump else 0,
        "jump_m": np.linalg.norm(jump.xyz) if jump else 0,
    }


def _judge(inspection: Inspection, smoothed: Smoothed, simulation: Simulation) -> Row:
    pipeline, live, final = inspection.pipeline, Judge(simulation), Judge(simulation, smoothed=True)
    final.add_track(smoothed.estimates, smoothed.registrations, smoothed.inertia)
    tracks = [
        [each for each in pipeline.estimates if each.state.track_id == track_id]
        for track_id in inspection.track_numbers()
    ]
    registrations = {each.stamp_ns: each for each in pipeline.registrations}
    for track in tracks:
        own = [registrations[each.state.stamp_ns] for each in track]
        live.add_track(track, own, pipeline.fit() if track[-1] is pipeline.estimates[-1] else None)
    wrong = sorted(final.wrong) + sorted(f"live_{name}" for name in live.wrong)
    row = final.figures() | {f"live_{name}": value for name, value in live.figures().items()}
    row |= {"kind": smoothed.inertia.kind, "tracks": len(tracks), "silent_wrong": bool(wrong), "wrong": " ".join(wrong)}
    row["motion_model"] = smoothed.inertia.model and smoothed.inertia.model.name
    predicted = final.misses("predict")
    if len(predicted.sizes):
        row |= {
            "predict_300s_deg": np.degrees(predicted.sizes[0]),
            "predict_sigma_deg": np.degrees(predicted.sigmas[0]),
        }
    row |= judge_windows(smoothed, simulation, simulation.scenario.seed)
    row = with_model_errors(row, inspection, smoothed, simulation) | judge_model(row, smoothed, simulation)
    return row | _sizes(smoothed, tracks, simulation) | _each_ratio(smoothed, simulation)


def _sizes(smoothed: Smoothed, tracks: list[list[Estimate]], simulation: Simulation) -> Row:
    paths = map(Trajectory.of, [smoothed.estimates, *tracks])
    errors, *live = (compare(each, simulation.truth(each.times)) for each in paths)
    attitudes = np.concatenate([each.attitude for each in live])
    rates = np.concatenate([each.rate[len(each.rate) // 3 + 1 :] for each in live])
    return {
        "attitude_deg": np.degrees(np.median(errors.attitude)),
        "rate_dps": np.degrees(np.median(errors.rate)),
        "position_cm": 100 * np.median(errors.position),
        "velocity_mm_s": 1000 * np.median(errors.velocity),
        "live_attitude_deg": np.degrees(np.median(attitudes)),
        "live_worst_attitude_deg": np.degrees(attitudes.max()),
        "live_rate_dps": np.degrees(np.median(rates[np.isfinite(rates)])) if np.isfinite(rates).any() else None,
        "untracked_pct": 100 * (1 - len(errors.times) / simulation.scan_count),
    }


def _each_ratio(smoothed: Smoothed, simulation: Simulation) -> Row:
    if (ratios := smoothed.inertia.ratios) is None:
        return {}
    moments = simulation.truth(simulation.scan_times[:1]).principal()[0]
    offsets = np.abs(ratios.values - moments[:2] / moments[2])
    held = offsets <= SIGMAS_95 * np.sqrt(ratios.covariance.diagonal())
    return {"ratio_pct": 100 * (offsets * moments[2] / moments[:2]).max(), "J1_held": held[0], "J2_held": held[1]}
