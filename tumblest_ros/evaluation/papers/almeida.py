"""Almeida et al., Table 1: angular velocity from attitudes at 10 Hz.

The paper's attitudes came from ORB-SLAM. `run` draws white noise of the size that it states, and `run_with_camera`
takes them from our own front end, on rendered images.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.dynamics.propagator import Torque, integrate
from tumblest_ros.errors import InputError
from tumblest_ros.evaluation.figure import Figure
from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.geometry.rotations import rigid, so3_exp
from tumblest_ros.health import Health
from tumblest_ros.offline.comparison import compare
from tumblest_ros.offline.trajectory import Trajectory
from tumblest_ros.pipeline import Pipeline
from tumblest_ros.rates.rate_stage import RateStage
from tumblest_ros.records import NANOSECONDS, Attitude, Estimate
from tumblest_ros.settings.loading import load_settings, validate
from tumblest_ros.settings.rates import RateSettings
from tumblest_ros.sim.body import Body
from tumblest_ros.sim.loading import load_scenario
from tumblest_ros.sim.rigs import CameraRig
from tumblest_ros.sim.scene import Shot
from tumblest_ros.sim.truth import TrueStates

METHODS = ("adaptive", "daave")
_ITOKAWA = np.diag([0.00673, 0.02122, 0.02235])
_CASSINI = np.array([[8810, -136.8, 115.3], [-136.8, 7922.7, 192.1], [115.3, 192.1, 4586.2]])
_QUANTITIES = ("mean axis error, deg", "its sigma, deg", "mean magnitude error, rad/s", "its sigma, rad/s")
_INTERVAL, _NOISE = 0.1, 0.002
# Changes to the `mono` scenario that stand for the paper's models and lighting.
_LIT_FROM_THE_SIDE = {"world.sun": (-0.1, 1.0, 0.2)}
_SPACECRAFT = {"target.shape": "winged_box", "target.size": 1.1}
# The camera looks along the world's x axis, with z up.
_R_WORLD_CAMERA = np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]])


class Case(NamedTuple):
    inertia: Array
    rate: tuple[float, float, float]
    torque: Torque | None
    paper: tuple[float, float, float, float]
    scene: Mapping[str, Any]


def _actuation(time: float, _: Array) -> Array:
    """Eq. 68."""
    return 10 * np.sin(0.01 * time + 2 * np.pi / 3 * np.arange(3))


CASES = {
    "Itokawa": Case(_ITOKAWA, (0.025, 0.01, 0.005), None, (1.68, 1.64, 1.92e-4, 1.3e-3), {}),
    "Itokawa dark": Case(_ITOKAWA, (0.01, 0.02, -0.005), None, (1.78, 1.53, -2.33e-5, 8.08e-4), _LIT_FROM_THE_SIDE),
    "Cassini": Case(_CASSINI, (0.01, 0.02, 0.005), None, (1.43, 1.81, 2.49e-5, 1.4e-3), _SPACECRAFT),
    "Cassini actuated": Case(_CASSINI, (0.0, -0.02, -0.035), _actuation, (4.50, 2.86, 9.17e-4, 2.1e-3), _SPACECRAFT),
}


def run(method: str) -> Iterator[Figure]:
    for name, case in CASES.items():
        yield from map(Figure, [name] * len(_QUANTITIES), _QUANTITIES, case.paper, measure(case, method))


def run_with_camera(method: str, duration: float) -> Iterator[Figure]:
    for name, case in CASES.items():
        yield from camera_figures(name, method, *film(case, duration))


def measure(case: Case, method: str, duration: float = 1200.0) -> list[float]:
    times = np.arange(0, duration, _INTERVAL)
    attitudes, rates = integrate(case.inertia, np.eye(3), np.array(case.rate), times, case.torque)
    # Eq. 22: a Gaussian angle about a uniformly random axis.
    random = np.random.default_rng(0)
    axes = random.normal(size=rates.shape)
    errors = axes / np.linalg.norm(axes, axis=1, keepdims=True) * random.normal(0, _NOISE, (len(times), 1))
    return _rate_errors(map(Attitude, _stamps(times), attitudes @ so3_exp(errors)), rates, method)


def film(case: Case, duration: float) -> tuple[list[Estimate], TrueStates, float]:
    """The live estimates of a camera at rest: its longest track, the truth there, and that track's share of frames."""
    scenario, times = load_scenario("mono", case.scene), np.arange(0, duration, _INTERVAL)
    attitudes, rates = integrate(case.inertia, np.eye(3), np.array(case.rate), times, case.torque)
    pose, stamps = rigid(_R_WORLD_CAMERA, [-scenario.chaser.range, 0, 0]), _stamps(times)
    # The scenarios know no torque such as Eq. 68, so the shots are posed here.
    shots = [Shot(stamp, pose, attitude, np.zeros(3), False) for stamp, attitude in zip(stamps, attitudes, strict=True)]
    rig = CameraRig(scenario, Body(scenario.target), "", shots, np.random.default_rng)
    settings = load_settings(None, {"imu.use": False, "topics.left": rig.topics["left"]})
    pipeline = Pipeline(settings, FrameTree(), Health(quiet=True))
    for images in rig.records():
        pipeline.add(images)
    pipeline.finish()
    lengths = Counter(each.state.track_id for each in pipeline.estimates)
    longest = max(lengths, key=lengths.__getitem__, default=0)
    track = [each for each in pipeline.estimates if each.state.track_id == longest]
    if len(track) < 3:
        raise InputError(f"in {duration:g} s the target turns too little for a single camera to start; give more time")
    rows = np.searchsorted(stamps, [each.state.stamp_ns for each in track])
    still = np.tile(pose, (len(rows), 1, 1)), np.zeros((len(rows), 3))
    return track, TrueStates(times[rows], *still, attitudes[rows], rates[rows]), len(rows) / len(times)


def camera_figures(name: str, method: str, track: list[Estimate], truth: TrueStates, share: float) -> Iterator[Figure]:
    errors = compare(Trajectory.of(track), truth)
    ours = _rate_errors((each.state.target for each in track), truth.target_rate @ errors.R_true_target, method)
    yield from map(Figure, [name] * len(_QUANTITIES), _QUANTITIES, CASES[name].paper, ours)
    yield Figure(name, "RMS attitude error, rad", _NOISE, float(np.sqrt(np.mean(errors.attitude**2))))
    yield Figure(name, "frames tracked, %", None, 100 * share)


def _rate_errors(attitudes: Iterable[Attitude], true_rates: Array, method: str) -> list[float]:
    """Eqs. 69 to 72, over every sample that has a rate."""
    stage = RateStage(validate(RateSettings, {"method": method}), Health(quiet=True))
    ours, truth = np.array([rate.angular_velocity for rate in map(stage.update, attitudes) if rate])[1:], true_rates[1:]
    axis = np.degrees(np.arctan2(np.linalg.norm(np.cross(ours, truth), axis=1), np.sum(ours * truth, axis=1)))
    magnitude = np.linalg.norm(truth, axis=1) - np.linalg.norm(ours, axis=1)
    return [axis.mean(), axis.std(ddof=1), magnitude.mean(), magnitude.std(ddof=1)]


def _stamps(times: Array) -> list[int]:
    return np.round(times * NANOSECONDS).astype(int).tolist()
