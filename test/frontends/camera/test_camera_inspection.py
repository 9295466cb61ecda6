"""`tumblest inspect` on a bag of raw, distorted images."""

import json

import numpy as np
import pytest
from camera_scenes import simulate
from open3d.io import read_point_cloud
from scipy.spatial import KDTree

from tumblest_ros import InputError
from tumblest_ros.cli.commands.inspect import inspect
from tumblest_ros.cli.commands.stereo import stereo
from tumblest_ros.geometry.rotations import from_xyzw, transposed
from tumblest_ros.sim.writing import write_bag


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    simulation = simulate({"duration": 60.0, "camera.distortion": -0.5, "chaser.path": "stationary"})
    bag = tmp_path_factory.mktemp("cameras") / "bag"
    write_bag(simulation, bag)
    return simulation, bag


def tracked_rows(file):
    rows = np.genfromtxt(file, delimiter=",", names=True)
    return rows[rows["tracking"] > 0]


def columns(rows, prefix, axes="xyz"):
    return np.column_stack([rows[prefix + axis] for axis in axes])


def check_motion(simulation, out):
    """Returns the rows, and the turn from the estimated target frame to the true one."""
    rows = tracked_rows(out / "smoothed.csv")
    truth = simulation.truth(rows["time"])
    seen = transposed(from_xyzw(columns(rows, "chaser_q", "xyzw"))) @ from_xyzw(columns(rows, "target_q", "xyzw"))
    R_true_target = (transposed(truth.R_world_target) @ truth.T_world_chaser[:, :3, :3] @ seen)[len(rows) // 2]
    assert np.degrees(np.abs(columns(rows, "target_w") @ R_true_target.T - truth.target_rate).max()) < 0.07
    inertia, moments = json.loads((out / "summary.json").read_text())["inertia"], truth.principal()[0]
    assert inertia["kind"] == "triaxial"
    assert inertia["J1"] == pytest.approx(moments[0] / moments[2], abs=3.5 * inertia["J1_sigma"])
    return rows, R_true_target


def test_a_stereo_pair_gives_motion_range_shape_and_tracks(scene, tmp_path):
    simulation, bag = scene
    inspect(bag, tmp_path, tracks=True)
    rows, R_true_target = check_motion(simulation, tmp_path)
    assert len(rows) == 60
    assert np.linalg.norm(columns(rows, "chaser_"), axis=1) == pytest.approx(np.full(60, 2.8), abs=0.015)
    com = json.loads((tmp_path / "summary.json").read_text())["com_xyz"]
    model = (np.asarray(read_point_cloud(str(tmp_path / "model.ply")).points) - com) @ R_true_target.T
    assert np.median(KDTree(simulation.body.surface).query(model)[0]) < 0.015

    stereo(tmp_path / "tracks.csv", tmp_path / "filter", params=tmp_path / "params.yaml")
    filtered = np.genfromtxt(tmp_path / "filter" / "relative.csv", delimiter=",", names=True)
    speed = np.linalg.norm(simulation.truth(filtered["time"][-1]).target_rate)
    assert np.linalg.norm(columns(filtered, "w")[-1]) == pytest.approx(speed, rel=0.01)


def test_the_left_camera_alone_leaves_lengths_empty(scene, tmp_path):
    simulation, bag = scene
    inspect(bag, tmp_path, left="left/image_raw")
    rows, _ = check_motion(simulation, tmp_path)
    assert len(rows) == 60
    for table in (rows, tracked_rows(tmp_path / "states.csv")):
        assert len(table) > 50
        assert np.isnan([columns(table, "chaser_"), columns(table, "chaser_v")]).all()
    assert json.loads((tmp_path / "summary.json").read_text())["com_xyz"] is None
    assert not (tmp_path / "model.ply").exists()


def test_tracks_need_two_cameras(scene, tmp_path):
    with pytest.raises(InputError, match="stereo pair"):
        inspect(scene[1], tmp_path, left="left/image_raw", tracks=True)
