"""`inspect`, `load_results`, `Estimator` and `Settings`, against the command and the truth."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from commands import tumblest

import tumblest_ros
from tumblest_ros import InputError
from tumblest_ros.records import Scan
from tumblest_ros.sim.loading import load_scenario
from tumblest_ros.sim.simulation import Simulation
from tumblest_ros.sim.writing import write_bag

EXAMPLES = Path(__file__).parents[2] / "examples"


def python(*arguments):
    return subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, check=True).stdout


@pytest.fixture(scope="module")
def simulation():
    return Simulation(load_scenario("astrobee", {"duration": 25.0, "imu.rate": 20.0, "target.rate_dps": (2, 9, 9)}))


@pytest.fixture(scope="module")
def bag(simulation, tmp_path_factory):
    write_bag(simulation, folder := tmp_path_factory.mktemp("api") / "bag")
    return folder


@pytest.fixture(scope="module")
def results(bag):
    return tumblest_ros.inspect(bag)


def test_the_function_gives_the_commands_files(bag, results, tmp_path):
    results.save(tmp_path / "saved")
    tumblest("inspect", bag, "--out", tmp_path / "command")
    names = {file.name for file in (tmp_path / "command").iterdir()}
    assert names == {file.name for file in (tmp_path / "saved").iterdir()}
    loaded = tumblest_ros.load_results(tmp_path / "command")
    for column in ("time", "target_qw", "chaser_x"):
        assert loaded.smoothed[column] == pytest.approx(results.smoothed[column], abs=1e-4)
    later = [results.states["time"][-1] + 10]
    assert loaded.predict(later).sigma == pytest.approx(results.predict(later).sigma, rel=0.05)


def test_saving_spares_a_file_of_the_users(results, tmp_path):
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(InputError, match="was not written by tumblest"):
        results.save(tmp_path)
    assert (tmp_path / "report.html").read_text() == "mine"


@pytest.mark.parametrize(
    ("content", "message"),
    [(None, "cannot read"), ("{", "is damaged"), ('{"format": 1}', "is damaged"), ('{"format": 9}', "has format 9")],
)
def test_a_folder_without_results_is_named(tmp_path, content, message):
    if content:
        (tmp_path / "summary.json").write_text(content)
    with pytest.raises(InputError, match=message):
        tumblest_ros.load_results(tmp_path)


def test_results_in_doubt_predict_nothing(results, tmp_path):
    (tmp_path / "summary.json").write_text(json.dumps(results.summary | {"doubt": "it may be a wall"}))
    with pytest.raises(InputError, match="it may be a wall"):
        tumblest_ros.load_results(tmp_path).predict([0.0])


def test_an_estimator_gives_the_live_rows(simulation, results):
    estimator = tumblest_ros.Estimator({"mounts": simulation.scenario.mounts.model_dump()})
    assert estimator.state is None
    for record in simulation.records():
        if isinstance(record, Scan):
            estimator.add_cloud(record.time, np.vstack([record.points, np.full((3, 3), np.nan)]))
        else:
            estimator.add_imu(record.time, record.angular_velocity, record.linear_acceleration)
    state, row = estimator.state, results.states[-1]
    assert (state.time, state.tracking, state.confirmed) == (pytest.approx(row["time"], abs=1e-5), True, True)
    assert state.target_rate == pytest.approx([row[f"target_w{axis}"] for axis in "xyz"], abs=2e-3)
    assert abs(estimator.predict([state.time]).attitudes_xyzw[0] @ state.target_xyzw) > np.cos(np.radians(1) / 2)
    estimator.add_cloud(state.time + 1, np.empty((0, 3)))
    assert (estimator.state.time, estimator.state.tracking) == (state.time, False)
    assert estimator.faults["no_target"][0] == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda each: each.add_cloud(0.0, np.zeros((5, 2))), r"points must have the shape \(N, 3\)"),
        (lambda each: each.add_cloud(np.nan, np.zeros((5, 3))), "must be finite"),
        (lambda each: each.add_cloud(1.7e18, np.zeros((5, 3))), "number of seconds"),
        (lambda each: each.add_cloud(0.0, np.zeros((5, 3)), [0.0]), "point_times must have the shape"),
        (lambda each: each.add_imu(0.0, [0, 0], [0, 0, 0]), "gyro must have the shape"),
        (lambda each: each.predict([1.0]), "no motion model"),
        (lambda each: tumblest_ros.Estimator({"imu": {"gyro_nosie": 1.0}}), "unknown setting imu.gyro_nosie"),
    ],
)
def test_a_mistake_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call(tumblest_ros.Estimator())


def test_importing_the_package_loads_no_estimator():
    loaded = python("-c", "import sys, tumblest_ros; print(*sys.modules)").split()
    assert not {"numpy", "pydantic", "gtsam", "open3d"} & set(loaded)


def test_the_examples(bag, tmp_path):
    assert float(python(EXAMPLES / "from_clouds.py").split("Spin: ")[1][:6]) == pytest.approx(0.1, abs=0.0003)
    assert "In a minute" in python(EXAMPLES / "inspect_bag.py", bag, tmp_path)
    assert "max_keyframes: 40" in (tmp_path / "params.yaml").read_text()
