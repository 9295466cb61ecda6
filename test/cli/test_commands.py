import csv
import functools
import io
import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from commands import COMMAND, refusal, tumblest
from rosbags.highlevel import AnyReader
from tumbles import noisy, pulse, tumble

from tumblest_ros.geometry.rotations import angle_between, from_xyzw, to_xyzw
from tumblest_ros.io.mcap_writing import write_mcap
from tumblest_ros.io.output import format_csv
from tumblest_ros.sim.loading import load_scenario
from tumblest_ros.sim.simulation import Simulation
from tumblest_ros.sim.writing import write_bag

ROOT = Path(__file__).parents[2]


def columns(text, *names):
    return np.array([[row[name] or "nan" for name in names] for row in csv.DictReader(io.StringIO(text))], float)


def target(text):
    return from_xyzw(columns(text, *(f"target_q{axis}" for axis in "xyzw")))


@pytest.fixture(scope="module")
def simulation():
    scene = {
        "duration": 50.0,
        "imu.rate": 20.0,
        "target.rate_dps": (2, 9, 9),
        "camera.blackout": {"start": 30.0, "duration": 2.0},
    }
    return Simulation(load_scenario("astrobee", scene))


@pytest.fixture(scope="module")
def bag(simulation, tmp_path_factory):
    write_bag(simulation, folder := tmp_path_factory.mktemp("recording") / "bag")
    return folder


@pytest.fixture(scope="module")
def results(bag):
    tumblest("inspect", bag, "--out", bag.parent / "out", "--mcap", "--tum")
    return bag.parent / "out"


def partial_bag(simulation, folder, without):
    kept = {topic: kind for topic, kind, _ in simulation.connections if without not in topic}
    write_mcap(folder, kept, simulation.messages(kept))
    return folder


def test_a_row_for_each_scan_with_its_stamp(results, simulation):
    for name in ("states.csv", "smoothed.csv"):
        table = columns((results / name).read_text(), "time", "tracking", "target_qw")
        np.testing.assert_allclose(table[:, 0], simulation.scan_times, rtol=0, atol=1e-6)
        assert np.flatnonzero(table[:, 1] == 0).tolist() == np.flatnonzero(np.isnan(table[:, 2])).tolist() == [30, 31]
    summary = json.loads((results / "summary.json").read_text())
    assert (summary["format"], summary["tracked_scans"], summary["faults"]["no_target"]["count"]) == (1, 48, 2)


def test_the_saved_settings_repeat_the_run_without_rclpy(bag, results, tmp_path):
    script = "import sys; sys.modules['rclpy'] = None; from tumblest_ros.cli.main import main; main()"
    arguments = ["inspect", bag, "--out", tmp_path, "--params", results / "params.yaml"]
    subprocess.run([sys.executable, "-c", script, *arguments], check=True, capture_output=True)
    for name in ("states.csv", "smoothed.csv", "summary.json", "model.ply", "params.yaml"):
        assert (tmp_path / name).read_bytes() == (results / name).read_bytes()


def test_predict_continues_the_smoothed_motion_and_follows_a_point(results, simulation):
    end = simulation.scan_times[-1]
    com = json.loads((results / "summary.json").read_text())["com_xyz"]
    table = tumblest("predict", results, "--time", end, end + 20, "--point", "grip=0.1,0,-0.2").stdout
    smoothed = (results / "smoothed.csv").read_text().splitlines()
    attitudes, truth = target(table), simulation.truth([end, end + 20]).R_world_target
    assert angle_between(attitudes[0], target(f"{smoothed[0]}\n{smoothed[-1]}")[0]) < 1e-5
    assert np.degrees(angle_between(*attitudes) - angle_between(*truth)) == pytest.approx(0, abs=1)
    grip = columns(table, "grip_x", "grip_y", "grip_z")
    np.testing.assert_allclose(grip, attitudes @ np.subtract([0.1, 0, -0.2], com), atol=1e-7)
    variances = columns(table, "grip_cov_x_x", "grip_cov_y_y", "grip_cov_z_z").sum(axis=1)
    np.testing.assert_allclose(columns(table, "grip_sigma")[:, 0] ** 2, variances, rtol=1e-6)


