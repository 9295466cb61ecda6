"""The props, the support and the chaser's arm, as boxes and cylinders."""

from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
from numpy.typing import ArrayLike
from open3d.geometry import TriangleMesh
from scipy.spatial.transform import Rotation

from tumblest_ros.arrays import Array
from tumblest_ros.errors import InputError
from tumblest_ros.geometry.rotations import from_xyzw, inverse, rigid, transform
from tumblest_ros.sim.body import Body
from tumblest_ros.sim.casting import Caster
from tumblest_ros.sim.scenario import Scenario
from tumblest_ros.sim.scenario.world import Prop, PropShape, Support
from tumblest_ros.sim.shapes import FACETS

# These are parts of the target's size.
_TABLE_TOP, _TABLE_THICKNESS, _LEG_WIDTH, _LEG_LENGTH = (2.0, 3.0), 0.08, 0.12, 2.0
_PLATE_THICKNESS, _MOTOR_HEIGHT = 0.04, 0.08
_ROD_DIAMETER, _STRING_DIAMETER, _ROD_LENGTH = 0.06, 0.015, 5.0
# In distances from the axis to the target's farthest point.
_PLATE_DIAMETER = 2.2
_TOWARDS_THE_ANCHOR = {"rod": (0.0, 0.0, -1.0), "side_rod": (0.0, 1.0, 0.0), "string": (0.0, 0.0, 1.0)}


@dataclass(frozen=True, eq=False)
class Solid:
    """It is centred on its own origin, and a cylinder's axis is z."""

    shape: PropShape
    size: Array
    T_frame_solid: Array

    def mesh(self) -> TriangleMesh:
        if self.shape == "box":
            return TriangleMesh.create_box(*self.size).translate(-self.size / 2).transform(self.T_frame_solid)
        return TriangleMesh.create_cylinder(self.size[0] / 2, self.size[2], FACETS, 1).transform(self.T_frame_solid)

    def distance(self, points: Array) -> Array:
        """From each of N x 3 points; 0 inside."""
        own = np.abs(transform(inverse(self.T_frame_solid), points))
        if self.shape == "cylinder":
            own[:, 0], own[:, 1] = np.hypot(own[:, 0], own[:, 1]), 0
        return np.linalg.norm(np.maximum(own - self.size / 2, 0), axis=1)

    def moved(self, T_other_frame: Array) -> "Solid":
        return Solid(self.shape, self.size, T_other_frame @ self.T_frame_solid)


class Surroundings:
    """`props` and `support` are in the world, `plate` in the target frame, and `arm` in the chaser's."""

    def __init__(self, scenario: Scenario, body: Body) -> None:
        _check_settings(scenario)
        support, size = scenario.support, scenario.target.size
        R_world_target = from_xyzw(scenario.target.attitude_xyzw)
        self.support: list[Solid] = []
        self.plate: list[Solid] = []
        self.table_height = 0.0
        if support.has_table:
            vertices = body.mesh.vertices @ R_world_target.T
            self.table_height = vertices[:, 2].min()
            if support.kind == "turntable":
                plate, motor = _turntable(support, size, vertices)
                self.plate, self.support = [plate.moved(rigid(R_world_target.T, np.zeros(3)))], [motor]
                self.table_height -= plate.size[2] + motor.size[2]
            self.support += _table(support, size, self.table_height)
        elif support.kind != "none":
            self.support = [_rod(support, size, body, R_world_target)]
        self.props = [self.place(prop) for prop in scenario.world.props]
        self.arm = [_link(*ends, scenario.chaser.arm_diameter) for ends in pairwise(np.array(scenario.chaser.arm))]

    def place(self, prop: Prop) -> Solid:
        solid = Solid(prop.shape, np.array(prop.size), rigid(from_xyzw(prop.xyzw), prop.xyz))
        if not prop.on_table:
            return solid
        lift = self.table_height + prop.xyz[2] - solid.mesh().get_min_bound()[2]
        return solid.moved(rigid(np.eye(3), (0, 0, lift)))


def _check_settings(scenario: Scenario) -> None:
    given = {
        "world.props": scenario.world.props,
        "support.kind": scenario.support.kind != "none",
        "chaser.arm": scenario.chaser.arm,
    }
    for name, value in given.items():
        if value and not scenario.camera.measures_depth:
            raise InputError(f"setting {name}: only a depth camera sees it; set camera.kind to tof or stereo_depth")
    for index, prop in enumerate(scenario.world.props):
        if prop.on_table and not scenario.support.has_table:
            raise InputError(f"setting world.props.{index}.on_table: set support.kind to table or turntable")


def _table(support: Support, size: float, height: float) -> list[Solid]:
    top, thickness = np.array(support.top or np.multiply(_TABLE_TOP, size)), _TABLE_THICKNESS * size
    width, length = min(_LEG_WIDTH * size, top.min() / 4), support.length or _LEG_LENGTH * size
    corners = np.array(list(product((-1, 1), repeat=2))) * (top / 2 - width) if support.legs else ()
    legs = [_hanging("box", (width, width, length), (*corner, height - thickness)) for corner in corners]
    return [_hanging("box", (*top, thickness), (0, 0, height)), *legs]


def _turntable(support: Support, size: float, vertices: Array) -> tuple[Solid, Solid]:
    """The plate and the motor under the target's `vertices`, all in the world at the start."""
    diameter = support.diameter or _PLATE_DIAMETER * np.linalg.norm(vertices[:, :2], axis=1).max()
    height, thickness = vertices[:, 2].min(), _PLATE_THICKNESS * size
    shape: PropShape = "cylinder" if support.plate == "round" else "box"
    width = diameter if support.plate == "round" else diameter / np.sqrt(2)
    return (
        _hanging(shape, (width, width, thickness), (0, 0, height)),
        _hanging("cylinder", (diameter / 2, diameter / 2, _MOTOR_HEIGHT * size), (0, 0, height - thickness)),
    )


def _rod(support: Support, size: float, body: Body, R_world_target: Array) -> Solid:
    """It ends where the axis first meets the target, or else at the centre of mass."""
    outward, start = np.array(_TOWARDS_THE_ANCHOR[support.kind]), 2 * body.radius
    T_target_start = rigid(R_world_target.T, start * outward @ R_world_target)
    tip = start - Caster(body.mesh).cast(T_target_start, -outward[None]).ranges.min(initial=start)
    diameter = support.diameter or size * (_STRING_DIAMETER if support.kind == "string" else _ROD_DIAMETER)
    return _link(tip * outward, (tip + (support.length or _ROD_LENGTH * size)) * outward, diameter)


def _hanging(shape: PropShape, size: ArrayLike, top_centre: ArrayLike) -> Solid:
    edges = np.array(size, float)
    return Solid(shape, edges, rigid(np.eye(3), np.subtract(top_centre, (0, 0, edges[2] / 2))))


def _link(start: Array, end: Array, diameter: float) -> Solid:
    # A cylinder is the same either way up, and a half turn has no one axis.
    along = (end - start) * np.copysign(1, end[2] - start[2])
    attitude = Rotation.align_vectors(along, (0, 0, 1))[0].as_matrix()
    return Solid("cylinder", np.array([diameter, diameter, np.linalg.norm(along)]), rigid(attitude, (start + end) / 2))
