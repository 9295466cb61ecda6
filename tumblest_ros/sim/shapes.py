"""The built-in shapes, in arbitrary units. Each is made of closed parts that touch but do not overlap."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from open3d.geometry import TriangleMesh

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.sim.scenario import Shape

# A round surface then departs from its facets by under 0.03 % of its radius, far below the range noise.
_FACETS = 200


class Mesh(NamedTuple):
    vertices: Array
    triangles: Indices


def build_shape(name: Shape) -> Mesh:
    parts = _SHAPES[name]()
    whole = sum(parts[1:], parts[0])
    return Mesh(np.array(whole.vertices), np.array(whole.triangles, np.intp))


def _box(low: Sequence[float], high: Sequence[float]) -> TriangleMesh:
    return TriangleMesh.create_box(*np.subtract(high, low)).translate(low)


def _round(
    axis: int, ends: tuple[float, float], radii: tuple[float, float], at: Sequence[float] = (0, 0)
) -> TriangleMesh:
    """A frustum along one axis, placed `at` on the two axes that follow it in cyclic order."""
    part = TriangleMesh.create_cylinder(1, 1, _FACETS, 1)
    vertices = np.asarray(part.vertices)
    upper = (vertices[:, 2] > 0).astype(int)
    across = vertices[:, :2] * np.take(radii, upper)[:, None] + at
    vertices[:] = np.roll(np.column_stack([np.take(ends, upper), across]), axis, axis=1)
    return part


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


def _rocket_stage() -> list[TriangleMesh]:
    """Only a cable duct and three small boxes show how it is turned about its axis."""
    return [
        _round(0, (-35, 45), (13, 13)),
        _round(0, (45, 50), (13, 8)),
        _round(0, (-39, -35), (4, 13)),
        _round(0, (-50, -39), (7, 3)),
        _box((-25, -1.5, 12.5), (35, 1.5, 15)),
        _box((20, 12.5, -2.5), (29, 16.5, 2.5)),
        _box((-28, -16.5, -2.5), (-19, -12.5, 2.5)),
        _box((0, -2.5, -16.5), (9, 2.5, -12.5)),
    ]


def _asteroid() -> list[TriangleMesh]:
    """An ellipsoid with hills and craters of many widths, spread along a golden-angle spiral."""
    rock = TriangleMesh.create_sphere(1, _FACETS // 4)
    vertices = np.asarray(rock.vertices)
    index = np.arange(40)
    height, longitude = (2 * index + 1) / len(index) - 1, index * np.pi * (3 - np.sqrt(5))
    ring = np.sqrt(1 - height**2)
    centres = np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), height])
    widths = 0.12 + 0.3 * (index * np.sqrt(2) % 1)
    relief = np.exp((vertices @ centres.T - 1) / widths**2) @ (0.5 * widths * np.sin(index**2))
    vertices *= (1 + relief[:, None]) * (1.0, 0.7, 0.55)
    return [rock]


_SHAPES: dict[Shape, Callable[[], list[TriangleMesh]]] = {
    "flyer": _flyer,
    "winged_box": _winged_box,
    "rocket_stage": _rocket_stage,
    "asteroid": _asteroid,
    "sphere": lambda: [TriangleMesh.create_sphere(1, _FACETS // 2)],
    "cylinder": lambda: [_round(0, (-1, 1), (0.4, 0.4))],
}
