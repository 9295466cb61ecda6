import json

import numpy as np
import open3d
import pytest
from commands import tumblest

from tumblest_ros import InputError
from tumblest_ros.geometry.rotations import so3_exp
from tumblest_ros.health import Health
from tumblest_ros.io.ply import mesh_ply
from tumblest_ros.offline.inspection import Inspection
from tumblest_ros.offline.results import ResultsFolder
from tumblest_ros.offline.verdict import inspection_verdict
from tumblest_ros.settings import Settings
from tumblest_ros.shape.mass import mass_properties
from tumblest_ros.shape.meshing import reconstruct
from tumblest_ros.sim.loading import load_scenario
from tumblest_ros.sim.simulation import Simulation

Mesh = open3d.geometry.TriangleMesh
TURN, SHIFT = so3_exp([0.3, -0.8, 0.5]), np.array([40.0, -7.0, 3.0])
BOX_INERTIA = 6 / 12 * np.diag([13.0, 10.0, 5.0])


def arrays(mesh):
    return np.array(mesh.vertices), np.array(mesh.triangles)


def box():
    vertices, triangles = arrays(Mesh.create_box(1, 2, 3))
    return (vertices - [0.5, 1, 1.5]) @ TURN.T + SHIFT, triangles


def write_obj_of_quads(path):
    corners = (np.indices((2, 2, 2)).reshape(3, -1).T - 0.5) * [1, 2, 3] @ TURN.T + SHIFT
    faces = ("1 2 4 3", "5 7 8 6", "1 5 6 2", "3 4 8 7", "1 3 7 5", "2 6 8 4")
    path.write_text("".join([*("v {} {} {}\n".format(*corner) for corner in corners), *(f"f {f}\n" for f in faces)]))


@pytest.mark.parametrize("suffix", [".ply", ".stl", ".obj"])
def test_a_turned_box_in_each_format(tmp_path, suffix):
    file = (tmp_path / "box").with_suffix(suffix)
    (tmp_path / "box.ply").write_bytes(mesh_ply(*box()))
    if suffix == ".stl":
        open3d.io.write_triangle_mesh(
            file, open3d.io.read_triangle_mesh(tmp_path / "box.ply").compute_triangle_normals()
        )
    elif suffix == ".obj":
        write_obj_of_quads(file)
    found = json.loads(tumblest("massprops", file, "--density", 2.5).stdout)
    assert [found["volume"], found["mass"], *found["com_xyz"]] == pytest.approx([6, 15, *SHIFT], rel=1e-4)
    np.testing.assert_allclose(found["inertia"], 2.5 * TURN @ BOX_INERTIA @ TURN.T, atol=1e-3)
    assert (found["closed"], found["warnings"]) == (True, [])


def test_a_hollow_sphere():
    outer, triangles = arrays(Mesh.create_sphere(1, 150))
    found = mass_properties(np.vstack([outer, outer / 2]), np.vstack([triangles, triangles[:, ::-1] + len(outer)]))
    assert found.volume == pytest.approx(4 / 3 * np.pi * (1 - 0.5**3), rel=4e-4)
    np.testing.assert_allclose(found.inertia, 8 / 15 * np.pi * (1 - 0.5**5) * np.eye(3), rtol=1e-3, atol=1e-9)
    assert not found.warnings


@pytest.mark.parametrize("flipped", [slice(None), slice(0, 5)])
def test_triangles_that_face_inwards(flipped):
    vertices, triangles = box()
    triangles[flipped] = triangles[flipped, ::-1]
    found = mass_properties(vertices, triangles)
    np.testing.assert_allclose(found.inertia, TURN @ BOX_INERTIA @ TURN.T, atol=1e-9)
    assert found.closed


def test_a_hole_is_named_and_half_a_mesh_is_refused():
    vertices, triangles = box()
    found = mass_properties(vertices, triangles[1:])
    assert (found.volume, found.closed) == (pytest.approx(6), False)
    assert "the mesh is open" in found.warnings[0]
    with pytest.raises(InputError, match="the mesh is open"):
        mass_properties(vertices, triangles[:2])


def test_half_a_surface_is_partly_seen():
    points = arrays(Mesh.create_sphere(1, 40))[0]
    assert not reconstruct(points, points).partly_seen
    assert reconstruct(points[points[:, 2] > 0], points[points[:, 2] > 0]).partly_seen


def test_a_uniform_asteroid_from_an_inspection(tmp_path):
    simulation = Simulation(load_scenario("asteroid"))
    results = ResultsFolder(tmp_path).inspect(Inspection.of(simulation, Settings(), Health()), lambda: None)
    shape = json.loads((tmp_path / "summary.json").read_text())["shape"]
    moments = simulation.scenario.target.density * np.linalg.eigvalsh(shape["inertia"])
    assert moments == pytest.approx(np.linalg.eigvalsh(simulation.body.inertia), rel=0.03)
    assert any("does not contradict" in line for line in inspection_verdict(results))
    assert open3d.io.read_triangle_mesh(tmp_path / "mesh.ply").get_surface_area() == pytest.approx(
        results.shape.mass.area, rel=0.01
    )
