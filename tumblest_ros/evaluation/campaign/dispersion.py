"""How each run's scenario differs from the campaign's."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field, StrictBool

from tumblest_ros.settings.loading import flatten, validate
from tumblest_ros.settings.section import NonNegative, Number, Section
from tumblest_ros.sim.body import Body
from tumblest_ros.sim.scenario import Scenario
from tumblest_ros.sim.scenario.target import Shape

Factor = Annotated[Number, Field(ge=1, le=100)]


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


def disperse(scenario: Scenario, dispersion: Dispersion, seed: int) -> Scenario:
    random, target = np.random.default_rng(seed), scenario.target
    names = ("size", "range", "spin", "noise")
    factors = {name: getattr(dispersion, name) ** random.uniform(-1, 1) for name in names}
    size, pick, direction = target.size * factors["size"], random.random(), random.normal(size=3)
    attitude, offset, spreads = random.normal(size=4), random.normal(size=3), np.exp(random.normal(0, 0.7, 3))
    tumble = dispersion.tumble and scenario.support.kind == "none"
    rate = direction * np.linalg.norm(target.rate_dps) / np.linalg.norm(direction) if tumble else target.rate_dps
    changes: dict[str, Any] = {
        "seed": seed,
        "target.size": size,
        "target.rate_dps": (factors["spin"] * np.array(rate)).tolist(),
        "camera.range_noise": scenario.camera.range_noise * factors["noise"],
        "camera.matcher.noise": scenario.camera.matcher.noise * factors["noise"],
    }
    if dispersion.shapes and target.mesh is None:
        changes["target.shape"] = dispersion.shapes[int(pick * len(dispersion.shapes))]
    if tumble:
        changes["target.attitude_xyzw"] = attitude.tolist()
    if dispersion.inertia:
        scale = np.trace(Body(target).inertia) / (2 * spreads.sum())
        changes["target.inertia"] = (scale * (spreads.sum() - spreads)).tolist()
    if dispersion.inertia or target.inertia != "uniform":
        changes["target.com_offset"] = (
            factors["size"] * np.array(target.com_offset) + dispersion.com_offset * size * offset
        ).tolist()
    values = flatten(scenario.model_dump()) | changes
    growth = Body(validate(Scenario, values).target).radius / Body(target).radius
    values["chaser.range"] = scenario.chaser.range * growth * factors["range"]
    if scenario.world.room:
        values["world.room"] = [edge * growth * max(factors["range"], 1) for edge in scenario.world.room]
    return validate(Scenario, values | _grown_surroundings(scenario, growth))


def _grown_surroundings(scenario: Scenario, growth: float) -> dict[str, Any]:
    """So that what was clear of the target's bounding sphere stays clear of it."""

    def grown(section: Section, *lengths: str) -> dict[str, Any]:
        values = section.model_dump(exclude_none=True)
        return values | {name: np.multiply(values[name], growth).tolist() for name in lengths if name in values}

    return {
        "world.props": [grown(prop, "size", "xyz") for prop in scenario.world.props],
        "support": grown(scenario.support, "top", "diameter", "length"),
    }
