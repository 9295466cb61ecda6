"""The built-in shapes, in arbitrary units. Each is made of closed parts that touch but do not overlap."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from open3d.geometry import TriangleMesh

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.sim.scenario.target import Shape

# A round surface then departs from its facets by under 0.03 % of its radius, far below the range noise.
FACETS = 200


class Mesh(NamedTuple):
    vertices: Array
    triangles: Indices


def build_shape(name: Shape) -> Mesh:
    return join(_SHAPES[name]())


def join(parts: Sequence[TriangleMesh]) -> Mesh:
    whole = sum(parts[1:], parts[0])
    return Mesh(np.array(whole.vertices), np.array(whole.triangles, np.intp))


def _box(low: Sequence[float], high: Sequence[float]) -> TriangleMesh:
    return TriangleMesh.create_box(*np.subtract(high, low)).translate(low)


def _round(
    axis: int, ends: tuple[float, float], radii: tuple[float, float], at: Sequence[float] = (0, 0)
) -> TriangleMesh:
    """A frustum along one axis, placed `at` on the two axes that follow it in cyclic order."""
    part = TriangleMesh.create_cylinder(1, 1, FACETS, 1)
    vertices = np.asarray(part.vertices)
    upper = (vertices[:, 2] > 0).astype(int)
    across = vertices[:, :2] * np.take(radii, upper)[:, None] + at
    vertices[:] = np.roll(np.column_stack([np.take(ends, upper), across]), axis, axis=1)
    return part


def _limb(*sections: tuple[float, float, float, float], depth: float = 1.0) -> list[TriangleMesh]:
    """Leaning frusta through level sections (x, y, z, radius), lowest first. `depth` flattens them along x."""
    parts = []
    for lower, upper in pairwise(sections):
        part = _round(2, (lower[2], upper[2]), (lower[3], upper[3]))
        vertices = np.asarray(part.vertices)
        vertices[:, :2] = vertices[:, :2] * (depth, 1) + np.where(vertices[:, 2:] > lower[2], upper[:2], lower[:2])
        parts.append(part)
    return parts


def _flyer() -> list[TriangleMesh]:
    """A core between two propulsion modules, with impellers, a camera, a stowed arm and a docking port."""
    return [
        _box((-14, -8, -14), (14, 8, 13)),
        _box((-16, 8, -16), (16, 15, 16)),
        _box((-16, -15, -16), (16, -8, 16)),
        _round(1, (15, 17), (10, 8)),
        _round(1, (-17, -15), (8, 10)),
        _box((14, -6, 3), (17, 2, 10)),
        _box((-12, -1, 13), (4, 5, 17)),
        _round(0, (-17, -14), (3, 4), at=(2, -7)),
        _box((3, -7, -16), (11, -1, -14)),
    ]


def _winged_box() -> list[TriangleMesh]:
    return [
        _box((-35, -30, -25), (35, 30, 25)),
        _box((-2, 30, -2), (2, 45, 2)),
        _box((-28, 45, -0.5), (28, 170, 0.5)),
    ]


def _plain_stage() -> list[TriangleMesh]:
    return [
        _round(0, (-35, 45), (13, 13)),
        _round(0, (45, 50), (13, 8)),
        _round(0, (-39, -35), (4, 13)),
        _round(0, (-50, -39), (7, 3)),
    ]


def _rocket_stage() -> list[TriangleMesh]:
    """Only a cable duct and three small boxes show how it is turned about its axis."""
    return [
        *_plain_stage(),
        _box((-25, -1.5, 12.5), (35, 1.5, 15)),
        _box((20, 12.5, -2.5), (29, 16.5, 2.5)),
        _box((-28, -16.5, -2.5), (-19, -12.5, 2.5)),
        _box((0, -2.5, -16.5), (9, 2.5, -12.5)),
    ]


def _asteroid() -> list[TriangleMesh]:
    """An ellipsoid with hills and craters of many widths, spread along a golden-angle spiral."""
    rock = TriangleMesh.create_sphere(1, FACETS // 4)
    vertices = np.asarray(rock.vertices)
    index = np.arange(40)
    height, longitude = (2 * index + 1) / len(index) - 1, index * np.pi * (3 - np.sqrt(5))
    ring = np.sqrt(1 - height**2)
    centres = np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), height])
    widths = 0.12 + 0.3 * (index * np.sqrt(2) % 1)
    relief = np.exp((vertices @ centres.T - 1) / widths**2) @ (0.5 * widths * np.sin(index**2))
    vertices *= (1 + relief[:, None]) * (1.0, 0.7, 0.55)
    return [rock]


def _figure() -> list[TriangleMesh]:
    """It stands on a plinth and faces -x, with one knee bent and one forearm held forward."""
    return [
        _box((-13, -19, 0), (13, 19, 14)),
        *_limb((1, 11, 14, 3), (2, 9, 32, 3.6), (0, 4.8, 51, 4.7)),
        *_limb((-3, -11, 14, 3), (-7, -9, 33, 3.6), (0, -4.8, 51, 4.7)),
        *_limb((0, 0, 51, 10), (0, 0, 62, 7.5), (-1, 0, 78, 10), depth=0.65),
        *_limb((0, 0, 78, 16.5), (0, 0, 82, 14), (0, 0, 85, 5), depth=0.4),
        *_limb((2, 20, 50, 2.6), (4, 17, 65, 2.8), (0, 13.3, 78, 3.1)),
        *_limb((-15, -19, 56, 2.8), (-2, -17, 65, 2.8), (0, -13.3, 78, 3.1)),
        *_limb((0, 0, 85, 2.6), (-1, 0, 88, 3), (-2, 0, 92, 5.2), (-1.5, 0, 97, 5), (-1, 0, 100, 2.5)),
    ]


_SHAPES: dict[Shape, Callable[[], list[TriangleMesh]]] = {
    "flyer": _flyer,
    "winged_box": _winged_box,
    "rocket_stage": _rocket_stage,
    "plain_stage": _plain_stage,
    "asteroid": _asteroid,
    "box": lambda: [_box((0, 0, 0), (28, 46, 100))],
    "figure": _figure,
    "sphere": lambda: [TriangleMesh.create_sphere(1, FACETS // 2)],
    "cylinder": lambda: [_round(0, (-1, 1), (0.4, 0.4))],
}