def test_the_exports_hold_the_smoothed_states(results):
    smoothed = columns((results / "smoothed.csv").read_text(), "time", "chaser_x", "chaser_y", "chaser_z")
    smoothed = smoothed[np.isfinite(smoothed[:, 1])]
    np.testing.assert_allclose(np.loadtxt(results / "chaser.tum")[:, :4], smoothed, rtol=0, atol=1e-6)
    with AnyReader([results / "estimates.mcap"]) as reader:
        chaser = [each for each in reader.connections if each.topic == "/tumblest/chaser/odometry"]
        xs = [reader.deserialize(cdr, each.msgtype).pose.pose.position.x for each, _, cdr in reader.messages(chaser)]
    np.testing.assert_allclose(xs, smoothed[:, 1], atol=1e-8)


def test_bad_input_gets_one_line(bag, results, simulation, tmp_path):
    (tmp_path / "states.csv").write_text("mine")
    (tmp_path / "params.yaml").write_text("imu: {gyro_nosie: 1.0}")
    out = ("--out", tmp_path / "out")
    assert "does not exist" in refusal("inspect", tmp_path / "missing", *out)
    assert "has no PointCloud2" in refusal("inspect", partial_bag(simulation, tmp_path / "imu", "points"), *out)
    assert "imu.gyro_nosie" in refusal("inspect", bag, *out, "--params", tmp_path / "params.yaml")
    assert "was not written by tumblest" in refusal("inspect", bag, "--out", tmp_path)
    assert (tmp_path / "states.csv").read_text() == "mine"
    assert "results of an inspection" in refusal("campaign", "astrobee", "--out", results)
    assert "cannot read" in refusal("predict", tmp_path, "--time", 1)
    assert "--point takes" in refusal("predict", results, "--time", 1, "--point", "=cmd()=1,2,3")


def test_a_run_with_nothing_usable_says_why_and_keeps_its_faults(simulation, tmp_path):
    result = tumblest(
        "inspect", partial_bag(simulation, tmp_path / "bag", "tf_static"), "--out", tmp_path / "out", check=False
    )
    assert "nothing could be tracked: no transform joins the imu frame 'imu'" in result.stderr.splitlines()[-1]
    assert json.loads((tmp_path / "out/summary.json").read_text())["faults"]["missing_transform"]["count"] == 50


class TestOpenChoice:
    @pytest.fixture(scope="class")
    @classmethod
    def pair(cls, tmp_path_factory):
        prop = {"size": (0.2, 0.2, 0.3), "xyz": (0.0, -0.6, 0.0), "xyzw": (0.2, 0.3, 0.1, 0.9)}
        scene = {"duration": 5.0, "chaser.path": "stationary", "chaser.aim_deg": (-14.0, 0.0), "world.props": [prop]}
        scene |= {"target.rate_dps": (0.0, 0.0, 0.0), "target.attitude_xyzw": (0.3, -0.2, 0.4, 0.84)}
        write_bag(Simulation(load_scenario("astrobee", scene)), bag := tmp_path_factory.mktemp("pair") / "bag")
        return bag

    def test_the_candidates_are_reported_and_one_can_be_chosen(self, pair, tmp_path):
        assert "choose one with --target" in tumblest("inspect", pair, "--out", tmp_path, check=False).stderr
        report = (tmp_path / "report.html").read_text().rpartition("<body>")[2]
        assert report.index("No result") < report.index("data:image/jpeg")
        candidates = json.loads((tmp_path / "summary.json").read_text())["candidates"]
        assert len(candidates) == 2
        leftmost = min(each["xyz"] for each in candidates)
        assert leftmost[0] < 0
        tumblest("inspect", pair, "--out", tmp_path, "--target", ",".join(map(str, leftmost)))
        table = columns((tmp_path / "states.csv").read_text(), "tracking", "track_id", "confirmed")
        assert table.tolist() == [[1, 1, 0]] * 2 + [[1, 1, 1]] * 3

    @pytest.mark.parametrize("point", ["1,2", "1,2,nan", "a,b,c"])
    def test_a_malformed_point(self, pair, tmp_path, point):
        assert "three numbers as X,Y,Z" in refusal("inspect", pair, "--out", tmp_path, "--target", point)


def test_a_doubtful_run_says_so_first_and_gives_no_horizon(tmp_path):
    scene = {
        "duration": 14.0,
        "chaser.path": "stationary",
        "chaser.aim_deg": (30.0, 0.0),
        "world.room": (6.0, 3.0, 2.6),
    }
    write_bag(Simulation(load_scenario("astrobee", scene)), tmp_path / "bag")
    printed = tumblest("inspect", tmp_path / "bag", "--out", tmp_path / "out").stdout
    assert printed.startswith("Do not rely on these results")
    assert "prediction holds" not in printed
    assert "in doubt" in refusal("predict", tmp_path / "out", "--time", 1700000020)


