"""Monte Carlo of the choice of motion model, on made-up attitudes that go through the inertia stage as live ones do.

python benchmarks/motion_models.py [RUNS [KIND...]]

The errors are white, lasting and view-dependent, 0.05 degrees of each on an axis. Each of the chaser's three flaws is
there in half of the runs, at up to the largest size that is allowed for.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from tumblest_ros.arrays import Array
from tumblest_ros.calibration import Calibration
from tumblest_ros.dynamics.perturbations import Perturbations
from tumblest_ros.dynamics.propagator import propagate
from tumblest_ros.geometry.rotations import angle_between, so3_exp, transposed
from tumblest_ros.geometry.symmetry import NO_AXES, UNKNOWN_ANGLE_VARIANCE, nearest_roll
from tumblest_ros.health import Health
from tumblest_ros.inertia.inertia_stage import InertiaStage
from tumblest_ros.records import NANOSECONDS, Attitude, RawAttitude
from tumblest_ros.settings import Settings
from tumblest_ros.settings.loading import load_settings
from tumblest_ros.sim.motion import chaser_motion
from tumblest_ros.sim.scenario.chaser import Chaser

AHEAD, SAMPLES, SUBSTEPS = 300.0, 240, 5
NOISE, STATED, MEMORY = np.radians(0.05), np.radians(0.14), 0.95


class Kind(NamedTuple):
    """Each size is drawn evenly in its logarithm, between two bounds."""

    model: str
    # As a share of the body's own momentum.
    wheel: tuple[float, float] | None = None
    # The share of the spin that is lost over the log.
    loss: tuple[float, float] | None = None
    # A change of the rate, as a share of it, at some time.
    impulse: tuple[float, float] | None = None
    # On an orbit, all is slower by this factor, and a star tracker gives the chaser's attitude.
    slowness: float = 1.0
    # The body looks round, so that only its z axis is seen.
    is_round: bool = False


KINDS = {
    "rigid": Kind("torque_free"),
    "wheel": Kind("stored_momentum", wheel=(0.1, 3.0)),
    "small_wheel": Kind("stored_momentum", wheel=(0.005, 0.1)),
    "damping": Kind("damping", loss=(0.01, 0.4)),
    "orbit": Kind("gravity_gradient", slowness=6.0),
    "orbit_wheel": Kind("stored_momentum+gravity_gradient", wheel=(0.1, 3.0), slowness=6.0),
    "impulse": Kind("torque_free", impulse=(0.01, 0.3)),
    "round": Kind("torque_free", is_round=True),
    "round_orbit": Kind("gravity_gradient", slowness=6.0, is_round=True),
    "round_wheel": Kind("stored_momentum", wheel=(0.01, 1.0), is_round=True),
}


def direction(random: np.random.Generator) -> Array:
    return Rotation.random(rng=random).as_matrix()[0]


def draw_settings(kind: Kind, random: np.random.Generator) -> Settings:
    if kind.slowness == 1:
        return Settings()
    orbit = {
        "semi_major_axis": random.uniform(6.9e6, 8e6),
        "eccentricity": random.uniform(0, 0.03),
        "attitude_xyzw": Rotation.random(rng=random).as_quat().tolist(),
    }
    return load_settings(None, {"orbit": orbit, "topics.chaser_pose": "star_tracker"})


def draw_target(kind: Kind, settings: Settings, times: Array, random: np.random.Generator) -> tuple[Array, Array]:
    """The ratios, and the attitudes."""

    def size(bounds: tuple[float, float]) -> float:
        return np.exp(random.uniform(*np.log(bounds)))

    spreads, (axes, start) = np.exp(random.normal(0, 0.7, 3)), Rotation.random(2, rng=random).as_matrix()
    moments = np.sort(spreads.sum() - spreads)[::-1]
    inertia, rate = axes * moments @ axes.T, np.radians(size((3, 8))) / kind.slowness * direction(random)
    terms = {}
    if kind.wheel:
        terms["stored_momentum"] = size(kind.wheel) * np.linalg.norm(inertia @ rate) * direction(random)
    if kind.loss:
        diagonal = size(kind.loss) / times[-2] * moments.mean() * random.uniform(0.5, 1.5, 3)
        terms["damping"] = np.append(diagonal, np.zeros(3))
    perturbations = Perturbations(terms, settings.orbit and settings.orbit.in_chaser_frame(0.0))
    attitudes, rates = propagate(inertia, start, rate, times, perturbations)
    if kind.impulse:
        row = random.integers(SAMPLES // 5, SAMPLES * 4 // 5)
        rate = rates[row] + size(kind.impulse) * np.linalg.norm(rate) * direction(random)
        attitudes[row:] = propagate(inertia, attitudes[row], rate, times[row:] - times[row])[0]
    return moments[:2] / moments[2], attitudes


def observe(settings: Settings, times: Array, attitudes: Array, random: np.random.Generator) -> Iterator[RawAttitude]:
    """What navigation gives, with the true attitude of the chaser for its world."""
    sizes = random.random(3) * (random.random(3) < 0.5) * [np.radians(1), np.radians(10), 0.2]
    bias, mount, delay = sizes[0] * direction(random), sizes[1] * direction(random), sizes[2]
    fine, rows = np.linspace(0, times[-1], SUBSTEPS * (len(times) - 1) + 1), slice(None, None, SUBSTEPS)
    chaser = Chaser(period=times[-1])
    true, stamped = chaser_motion(chaser, times).T_world_chaser[:, :3, :3], chaser_motion(chaser, fine - delay)
    gyro, rates, integral = stamped.T_world_chaser[:, :3, :3].copy(), stamped.rate, np.zeros((len(fine), 3, 3))
    if not settings.topics.chaser_pose:
        bias = bias + random.normal(0, settings.imu.gyro_bias, 3)
        walk = random.normal(0, settings.imu.gyro_noise * np.sqrt(fine[1]), (len(fine) - 1, 3))
        rates = rates + bias
        for row, step in enumerate(so3_exp((rates[1:] + rates[:-1]) / 2 * fine[1] + walk)):
            gyro[row + 1] = gyro[row] @ step
        integral = cumulative_trapezoid(gyro, fine, axis=0, initial=0)

    relative, (white, lasting) = transposed(true) @ attitudes, random.normal(size=(2, len(times), 3))
    lasting = lfilter([np.sqrt(1 - MEMORY**2)], [1, -MEMORY], lasting, axis=0)
    by_view = np.sqrt(2) * np.sin(2 * relative[:, 0] @ random.normal(size=(3, 3)) + random.uniform(0, 2 * np.pi, 3))
    relative = so3_exp(-mount) @ relative @ so3_exp(NOISE * (white + lasting + by_view))
    for now, *parts in zip(times, gyro[rows], integral[rows], rates[rows], relative, true, strict=True):
        yield RawAttitude(round(now * NANOSECONDS), *parts, Calibration.exact())


def trial(kind: Kind, seed: int) -> dict[str, float]:
    random = np.random.default_rng(seed)
    settings, times = draw_settings(kind, random), kind.slowness * np.arange(SAMPLES)
    ratios, attitudes = draw_target(kind, settings, np.append(times, times[-1] + AHEAD), random)
    axes = np.eye(3)[:, 2:] if kind.is_round else NO_AXES
    for row in range(1, SAMPLES):
        attitudes[row] = nearest_roll(attitudes[row], attitudes[row - 1], axes)
    covariance = STATED**2 * np.eye(3) + UNKNOWN_ANGLE_VARIANCE * axes @ axes.T
    stage, samples = InertiaStage(settings, Health(quiet=True)), list(observe(settings, times, attitudes[:-1], random))
    started = time.process_time()
    for raw in samples:
        seen = Attitude(raw.stamp_ns, raw.R_world_chaser @ raw.R_chaser_target, covariance)
        stage.add(seen, None, raw=replace(raw, applied=stage.calibration or raw.applied))
        if stage.calibration_due():
            stage.fit()
    estimate, row = stage.fit(), dict.fromkeys(("ratios", "error", "sigma"), np.nan)
    row |= {"right": bool(estimate.model) and estimate.model.name == kind.model, "cpu": time.process_time() - started}
    if estimate.ratios:
        row["ratios"] = np.max(np.abs(estimate.ratios.values - ratios) / np.sqrt(estimate.ratios.covariance.diagonal()))
    if estimate.motion:
        ahead = estimate.motion.predict(times[-1:] + AHEAD)
        error = angle_between(nearest_roll(ahead.attitudes[0], attitudes[-1], axes), attitudes[-1])
        row |= {"error": error, "sigma": ahead.axis_sigma[0]}
    return row


def figures(rows: list[dict[str, float]]) -> dict[str, float]:
    right, ratios, error, sigma, cpu = (
        np.array([row[name] for row in rows], float) for name in ("right", "ratios", "error", "sigma", "cpu")
    )
    worst = np.fmax(ratios, error / sigma)
    return {
        "right model, %": 100 * right.mean(),
        "predicts, %": 100 * np.isfinite(error).mean(),
        "over 3 sigma, %": 100 * np.mean(worst > 3),
        "over 5 sigma, %": 100 * np.mean(worst > 5),
        "error, deg": np.degrees(np.nanmedian(error)),
        "sigma, deg": np.degrees(np.nanmedian(sigma)),
        "CPU, s": cpu.mean(),
    }


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 40
    for place, name in enumerate(sys.argv[2:] or KINDS):
        measured = figures([trial(KINDS[name], seed) for seed in range(count)])
        if not place:
            print(f"{f'{count} runs':12}", *(f"{title:>16}" for title in measured))
        print(f"{name:12}", *(f"{value:16.2f}" for value in measured.values()), flush=True)
