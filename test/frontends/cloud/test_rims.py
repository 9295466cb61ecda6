"""A plain cylinder that is seen from the side, and runs out of the picture."""

import numpy as np
import pytest
from inspections import each_scan, tracked

from tumblest_ros.geometry.rotations import so3_exp, transform
from tumblest_ros.geometry.symmetry import symmetry_axes
from tumblest_ros.navigation.problem import placing_covariance
from tumblest_ros.sim.drawing import DrawnModel
from tumblest_ros.sim.loading import load_scenario
from tumblest_ros.sim.scenario.drawing import Drawing
from tumblest_ros.sim.simulation import Simulation

SCENE = {"duration": 16.0, "target.attitude_xyzw": (0.0, 0.0, 0.707, 0.707), "target.rate_dps": (3.0, 0.0, 0.0)}


def followed(pans, half_widths, mesh_file=None):
    """By a camera that pans along it. Both are in the angle of its length, and the results in that length.

    For each frame: where the true centre lies along the tracked axis, and the sigma of that.
    """
    simulation = Simulation(load_scenario("cylinder", SCENE))
    length, truth = np.ptp(simulation.body.surface[:, 0]), list(map(simulation.T_sensor_target, range(16)))
    angle = length / np.linalg.norm(truth[0][:3, 3])
    turns = []
    for pose, pan in zip(truth, pans, strict=True):
        sight = pose[:3, 3] / np.linalg.norm(pose[:3, 3])
        down = np.cross(sight, pose[:3, 0]) / np.linalg.norm(np.cross(sight, pose[:3, 0]))
        turns.append(so3_exp([0, pan * angle, 0]) @ [np.cross(down, sight), down, sight])

    def cut(index, points):
        points = points @ turns[index].T
        return points[np.abs(points[:, 0]) < half_widths[index] * angle * points[:, 2]].astype(np.float32)

    if mesh_file:
        mesh_file.write_bytes(DrawnModel(simulation.body, Drawing(omitted_parts=0, added_parts=0), 0).ply())
    seen = tracked(
        "cylinder", SCENE, mesh_file and {"registration.model": str(mesh_file)}, each_scan(cut)
    ).pipeline.registrations
    assert all(each.tracking for each in seen)
    centres = (turn @ pose[:3, 3] for turn, pose in zip(turns, truth, strict=True))
    (axis,) = (seen[-1].T_target_sensor[:3, :3] @ symmetry_axes(seen[-1].covariance)).T
    places = [transform(each.T_target_sensor, centre) @ axis for each, centre in zip(seen, centres, strict=True)]
    return np.array(places) / length, np.sqrt([axis @ placing_covariance(each) @ axis for each in seen]) / length


@pytest.mark.parametrize("has_mesh", [False, True])
def test_one_end_holds_it_while_the_other_is_cut_off(has_mesh, tmp_path):
    pans = 0.15 * (1 - np.cos(np.maximum(np.arange(16) - 5, 0) / 3))
    places, sigmas = followed(pans, [0.62] * 16, tmp_path / "cad.ply" if has_mesh else None)
    assert np.ptp(places) < 0.03
    assert sigmas.max() < 0.03


def test_without_an_end_its_place_along_the_axis_is_unknown():
    _, sigmas = followed(np.zeros(16), [0.7] * 8 + [0.35] * 8)
    assert sigmas[1:8].max() < 0.03
    assert sigmas[-1] > 1
