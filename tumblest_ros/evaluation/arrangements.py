"""Random short scenes of a target, its support and clutter, to try how well the target is found."""

from typing import Any, TypeVar

import numpy as np
from scipy.spatial.transform import Rotation

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import angle_between, transform
from tumblest_ros.settings.loading import flatten, validate
from tumblest_ros.sim.body import Body
from tumblest_ros.sim.loading import load_scenario
from tumblest_ros.sim.scenario import Scenario
from tumblest_ros.sim.scenario.camera import Camera
from tumblest_ros.sim.scenario.target import Target
from tumblest_ros.sim.scenario.world import Prop
from tumblest_ros.sim.simulation import Simulation
from tumblest_ros.sim.surroundings import Solid

Values = dict[str, Any]
Choice = TypeVar("Choice")

LEAST_VISIBLE_SHARE = 0.7
STEPS_DEG = (2.0, 35.0)

_SHAPES = ("flyer", "winged_box", "rocket_stage", "asteroid", "box", "figure")
# Each support's chance, and the largest target that it holds, m.
_SUPPORTS = {
    "none": (0.28, 6.0),
    "table": (0.24, 1.0),
    "turntable": (0.16, 1.0),
    "rod": (0.12, 3.0),
    "side_rod": (0.08, 3.0),
    "string": (0.12, 2.0),
}
_SMALLEST_TARGET, _MOST_PROPS = 0.1, 6
_HALF_VIEW_DEG = np.degrees(np.arctan(np.array([Camera().width, Camera().height]) / 2 / Camera().focal))
# Between the target and the picture's sides, and its top and bottom. Stereo is blind in a band at one side.
_MARGIN_DEG = (9.0, 4.0)
# In distances to the target's farthest point. A turntable's plate takes 1.1.
_CLEARANCE = 1.2
_TRIES_FOR_A_PROP = 30


def random_arrangement(seed: int) -> Scenario:
    """10 to 14 frames in which nothing passes through the target, and it is in the picture and mostly unhidden."""
    rng = np.random.default_rng(seed)
    support = str(rng.choice(list(_SUPPORTS), p=[chance for chance, _ in _SUPPORTS.values()]))
    shape, prop_count = _pick(rng, *_SHAPES), int(rng.integers(_MOST_PROPS + 1))
    backdrop, has_arm, at_rest = _pick(rng, "none", "wall", "room"), rng.random() < 0.35, rng.random() < 0.1
    # What is drawn above stays, so that the scenes that are hard to arrange are no rarer for it.
    while True:
        frame_rate = _pick(rng, 1.0, 2.0)
        values: Values = {"seed": seed, "camera.rate": frame_rate, "duration": int(rng.integers(10, 15)) / frame_rate}
        values |= {"support.kind": support, "target": _draw_target(rng, shape, support, 0 if at_rest else frame_rate)}
        values |= _draw_chaser(rng, values, has_arm)
        values |= _draw_sensors(rng, values["chaser.range"], backdrop)
        bare = Simulation(load_scenario("astrobee", values))
        props = _draw_props(rng, bare, prop_count)
        scenario = load_scenario("astrobee", flatten(values) | _furnish(rng, bare, props, backdrop))
        if len(props) == prop_count and _is_possible(Simulation(scenario)):
            return scenario


def _draw_target(rng: np.random.Generator, shape: str, support: str, frame_rate: float) -> Values:
    """It is at rest where `frame_rate` is 0."""
    size = np.exp(rng.uniform(*np.log([_SMALLEST_TARGET, _SUPPORTS[support][1]])))
    upright = support in ("table", "turntable") or (support != "none" and rng.random() < 0.5)
    attitude = _draw_attitude(rng, upright)
    axis = rng.normal(size=3) if support == "none" else np.eye(3)[1 if support == "side_rod" else 2]
    step = _pick(rng, -1, 1) * rng.uniform(*STEPS_DEG)
    rate = step * frame_rate * attitude.inv().apply(axis) / np.linalg.norm(axis)
    target = {"shape": shape, "size": size, "inertia": "uniform", "attitude_xyzw": attitude.as_quat().tolist()}
    if frame_rate and (support == "table" or (support == "turntable" and rng.random() < 0.3)):
        least = np.copysign(max(abs(step) / 3, STEPS_DEG[0]), step)
        return target | {"motion": "by_hand", "step_deg": sorted([least, step]), "slide": rng.uniform(0, 0.03)}
    return target | {"rate_dps": rate.tolist()}


