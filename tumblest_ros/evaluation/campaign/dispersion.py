"""How each run's scenario differs from the campaign's."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field, StrictBool, field_validator

from tumblest_ros.arrays import Array
from tumblest_ros.evaluation.campaign.sensors import SENSORS, sensor_settings
from tumblest_ros.evaluation.campaign.target_kinds import ROUND_SHAPES, TargetKind, kind_settings
from tumblest_ros.settings.loading import flatten, validate
from tumblest_ros.settings.section import NonNegative, Number, Section
from tumblest_ros.sim.body import Body
from tumblest_ros.sim.scenario import Scenario
from tumblest_ros.sim.scenario.camera import Camera
from tumblest_ros.sim.scenario.fields import Fraction
from tumblest_ros.sim.scenario.target import Shape

Factor = Annotated[Number, Field(ge=1, le=100)]
Angle = Annotated[Number, Field(ge=0, le=180)]
# Each has random numbers of its own, so that a seed gives the same target with any flaws and sensor.
_FLAWS, _SENSOR, _MODEL = 1, 2, 3
# Evenly in the logarithm: a wheel's momentum as a share of the body's, and the share of the spin lost during the run.
_WHEEL_SHARES, _LOST_SHARES = (0.02, 2.0), (0.01, 0.3)
_ORBIT_RADII, _GREATEST_ECCENTRICITY = (7.0e6, 8.0e6), 0.03


class Dispersion(Section):
    """A factor f scatters its quantity between 1/f and f times the scenario's, evenly in the logarithm."""

    shapes: tuple[Shape, ...] = ("flyer", "winged_box", "rocket_stage", "asteroid")
    """Drawn from, unless the scenario has a mesh. Empty: the scenario's own."""
    size: Factor = 2.0
    """The range follows, so that the target looks as large as in the scenario."""
    range: Factor = 1.3
    inertia: StrictBool = True
    """Whether to draw any physical tensor, in place of the scenario's."""
    com_offset: NonNegative = 0.03
    """Standard deviation on each axis, as a part of the size."""
    tumble: StrictBool = True
    """Whether to draw the attitude, and the direction of the rate, of a target that has no support."""
    spin: Factor = 1.6
    noise: Factor = 1.5
    """Of the ranges."""
    sensors: tuple[str, ...] = tuple(SENSORS)
    """Drawn from, unless the scenario describes a camera of its own. Empty: the scenario's own."""
    flaws: Fraction = 0.5
    """The chance of each flaw below. Its size is even from nothing to the greatest, and its direction is any."""
    gyro_bias_dps: Angle = 1.0
    mount_deg: Angle = 10.0
    imu_delay: Annotated[Number, Field(ge=0, le=60)] = 0.2
    """s."""
    accel_spike: NonNegative = 50.0
    """m/s^2."""
    jump_deg: Angle = 10.0
    jump_m: NonNegative = 1.0
    wheel: Fraction = 0.0
    """The chance that a free target is given stored momentum."""
    damping: Fraction = 0.0
    """The chance that it is given damping."""
    orbit: Fraction = 0.0
    """The chance that it is put on a low orbit, which the estimator is told."""
    kinds: tuple[TargetKind, ...] = ()
    """Of target. The seeds take them in turn."""

    def kind_of(self, seed: int) -> TargetKind | None:
        return self.kinds[seed % len(self.kinds)] if self.kinds else None

    @field_validator("sensors")
    @classmethod
    def _are_known(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if not set(names) <= set(SENSORS):
            raise ValueError(f"choose from {', '.join(SENSORS)}")
        return names


def disperse(scenario: Scenario, dispersion: Dispersion, seed: int) -> Scenario:
    sensor, kind = _sensor(scenario, dispersion, seed), dispersion.kind_of(seed)
    scenario = validate(Scenario, flatten(scenario.model_dump()) | sensor | kind_settings(kind, scenario))
    scenario = validate(Scenario, flatten(scenario.model_dump()) | _flaws(scenario, dispersion, seed))
    random, target = np.random.default_rng(seed), scenario.target
    names = ("size", "range", "spin", "noise")
    factors = {name: getattr(dispersion, name) ** random.uniform(-1, 1) for name in names}
    size, pick, direction = target.size * factors["size"], random.random(), random.normal(size=3)
    attitude, offset, spreads = random.normal(size=4), random.normal(size=3), np.exp(random.normal(0, 0.7, 3))
    shapes = dispersion.shapes
    if kind == "revolution":
        # Its mass is balanced about its axis, which is x.
        shapes, offset, spreads = ROUND_SHAPES, offset * [1, 0, 0], spreads[[0, 1, 1]]
    tumble = dispersion.tumble and scenario.support.kind == "none"
    rate = direction * np.linalg.norm(target.rate_dps) / np.linalg.norm(direction) if tumble else target.rate_dps
    changes: dict[str, Any] = {
        "seed": seed,
        "target.size": size,
        "target.rate_dps": (factors["spin"] * np.array(rate)).tolist(),
        "camera.range_noise": scenario.camera.range_noise * factors["noise"],
        "camera.matcher.noise": scenario.camera.matcher.noise * factors["noise"],
    }
    if shapes and target.mesh is None:
        changes["target.shape"] = shapes[int(pick * len(shapes))]
    if tumble:
        changes["target.attitude_xyzw"] = attitude.tolist()
    if dispersion.inertia or kind == "revolution":
        scale = np.trace(Body(target).inertia) / (2 * spreads.sum())
        changes["target.inertia"] = (scale * (spreads.sum() - spreads)).tolist()
    if dispersion.inertia or target.inertia != "uniform":
        changes["target.com_offset"] = (
            factors["size"] * np.array(target.com_offset) + dispersion.com_offset * size * offset
        ).tolist()
    values = flatten(scenario.model_dump()) | changes
    drawn = validate(Scenario, values)
    body = Body(drawn.target)
    growth = body.radius / Body(target).radius
    values |= _perturbations(drawn, body.inertia, dispersion, seed)
    values["chaser.range"] = scenario.chaser.range * growth * factors["range"]
    if "camera.baseline" in sensor:
        values["camera.baseline"] *= growth
    if scenario.world.room:
        values["world.room"] = [edge * growth * max(factors["range"], 1) for edge in scenario.world.room]
    return validate(Scenario, values | _grown_surroundings(scenario, growth))


def _sensor(scenario: Scenario, dispersion: Dispersion, seed: int) -> dict[str, Any]:
    if not dispersion.sensors or scenario.camera != Camera():
        return {}
    weights, random = (
        np.array([SENSORS[name][1] for name in dispersion.sensors]),
        np.random.default_rng([seed, _SENSOR]),
    )
    return sensor_settings(random.choice(dispersion.sensors, p=weights / weights.sum()), scenario)


def _flaws(scenario: Scenario, dispersion: Dispersion, seed: int) -> dict[str, Any]:
    """One that is not drawn stays as the scenario has it."""
    random = np.random.default_rng([seed, _FLAWS])

    def vector(greatest: float) -> list[float]:
        direction = random.normal(size=3)
        return (random.uniform(0, greatest) * direction / np.linalg.norm(direction)).tolist()

    sizes: dict[str, Any] = {
        name: vector(getattr(dispersion, name)) for name in ("gyro_bias_dps", "mount_deg", "accel_spike")
    }
    sizes["imu_delay"] = dispersion.imu_delay * random.uniform(-1, 1)
    drawn = {
        f"flaws.{name}": size for name, size in sizes.items() if random.random() < dispersion.flaws and np.any(size)
    }
    jump = {
        "time": scenario.duration * random.uniform(0.1, 0.9),
        "xyz": vector(dispersion.jump_m),
        "rotation_deg": vector(dispersion.jump_deg),
    }
    # A jump brings a localiser with it, which takes the gyro's place. So it is the rarer flaw.
    if random.random() < dispersion.flaws / 2 and (dispersion.jump_m or dispersion.jump_deg):
        drawn |= flatten({"flaws.pose_jump": jump, "chaser_pose.present": True})
    return drawn


def _perturbations(scenario: Scenario, inertia: Array, dispersion: Dispersion, seed: int) -> dict[str, Any]:
    """One that is not drawn stays as the scenario has it."""
    if scenario.support.kind != "none" or scenario.target.motion != "free":
        return {}
    random = np.random.default_rng([seed, _MODEL])
    wheel, loss = (np.exp(random.uniform(*np.log(bounds))) for bounds in (_WHEEL_SHARES, _LOST_SHARES))
    axis, attitude = (each / np.linalg.norm(each) for each in (random.normal(size=3), random.normal(size=4)))
    momentum = wheel * np.linalg.norm(inertia @ np.radians(scenario.target.rate_dps)) * axis
    damping = loss / scenario.duration * inertia.diagonal() * random.uniform(0.5, 1.5, 3)
    orbit = {
        "semi_major_axis": random.uniform(*_ORBIT_RADII),
        "eccentricity": random.uniform(0, _GREATEST_ECCENTRICITY),
        "true_anomaly": random.uniform(-np.pi, np.pi),
        "attitude_xyzw": attitude.tolist(),
    }
    terms = (
        ("wheel", dispersion.wheel, "target.stored_momentum", momentum.tolist()),
        ("damping", dispersion.damping, "target.damping", damping.tolist()),
        ("gravity_gradient", dispersion.orbit, "target.orbit", orbit),
    )
    own = dispersion.kind_of(seed)
    return flatten({name: value for kind, chance, name, value in terms if random.random() < chance or kind == own})


def _grown_surroundings(scenario: Scenario, growth: float) -> dict[str, Any]:
    """So that what was clear of the target's bounding sphere stays clear of it."""

    def grown(section: Section, *lengths: str) -> dict[str, Any]:
        values = section.model_dump(exclude_none=True)
        return values | {name: np.multiply(values[name], growth).tolist() for name in lengths if name in values}

    return {
        "world.props": [grown(prop, "size", "xyz") for prop in scenario.world.props],
        "support": grown(scenario.support, "top", "diameter", "length"),
    }
