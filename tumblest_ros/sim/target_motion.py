"""How the target truly moves: freely, about its support's axis, or by hand. Times are seconds from the start."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator

from tumblest_ros.arrays import Array
from tumblest_ros.dynamics.orbit import OrbitState
from tumblest_ros.dynamics.perturbations import Perturbations
from tumblest_ros.errors import InputError
from tumblest_ros.geometry.rotations import from_xyzw, so3_exp
from tumblest_ros.sim.motion import ChaserMotion, chaser_motion, free_tumble
from tumblest_ros.sim.scenario import Scenario
from tumblest_ros.sim.scenario.target import FASTEST_SPIN_DPS

# As a part of the rate. Less about the support's axis is no rotation at all.
_LEAST_AXIAL_SHARE = 1e-6


class TargetStates(NamedTuple):
    """A row for each time. The rate is in the target frame; the centre's slide and velocity are in the world."""

    R_world_target: Array
    rate: Array
    slide: Array
    velocity: Array


class TargetMotion:
    def __init__(self, scenario: Scenario, inertia: Array, scan_times: Array, rng: np.random.Generator) -> None:
        target = scenario.target
        self._target, self._inertia, self._start = target, inertia, from_xyzw(target.attitude_xyzw)
        self._axis = np.array(scenario.support.axis) @ self._start
        self._axial_rate = np.radians(target.rate_dps) @ self._axis
        self._hand = _hand_path(scenario, scan_times, rng) if target.motion == "by_hand" else None
        self._free = scenario.support.kind == "none" and self._hand is None
        self.perturbations = Perturbations(target.terms, _world_orbit(scenario, scan_times[0]))
        given = [*["torque_pulse"] * bool(target.torque_pulse), *target.terms, *["orbit"] * bool(target.orbit)]
        if given and not self._free:
            raise InputError(f"setting target.{given[0]}: it needs a target with no support that is not turned by hand")
        for term, values in target.terms.items():
            if np.degrees(np.linalg.norm(values) / np.linalg.eigvalsh(inertia)[0]) > FASTEST_SPIN_DPS:
                raise InputError(
                    f"setting target.{term}: over the minor moment it is more than {FASTEST_SPIN_DPS} deg/s"
                )
        stopped = abs(self._axial_rate) < _LEAST_AXIAL_SHARE * np.linalg.norm(np.radians(target.rate_dps))
        if stopped and not self._free and self._hand is None:
            axis = ", ".join(f"{part:.3g}" for part in self._axis.round(3) + 0)
            raise InputError(f"setting target.rate_dps: on this support the target turns only about [{axis}]")

    def at(self, times: Array) -> TargetStates:
        still = np.zeros((len(times), 3))
        if self._free:
            return TargetStates(*free_tumble(self._target, self._inertia, times, self.perturbations), still, still)
        if self._hand is None:
            return TargetStates(
                *self._about_axis(self._axial_rate * times, np.full(len(times), self._axial_rate)), still, still
            )
        path, pace = (self._hand(np.minimum(times, self._hand.x[-1]), order) for order in (0, 1))
        return TargetStates(*self._about_axis(path[:, 0], pace[:, 0]), path[:, 1:], pace[:, 1:])

    def with_tide(self, chaser: ChaserMotion, times: Array) -> ChaserMotion:
        """Less the part of its acceleration that gravity gives, which no accelerometer feels."""
        if self.perturbations.orbit is None:
            return chaser
        # The tide changes so slowly that a knot for each second is plenty.
        knots = np.arange(times.min(), times.max() + 2)
        centres = CubicSpline(knots, [self.perturbations.orbit.at(knot).position for knot in knots])(times)
        places = centres + chaser.T_world_chaser[:, :3, 3]
        at_centre, at_chaser = (-each / np.linalg.norm(each, axis=1, keepdims=True) ** 3 for each in (centres, places))
        tide = self.perturbations.orbit.mu * np.einsum(
            "ni,nij->nj", at_chaser - at_centre, chaser.T_world_chaser[:, :3, :3]
        )
        return replace(chaser, acceleration=chaser.acceleration - tide)

    def _about_axis(self, angles: Array, rates: Array) -> tuple[Array, Array]:
        return self._start @ so3_exp(np.outer(angles, self._axis)), np.outer(rates, self._axis)


def _world_orbit(scenario: Scenario, first_scan: float) -> OrbitState | None:
    if scenario.target.orbit is None:
        return None
    R_world_chaser = chaser_motion(scenario.chaser, np.array([first_scan])).T_world_chaser[0, :3, :3]
    return scenario.target.orbit.in_chaser_frame(first_scan).rotated(R_world_chaser)


def _hand_path(scenario: Scenario, scan_times: Array, rng: np.random.Generator) -> PchipInterpolator:
    """The angle and the slide, which never overshoot their values at the frames. It is at rest after the recording."""
    target, period = scenario.target, 1 / scenario.camera.rate
    draws = rng.random((len(scan_times) + 1, 4))
    steps = np.radians(np.interp(draws[:, 0], (0, 1), target.step_deg))
    # The first and the last frame are half a period from the recording's ends.
    steps[[0, -1]] /= 2
    reach = target.slide * target.size * (scenario.support.kind in ("none", "table"))
    knots = np.column_stack([steps.cumsum(), (2 * draws[:, 1:] - 1) * (reach, reach, 0)])
    times = np.concatenate([[0], scan_times, scan_times[-1] + (period / 2, period)])
    return PchipInterpolator(times, np.vstack([np.zeros(4), knots, knots[-1]]))