def test_an_interrupted_run_leaves_what_it_had(bag, tmp_path):
    arguments = ["inspect", bag, "--out", tmp_path, "--method", "pairwise"]
    # A shell's background job, as CI may be, inherits an ignored SIGINT.
    listen = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen([*COMMAND, *arguments], stderr=subprocess.PIPE, text=True, preexec_fn=listen) as process:
        assert any("no target is in view" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        printed = process.stderr.read()
    assert "Traceback" not in printed
    assert "tumblest: interrupted after" in printed
    assert process.returncode != 0
    assert json.loads((tmp_path / "summary.json").read_text())["partial"] is True
    assert 30 <= len(columns((tmp_path / "states.csv").read_text(), "time")) < 50


@pytest.fixture
def log(tmp_path):
    times = np.arange(400) / 2
    attitudes, rates = tumble(times, torque=pulse(120.1, 1, [0.05, -0.03, 0.02]))
    table = np.column_stack([times, to_xyzw(noisy(attitudes, 0.002))])
    (tmp_path / "log.csv").write_text(format_csv(["time", "qx", "qy", "qz", "qw"], table))
    return tmp_path / "log.csv", attitudes, rates


@pytest.mark.parametrize(("method", "limit"), [("adaptive", 0.001), ("daave", 0.015)])
def test_rates_from_a_table(log, tmp_path, method, limit):
    file, _, rates = log
    tumblest("rates", file, "--out", tmp_path / "out", "--method", method)
    found = columns((tmp_path / "out/rates.csv").read_text(), "wx", "wy", "wz")
    assert np.median(np.linalg.norm(found - rates, axis=1)[1:]) < limit


@pytest.mark.parametrize(("flags", "stretches"), [((), 2), (("--from", 130), 1)])
def test_inertia_from_a_table_and_its_prediction(log, tmp_path, flags, stretches):
    file, attitudes, _ = log
    assert "Torque-free stretches used" in tumblest("inertia", file, "--out", tmp_path / "out", *flags).stdout
    found = json.loads((tmp_path / "out/summary.json").read_text())["inertia"]
    assert (found["kind"], len(found["stretches"])) == ("triaxial", stretches)
    assert [found["J1"], found["J2"]] == pytest.approx([1.9, 1.5], rel=0.01)
    assert (
        angle_between(target(tumblest("predict", tmp_path / "out", "--time", 199.5).stdout)[0], attitudes[-1]) < 0.005
    )


def test_ratios_that_hang_on_the_quaternions_order_are_not_stated_surely(tmp_path):
    times = np.arange(160) / 2
    wxyz = np.roll(to_xyzw(noisy(tumble(times, ratios=(2.2, 2.2))[0], 0.001)), 1, axis=1)
    np.savetxt(tmp_path / "top.txt", np.column_stack([times, np.zeros((len(times), 3)), wxyz]))
    assert "took xyzw" in tumblest("inertia", tmp_path / "top.txt", "--out", tmp_path / "out").stdout
    found = json.loads((tmp_path / "out/summary.json").read_text())["inertia"]
    assert abs(found["J1"] - 2.2) / found["J1_sigma"] == pytest.approx(2**0.5, rel=0.02)
    assert float(found["unobservable"].split("J1 = ")[1].split()[0]) == pytest.approx(2.2, rel=0.01)


def test_a_summary_of_format_1_still_predicts():
    table = tumblest("predict", Path(__file__).with_name("format_1"), "--time", 110).stdout
    # A pure spin of 0.1 rad/s about z, from the identity at 100 s.
    np.testing.assert_allclose(columns(table, "target_qz", "target_qw")[0], [np.sin(0.5), np.cos(0.5)], atol=1e-6)


def test_the_demo_ends_with_estimate_beside_truth(tmp_path):
    lines = tumblest("demo", "--out", tmp_path).stdout.splitlines()
    estimate, truth, _ = map(float, next(line for line in lines if line.startswith("inertia ratio J1")).split()[-3:])
    assert estimate == pytest.approx(truth, rel=0.02)
    assert lines[-1].startswith("attitude 300 s ahead")


def test_the_api_example():
    printed = subprocess.run([sys.executable, ROOT / "examples/from_arrays.py"], capture_output=True, text=True).stdout
    # For a top, the moments are in the ratio 1 + spin / (precession x cos(tilt)).
    assert float(printed.split("J1 = ")[1][:5]) == pytest.approx(1 + 0.2 / (0.15 * np.cos(np.radians(40))), abs=0.01)