def _draw_chaser(rng: np.random.Generator, values: Values, has_arm: bool) -> Values:
    apparent_radius_deg = rng.uniform(11, 17)
    distance = Body(validate(Target, values["target"])).radius / np.sin(np.radians(apparent_radius_deg))
    on_table = values["support.kind"] in ("table", "turntable")
    chaser = {
        "path": _pick(rng, "stationary", "inspection"),
        "range": distance,
        "period": values["duration"] * rng.uniform(2, 6),
        "arc_deg": rng.uniform(4, 15),
        "approach": 0.05,
        "elevation_deg": rng.uniform(5, 40) if on_table else rng.uniform(-10, 25),
        "aim_deg": (rng.uniform(-1, 1, 2) * (_HALF_VIEW_DEG - _MARGIN_DEG - apparent_radius_deg)).tolist(),
    }
    if has_arm:
        # Base, elbow and tip, in ranges. The base is off the picture and the tip is in it.
        joints = rng.uniform(
            [(0.0, 0.15, 0.05), (0.2, 0.12, 0.02), (0.38, 0.05, 0.03)],
            [(0.05, 0.25, 0.15), (0.3, 0.2, 0.12), (0.5, 0.16, 0.13)],
        )
        chaser["arm"] = (distance * joints * (1, _pick(rng, -1, 1), _pick(rng, -1, -1, 1))).tolist()
        chaser["arm_diameter"] = distance * rng.uniform(0.02, 0.04)
    return flatten({"chaser": chaser})


def _draw_sensors(rng: np.random.Generator, distance: float, backdrop: str) -> Values:
    """The baseline and the mount follow the range, as a rig is chosen for its work."""
    camera: Values = {"range_noise": rng.uniform(0.002, 0.005)}
    if rng.random() < 0.5:
        # Before empty space a driver's filling would join everything up, and nobody would leave it on.
        matcher = {"noise": rng.uniform(0.03, 0.08), "fill_holes": backdrop != "none" and rng.random() < 0.5}
        camera = {"kind": "stereo_depth", "baseline": distance * rng.uniform(0.06, 0.11), "matcher": matcher}
        camera |= {"mixed_pixels": rng.uniform(0.05, 0.3), "dropout": rng.uniform(0, 0.03)}
    mount = distance * rng.uniform(-0.01, 0.01, 3)
    return {"camera": camera, "imu.present": rng.random() < 0.5, "mounts.sensor.xyz": mount.tolist()}


def _draw_props(rng: np.random.Generator, bare: Simulation, count: int) -> list[Prop]:
    """Fewer than `count` if no place is found for one."""
    props: list[Prop] = []
    for _ in range(count):
        central = not props and rng.random() < 0.4
        tries = (_draw_prop(rng, bare, central) for _ in range(_TRIES_FOR_A_PROP))
        if prop := next((each for each in tries if _has_space(each, props, bare)), None):
            props.append(prop)
    return props


def _draw_prop(rng: np.random.Generator, bare: Simulation, central: bool) -> Prop:
    """Somewhere in the first picture, nearer or farther than the target, and smaller or larger."""
    scenario = bare.scenario
    on_table, depth = scenario.support.has_table, rng.uniform(0.5, 1.8)
    bearing = np.tan(np.radians(_HALF_VIEW_DEG)) * rng.uniform(-1, 1, 2) * (0.1 if central else 0.9)
    T_world_chaser = bare.truth(bare.scan_times[:1]).T_world_chaser[0]
    centre = transform(T_world_chaser, depth * scenario.chaser.range * np.array([1, *bearing])) * (1, 1, not on_table)
    size = depth * scenario.target.size * np.exp(rng.uniform(-0.9, 0.3)) * rng.uniform(0.35, 1, 3)
    shape = _pick(rng, "box", "box", "cylinder")
    if shape == "cylinder":
        size[1] = size[0]
    xyzw = _draw_attitude(rng, on_table or rng.random() < 0.5).as_quat()
    pose = {"xyz": centre.tolist(), "xyzw": xyzw.tolist(), "on_table": on_table}
    return validate(Prop, {"shape": shape, "size": size.tolist()} | pose)


