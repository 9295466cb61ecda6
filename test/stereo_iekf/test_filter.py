import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from stereo_scene import CAMERA, RATIOS, VELOCITY, tracks

from tumblest_ros.evaluation.papers import pesce
from tumblest_ros.health import Health
from tumblest_ros.settings.stereo import StereoSettings
from tumblest_ros.stereo_iekf.stereo_stage import StereoStage


@pytest.fixture(scope="module")
def scene():
    return tracks()


def run(frames, **settings):
    health = Health(quiet=True)
    stage = StereoStage(StereoSettings(camera=CAMERA, **settings), None, health)
    return [stage.update(frame) for frame in frames], health.faults


def assert_true(state, scene):
    assert state.position == pytest.approx(scene.centres[-1], abs=0.01)
    assert state.velocity == pytest.approx(VELOCITY, abs=3e-4)
    assert state.R_camera_target @ state.rate == pytest.approx(scene.rates[-1], abs=1e-3)
    ratios = state.inertia.ratios
    assert (np.abs(ratios.values - RATIOS) < 3 * np.sqrt(ratios.covariance.diagonal())).all()
    assert ratios.values == pytest.approx(RATIOS, rel=0.02)


@pytest.mark.parametrize("settings", [{}, {"iterations": 1}, {"max_features": 12}])
def test_an_unknown_target_is_learnt_from_features_that_come_and_go(scene, settings):
    states, faults = run(scene.frames, **settings)
    assert not set(scene.frames[0].ids) & set(scene.frames[-1].ids)
    assert not faults
    assert states[0].inertia.kind == "undetermined"
    assert states[-1].inertia.kind == "triaxial"
    assert max(state.features for state in states) <= settings.get("max_features", 30)
    assert_true(states[-1], scene)


def test_a_pure_spin_claims_neither_ratios_nor_the_centre_along_its_axis():
    spin = tracks(seed=1, rate=(0.15, 0, 0))
    last = run(spin.frames)[0][-1]
    axis = spin.rates[-1] / 0.15
    assert last.inertia.kind == "undetermined"
    assert abs(axis @ (last.position - spin.centres[-1])) < 2 * np.sqrt(axis @ last.covariance[:3, :3] @ axis)


def test_a_rod_is_axisymmetric():
    inertia = run(tracks(moments=(8, 8, 1)).frames)[0][-1].inertia
    assert inertia.kind == "axisymmetric"
    assert inertia.ratios.values == pytest.approx([8, 8], rel=0.02)


def test_mismatches_and_a_gap_are_survived(scene):
    random = np.random.default_rng(0)
    frames = [
        replace(
            frame,
            values=frame.values
            + random.normal(0, 15, frame.values.shape) * (random.random((len(frame.ids), 1)) < 0.03),
        )
        for frame in scene.frames[:150] + scene.frames[160:]
    ]
    states, faults = run(frames)
    assert "feature_outlier" in faults
    assert "track_lost" not in faults
    assert_true(states[-1], scene)


def test_a_jump_in_the_motion_starts_a_new_track(scene):
    other = tracks(seed=2)
    later = [replace(frame, stamp_ns=frame.stamp_ns + 30 * 10**9) for frame in other.frames]
    states, faults = run(scene.frames[:60] + later)
    assert faults["track_lost"].count == 1
    assert states[59].track_id != states[-1].track_id
    assert_true(states[-1], other)


def test_understated_noise_is_reported(scene):
    assert "stereo.noise" in run(scene.frames[:60], noise=0.3)[1]["model_strained"].detail


@pytest.mark.parametrize(("name", "beaten"), [("A", [1, 2]), ("B", [1, 2, 4, 5]), ("C", [0, 1, 2, 3, 4, 5])])
def test_the_papers_medians_are_beaten_where_the_bound_allows(name, beaten):
    trial = pesce.Trial(pesce.CASES[name], "iekf")
    medians = np.median([trial.errors(seed) for seed in range(5)], axis=0)
    assert (medians < pesce.CASES[name].paper[0])[beaten].all()


def stereo(folder, scene, *flags, header="time,id,ul,vl,ur,vr"):
    rows = [
        [frame.time, each, *row[:4]]
        for frame in scene.frames
        for each, row in zip(frame.ids, frame.values, strict=True)
    ]
    # Track by track, as some trackers write.
    np.savetxt(folder / "in.csv", sorted(rows, key=lambda row: row[1]), "%.3f", ",", header=header, comments="")
    command = [sys.executable, "-m", "tumblest_ros", "stereo", folder / "in.csv", "--out", folder / "out", *flags]
    return subprocess.run(command, capture_output=True, text=True)


FLAGS = ("--focal", "800", "--centre", "320", "240", "--baseline", "0.3")


def test_the_command_writes_a_row_for_each_frame(tmp_path, scene):
    done = stereo(tmp_path, scene, *FLAGS)
    assert done.returncode == 0, done.stderr
    rows = np.genfromtxt(tmp_path / "out/relative.csv", delimiter=",", names=True)
    assert rows["time"].tolist() == [frame.time for frame in scene.frames]
    assert [rows[axis][-1] for axis in "xyz"] == pytest.approx(scene.centres[-1], abs=0.01)
    inertia = json.loads((tmp_path / "out/summary.json").read_text())["inertia"]
    assert (inertia["J1"], inertia["J2"]) == pytest.approx(RATIOS, rel=0.02)


@pytest.mark.parametrize(
    ("flags", "header", "complaint"),
    [
        ((), "time,id,ul,vl,ur,vr", "--baseline"),
        (FLAGS, "time,id,ur,vr,ul,vl", "left camera"),
        (FLAGS, "time,id,ul,vl,a,b", "ur"),
    ],
)
def test_bad_input_names_its_cause(tmp_path, scene, flags, header, complaint):
    done = stereo(tmp_path, scene, *flags, header=header)
    assert done.returncode == 1
    assert complaint in done.stderr.splitlines()[-1]
    assert "Traceback" not in done.stderr
