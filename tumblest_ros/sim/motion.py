"""How the chaser and a free target truly move. Times are seconds from the start."""

from dataclasses import dataclass

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.dynamics.perturbations import NONE, Perturbations
from tumblest_ros.dynamics.propagator import Torque, integrate
from tumblest_ros.errors import InputError
from tumblest_ros.geometry.rotations import from_xyzw, rigid, so3_exp
from tumblest_ros.sim.scenario.chaser import Chaser
from tumblest_ros.sim.scenario.target import FASTEST_SPIN_DPS, Target


@dataclass(frozen=True, eq=False)
class ChaserMotion:
    """A row for each time. All but the pose are inertial quantities, expressed in the chaser's frame."""

    T_world_chaser: Array
    velocity: Array
    acceleration: Array
    rate: Array
    angular_acceleration: Array


def chaser_motion(chaser: Chaser, times: Array) -> ChaserMotion:
    """The chaser keeps the world's origin at one bearing: along its x axis, unless it aims off."""
    lateral, vertical, approach = _excursions(chaser, times)
    # The two arcs never overlap, so the turn has a fixed axis and its derivatives are the body rates.
    arc, rate, angular_acceleration = np.radians(chaser.arc_deg) * np.stack([0 * lateral, vertical, lateral], axis=-1)
    R_arc_sight = so3_exp((0, np.radians(chaser.elevation_deg), 0))
    inward = R_arc_sight[:, 0]
    closing = chaser.range * chaser.approach * approach[..., None] * inward
    place = closing[0] - chaser.range * inward
    velocity = closing[1] + np.cross(rate, place)
    acceleration = closing[2] + np.cross(angular_acceleration, place) + np.cross(rate, closing[1] + velocity)
    attitude = so3_exp(arc)
    pose = rigid(attitude, np.einsum("nij,nj->ni", attitude, place))
    vectors = [velocity, acceleration, rate, angular_acceleration]
    if chaser.elevation_deg or any(chaser.aim_deg):
        left, up = np.radians(chaser.aim_deg)
        R_arc_chaser = R_arc_sight @ so3_exp((0, 0, left)) @ so3_exp((0, -up, 0))
        pose[:, :3, :3] = attitude @ R_arc_chaser
        vectors = [vector @ R_arc_chaser for vector in vectors]
    return ChaserMotion(pose, *vectors)


def free_tumble(
    target: Target, inertia: Array, times: Array, perturbations: Perturbations = NONE
) -> tuple[Array, Array]:
    """R_world_target and the body rate, at times in any order."""
    attitude, rate = from_xyzw(target.attitude_xyzw), np.radians(target.rate_dps)
    attitudes, rates = np.tile(attitude, (len(times), 1, 1)), np.tile(rate, (len(times), 1))
    for start, end, torque in _stretches(target, inertia):
        end = min(end, times.max(initial=0))
        if start < end:
            inside = (start < times) & (times <= end)
            knots, place = np.unique(np.append(times[inside], [start, end]), return_inverse=True)
            path, spin = integrate(inertia, attitude, rate, knots, torque, perturbations)
            attitudes[inside], rates[inside] = path[place[:-2]], spin[place[:-2]]
            attitude, rate = path[-1], spin[-1]
    return attitudes, rates


def _excursions(chaser: Chaser, times: Array) -> Array:
    """For each of the three parts, a value that goes from 0 to 1 and back, and its two derivatives: 3 x 3 x N.

    The value is sin^4, so that even the jerk is continuous where two parts meet.
    """
    pace = 3 * np.pi / chaser.period
    sin, cos = np.sin(pace * times), np.cos(pace * times)
    profile = np.array([sin**4, 4 * pace * sin**3 * cos, 4 * pace**2 * sin**2 * (3 * cos**2 - sin**2)])
    active = (np.floor(3 * times / chaser.period) % 3 == np.arange(3)[:, None]) & (chaser.path == "inspection")
    return active[:, None] * profile


def _stretches(target: Target, inertia: Array) -> list[tuple[float, float, Torque | None]]:
    """Start, end and torque of each span over which the motion is smooth."""
    pulse = target.torque_pulse
    if pulse is None:
        return [(0, np.inf, None)]
    end, torque = pulse.start + pulse.duration, np.array(pulse.torque)
    if np.degrees(np.abs(np.linalg.solve(inertia, torque)).max() * pulse.duration) > FASTEST_SPIN_DPS:
        raise InputError(f"setting target.torque_pulse: with this inertia it adds over {FASTEST_SPIN_DPS} deg/s")
    return [(0, pulse.start, None), (pulse.start, end, lambda _time, _rate: torque), (end, np.inf, None)]
