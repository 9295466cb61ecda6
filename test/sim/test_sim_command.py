import json

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from rosbags.interfaces import QosDurability
from typer.testing import CliRunner

from tumblest_ros.cli.main import build_app
from tumblest_ros.errors import InputError
from tumblest_ros.sim.loading import load_scenario
from tumblest_ros.sim.simulation import Simulation
from tumblest_ros.sim.writing import write_bag

SHORT = "base: winged_box\nduration: 3\nchaser: {period: 4}\n"


@pytest.fixture
def sim(tmp_path):
    def run(text=SHORT, *options, out=tmp_path / "out"):
        (tmp_path / "scenario.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
        arguments = ["sim", str(tmp_path / "scenario.yaml"), "--out", str(out), *options]
        assert CliRunner().invoke(build_app(), arguments, catch_exceptions=False).exit_code == 0
        return out

    return run


def files(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_the_bag_opens_by_its_own_definitions_and_agrees_with_the_truth_files(sim):
    out = sim()
    table = np.genfromtxt(out / "truth.csv", delimiter=",", names=True)
    with AnyReader([out]) as reader:
        heard = {connection.topic: [] for connection in reader.connections}
        for connection, _, data in reader.messages():
            heard[connection.topic].append(reader.deserialize(data, connection.msgtype))
        assert (
            reader.topics["/tf_static"].connections[0].ext.offered_qos_profiles[0].durability
            == QosDurability.TRANSIENT_LOCAL
        )
    stamps = [msg.header.stamp.sec + msg.header.stamp.nanosec / 1e9 for msg in heard["/hw/depth_haz/points"]]
    np.testing.assert_allclose(table["time"], stamps, rtol=0, atol=1e-6)
    np.testing.assert_allclose(
        table["chaser_y"], [msg.pose.pose.position.y for msg in heard["/tumblest/truth/chaser"]], atol=1e-5
    )
    np.testing.assert_allclose(
        table["target_wz"], [msg.twist.twist.angular.z for msg in heard["/tumblest/truth/target"]], atol=1e-7
    )
    facts = json.loads((out / "truth.json").read_text())
    assert (facts["frames"], facts["J1"], facts["J2"]) == pytest.approx((3, 3, 95 / 40))
    assert (out / "bag.mcap").stat().st_size < 224 * 171 * 12


@pytest.mark.parametrize("text", [SHORT, "{base: tabletop, duration: 2, chaser: {arm: [[0, 0, 0.2], [0.3, 0, 0.1]]}}"])
def test_the_saved_scenario_repeats_the_run_and_another_seed_does_not(sim, text):
    first = files(sim(text, "--seed", "4"))
    assert files(sim(first["scenario.yaml"])) == first
    assert files(sim(text))["bag.mcap"] != first["bag.mcap"]


@pytest.mark.parametrize(
    "content", [SHORT.encode("utf-16"), SHORT.encode("utf-8-sig"), SHORT.replace(": ", ":\N{NO-BREAK SPACE}").encode()]
)
def test_a_scenario_reads_the_same_however_it_was_saved(tmp_path, content):
    (tmp_path / "saved.yaml").write_bytes(content)
    assert load_scenario(tmp_path / "saved.yaml") == load_scenario("winged_box", {"duration": 3, "chaser.period": 4})


def test_params_describe_the_simulated_robot(sim, tmp_path):
    (tmp_path / "robot.yaml").write_text("world: {gravity: 1.62}\nimu: {wait: 3.0, gyro_noise: 0.001}\n")
    used = load_scenario(sim(SHORT, "--params", str(tmp_path / "robot.yaml")) / "scenario.yaml")
    assert (used.world.gravity, used.imu.gyro_noise, used.target.shape) == (1.62, 0.001, "winged_box")


@pytest.mark.parametrize(("earlier_run", "name"), [(False, "metadata.yaml"), (True, "notes.txt")])
def test_other_files_are_never_replaced(sim, tmp_path, earlier_run, name):
    out = sim() if earlier_run else tmp_path / "out"
    out.mkdir(exist_ok=True)
    (out / name).write_text("mine")
    before = files(out)
    with pytest.raises(InputError, match=f"{name} was not written by tumblest sim"):
        sim()
    assert files(out) == before
    with pytest.raises(InputError, match="cannot write"):
        sim(out=out / name)


def test_an_interrupted_run_leaves_the_earlier_bag(sim, tmp_path):
    def interrupt():
        raise KeyboardInterrupt

    before = files(out := sim())
    with pytest.raises(KeyboardInterrupt):
        write_bag(Simulation(load_scenario("sphere", {"duration": 2.0})), out, interrupt)
    assert files(out) == before
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out", "scenario.yaml"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("base: hubble", "base: choose one of astrobee"),
        ("target: {colour: red}", "unknown setting target.colour"),
        ("target: {inertia: [1, 1, 3]}", "target.inertia: each principal moment"),
        ("target: {inertia: [[2, 1, 0], [0, 2, 0], [0, 0, 2]]}", "symmetric"),
        ("target: {inertia: [1, 2]}", "three moments"),
        ("target: {inertia: uniform, com_offset: [0, 0, 1]}", "target.com_offset"),
        ("target: {attitude_xyzw: [0, 0, 0, 0]}", "target.attitude_xyzw"),
        ("target: {mesh: missing.stl}", "cannot read .*missing.stl"),
        ("target: {mesh: scenario.yaml}", "not a .ply, .stl or .obj"),
        ("target: {torque_pulse: {start: 1, duration: 1, torque: [1.0e12, 0, 0]}}", "target.torque_pulse"),
        ("duration: 1.0e9", "camera.rate"),
        ("world: {room: [2, 9, 9]}", "world.room"),
        ("world: {props: [{size: [1, 1, 1]}]}", "world.props.0.xyz is missing"),
        ("world: {props: [{shape: cylinder, size: [1, 2, 1], xyz: [3, 0, 0]}]}", "props.0.size: .*diameter, diameter"),
        ("world: {props: [{size: [1, 1, 1], xyz: [3, 0, 0], on_table: true}]}", "on_table: set support.kind"),
        ("world: {props: [{size: [1, 1, 1], xyz: [-1.5, 0, 0]}]}", "world.props.0: the camera is inside it"),
        ("{base: mono, support: {kind: rod}}", "support.kind: only a depth camera"),
        ("{base: thruster, support: {kind: rod}}", "torque_pulse: it needs a target with no support"),
        ("{base: on_a_rod, support: {kind: side_rod}}", r"rate_dps: .* only about \[0, 1, 0\]"),
        ("target: {step_deg: [30, 10]}", "step_deg: give the least step first"),
        ("chaser: {arm: [[0, 0, 1], [0, 0, 1]]}", "chaser.arm: give two or more joints"),
        ("namespace: a b", "namespace: a ROS name"),
        ("# nothing", "holds no settings"),
        ("target:\n\tsize: 2", "line 2 is not valid YAML: indent with spaces"),
        ("seed: 2024-13-45", "not valid YAML"),
        ("# café\nseed: 1".encode("cp1252"), "save it as UTF-8"),
    ],
)
def test_a_mistake_names_its_key_and_writes_nothing(sim, tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        sim(text)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("suffix", ["ply", "stl", "obj"])
def test_a_file_that_is_no_mesh_is_refused_in_one_line(sim, tmp_path, capfd, suffix):
    (tmp_path / f"junk.{suffix}").write_text("not a mesh\n")
    with pytest.raises(InputError, match=f"junk.{suffix}"):
        sim(f"target: {{mesh: junk.{suffix}}}")
    assert capfd.readouterr() == ("", "")


def test_an_unknown_name_lists_the_built_in_scenarios():
    with pytest.raises(InputError, match="astrobee, room, winged_box"):
        load_scenario("astrobe")
