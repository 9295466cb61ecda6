import numpy as np
import pytest

from tumblest_ros import InputError
from tumblest_ros.shape.outer_surface import OuterSurface, merge_into_surfels
from tumblest_ros.sim.shapes import build_shape


def test_inner_faces_winding_and_a_far_origin_do_not_matter():
    vertices, triangles = build_shape("box")
    half = np.ptp(vertices, axis=0) / 2
    inner = (vertices - half) / 2 + half
    faces = np.vstack([triangles[::2], triangles[1::2, ::-1], triangles + len(vertices)])
    surface = OuterSurface.of(np.vstack([vertices, inner]) + 1e9, faces)
    points, normals = merge_into_surfels(surface.points, surface.normals, 5.0)
    heights = np.einsum("ij,ij->i", points - 1e9 - half, normals)
    assert heights == pytest.approx(np.abs(normals) @ half, abs=1e-3)
    assert surface.area == pytest.approx(8 * half @ np.roll(half, 1), rel=0.02)


def test_a_sheet_has_two_sides():
    surface = OuterSurface.of(np.eye(3), np.array([[0, 1, 2]]))
    assert np.mean(surface.normals.sum(axis=1) > 0) == pytest.approx(0.5, abs=0.05)


def test_triangles_without_area_are_refused():
    with pytest.raises(InputError, match="no surface"):
        OuterSurface.of(np.outer(range(3), [1.0, 2, 3]), np.array([[0, 1, 2]]))