def _has_space(prop: Prop, others: list[Prop], bare: Simulation) -> bool:
    """Whether it is clear of all that the target sweeps, of the support, of the chaser and of the other props."""
    scenario, solid = bare.scenario, bare.surroundings.place(prop)
    if prop.on_table:
        upright = Rotation.from_quat(scenario.target.attitude_xyzw).apply(bare.body.mesh.vertices)
        reach = np.linalg.norm(upright[:, :2], axis=1).max() + 2 * scenario.target.slide * scenario.target.size
        clear = solid.distance(solid.T_frame_solid[None, :3, 3] * (0, 0, 1))[0] > _CLEARANCE * reach
    else:
        rods = all(solid.distance(_axis_points(rod)).min() > 2 * rod.size[0] for rod in bare.surroundings.support)
        clear = rods and solid.distance(np.zeros((1, 3)))[0] > _CLEARANCE * bare.body.radius
    # Each other prop is taken as its bounding sphere, or on a table as its bounding cylinder.
    axes = 2 if prop.on_table else 3
    for other in others:
        centre = np.append(other.xyz[:axes], solid.T_frame_solid[axes:3, 3])
        clear = clear and solid.distance(centre[None])[0] > np.linalg.norm(other.size[:axes]) / 2
    return bool(clear and solid.distance(_chaser_points(bare)).min() > 0.08 * scenario.chaser.range)


def _furnish(rng: np.random.Generator, bare: Simulation, props: list[Prop], backdrop: str) -> Values:
    """The props, a table that holds them, and a wall or a room beyond it all."""
    scenario, radius = bare.scenario, bare.body.radius
    corners = [np.asarray(bare.surroundings.place(prop).mesh().vertices) for prop in props]
    reach = np.abs(np.vstack([np.full(3, _CLEARANCE * radius), *corners])).max(axis=0)
    values: Values = {"world.props": [prop.model_dump() for prop in props]}
    if scenario.support.has_table:
        reach[:2] += radius * rng.uniform(0.1, 1.5, 2)
        values["support"] = {"top": (2 * reach[:2]).tolist(), "legs": rng.random() < 0.7}
        values["support.plate"] = _pick(rng, "round", "round", "square")
    if backdrop == "wall":
        size = [0.1 * radius, 12 * scenario.chaser.range, 12 * scenario.chaser.range]
        values["world.props"].append({"size": size, "xyz": [reach[0] + radius * rng.uniform(0.06, 2), 0, 0]})
    elif backdrop == "room":
        reach = np.maximum(reach, np.abs(_chaser_points(bare)).max(axis=0)) + radius * rng.uniform(0.3, 3, 3)
        # Long enough to reach the floor, the ceiling or the wall.
        values |= {"world.room": (2 * reach).tolist(), "support.length": reach.max()}
    return values


def _is_possible(simulation: Simulation) -> bool:
    attitudes = simulation.truth(simulation.scan_times).R_world_target
    steps = np.degrees(angle_between(attitudes[:-1], attitudes[1:]))
    # A free tumble's rate varies, and so does the time between frames.
    if steps.any() and not STEPS_DEG[0] <= steps.min() <= steps.max() <= STEPS_DEG[1]:
        return False
    chaser, clearance = _chaser_points(simulation), simulation.scenario.chaser.range / 30
    if any(part.distance(chaser).min() < clearance for part in simulation.surroundings.support):
        return False
    return all(simulation.visible_share(frame) >= LEAST_VISIBLE_SHARE for frame in range(simulation.scan_count))


def _chaser_points(simulation: Simulation) -> Array:
    """The chaser's origin and points along its arm, at every frame, in the world."""
    own = np.vstack([np.zeros(3), *map(_axis_points, simulation.surroundings.arm)])
    return np.vstack([transform(pose, own) for pose in simulation.truth(simulation.scan_times).T_world_chaser])


def _axis_points(cylinder: Solid) -> Array:
    return transform(cylinder.T_frame_solid, np.outer(np.linspace(-0.5, 0.5, 60), (0, 0, cylinder.size[2])))


def _draw_attitude(rng: np.random.Generator, upright: bool) -> Rotation:
    return Rotation.from_quat(rng.normal(size=4) * (not upright, not upright, 1, 1))


def _pick(rng: np.random.Generator, *choices: Choice) -> Choice:
    return choices[rng.integers(len(choices))]
