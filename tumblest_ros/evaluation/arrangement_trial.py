"""Inspects one random arrangement, and judges what was followed."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from tumblest_ros.errors import InputError
from tumblest_ros.frontends.cloud.cloud_front_end import CloudFrontEnd
from tumblest_ros.geometry.rotations import angle_between, transposed
from tumblest_ros.geometry.symmetry import nearest_roll, symmetry_axes
from tumblest_ros.health import Health
from tumblest_ros.offline.comparison import mean_frame
from tumblest_ros.offline.inspection import Inspection
from tumblest_ros.records import Registration, TrackState
from tumblest_ros.settings import Settings
from tumblest_ros.sim.simulation import Simulation

# A track is of the target when at least this share of what it follows lies on it.
_LEAST_ON_TARGET = 0.6
# An attitude is wrong when it is off by more than this, and by more than so many of its sigmas.
_WRONG_ANGLE, _WRONG_SIGMAS = math.radians(10), 5.0


@dataclass(frozen=True)
class Outcome:
    """`doubted` and `nothing` both say so. The two kinds of wrong do not, live or in the results."""

    verdict: Literal["found", "doubted", "nothing", "wrong_thing", "wrong_attitude"]
    tracked_share: float = 0.0
    worst_attitude_deg: float = math.nan
    remark: str = ""


def try_arrangement(simulation: Simulation, settings: Settings) -> Outcome:
    inspection = Inspection.of(simulation, settings, Health(quiet=True))
    inspection.track()
    live = [each for each in inspection.pipeline.registrations if each.tracking]
    trusted = [[each for each in live if each.status.state is TrackState.CONFIRMED]]
    try:
        smoothed = inspection.smooth()
    except InputError as error:
        outcome = Outcome("nothing", remark=str(error))
    else:
        share = len(smoothed.estimates) / simulation.scan_count
        worst = math.degrees(_attitude_errors(smoothed.registrations, simulation).max())
        outcome = Outcome("doubted" if smoothed.doubt else "found", share, worst, smoothed.doubt)
        trusted += [] if smoothed.doubt else [smoothed.registrations]
    tracks = [
        [each for each in rows if each.track_id == name]
        for rows in trusted
        for name in {each.track_id for each in rows}
    ]
    if any(_share_on_target(track, inspection, simulation) < _LEAST_ON_TARGET for track in tracks):
        return Outcome("wrong_thing", outcome.tracked_share, outcome.worst_attitude_deg)
    if any(_has_wrong_attitude(track, simulation) for track in tracks):
        return Outcome("wrong_attitude", outcome.tracked_share, outcome.worst_attitude_deg)
    return outcome


def _frame_index(seen: Registration, simulation: Simulation) -> int:
    return int(np.abs(simulation.scan_times - seen.time).argmin())


def _share_on_target(track: list[Registration], inspection: Inspection, simulation: Simulation) -> float:
    """In the worst of its frames."""
    front_end = inspection.pipeline.registration
    assert isinstance(front_end, CloudFrontEnd)
    clouds = front_end.clouds[track[0].track_id].by_stamp
    shares = [
        simulation.on_target(_frame_index(each, simulation), clouds[each.stamp_ns].points, with_plate=True).mean()
        for each in track
        if each.stamp_ns in clouds
    ]
    return float(min(shares, default=1.0))


def _attitude_errors(track: list[Registration], simulation: Simulation) -> np.ndarray:
    frames = [_frame_index(each, simulation) for each in track]
    T_target_true = np.array([each.T_target_sensor for each in track]) @ [*map(simulation.T_sensor_target, frames)]
    offsets, axes = transposed(T_target_true[:, :3, :3]), symmetry_axes(track[-1].covariance)
    axes = track[-1].T_target_sensor[:3, :3] @ axes
    mean = mean_frame(offsets, axes)
    return angle_between(nearest_roll(offsets, mean, axes), mean)


def _has_wrong_attitude(track: list[Registration], simulation: Simulation) -> bool:
    sigmas = np.sqrt([each.attitude_variance for each in track])
    return bool((_attitude_errors(track, simulation) > np.maximum(_WRONG_ANGLE, _WRONG_SIGMAS * sigmas)).any())
