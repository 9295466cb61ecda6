"""`tumblest live` and `tumblest play` over real DDS."""

import os
import re
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: pip install '.[ros]'")

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import Point, PoseStamped, Vector3
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, PointCloud2
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage
from tumblest_ros.msg import TargetInertia, TargetRate, TargetTorque, TrackStatus
from tumblest_ros.srv import Predict, Windows
from visualization_msgs.msg import Marker, MarkerArray

from tumblest_ros.dynamics.propagator import integrate
from tumblest_ros.geometry.rotations import angle_between, so3_exp, transposed
from tumblest_ros.records import NANOSECONDS, Scan
from tumblest_ros.ros import geometry as ros
from tumblest_ros.ros import qos
from tumblest_ros.ros.table import estimators_for
from tumblest_ros.settings import Settings


def stamps(messages):
    return [ros.read_time(message.header.stamp) for message in messages]


def node_pids(live, name=r"\w+"):
    return [int(pid) for pid in re.findall(rf"started the {name} node, pid (\d+)", live.log.read_text())]


def statuses(diagnostics):
    return [status for message in diagnostics for status in message.status]


class TestReplay:
    """One run, whose steps follow each other: play, predict, reset, Ctrl-C."""

    @pytest.fixture(scope="class")
    @staticmethod
    def run(graph, inspection):
        simulation, bag = inspection
        run = SimpleNamespace(
            simulation=simulation,
            scan_stamps=[record.stamp_ns for record in simulation.records() if isinstance(record, Scan)],
            target=graph.hear(Odometry, "/bumble/tumblest/target/odometry"),
            chaser=graph.hear(Odometry, "/bumble/tumblest/chaser/odometry"),
            status=graph.hear(TrackStatus, "/bumble/tumblest/track", qos.latched(1000)),
            tf=graph.hear(TFMessage, "/tf"),
            rates=graph.hear(TargetRate, "/bumble/tumblest/target/rate"),
            markers=graph.hear(MarkerArray, "/bumble/tumblest/target/markers"),
            clock=graph.hear(Clock, "/clock"),
            diagnostics=graph.hear(DiagnosticArray, "/diagnostics"),
            live=graph.tumblest("live", "--namespace", "bumble", "--robot", "bumble", "--use-sim-time"),
        )
        play = graph.tumblest("play", bag, "--rate", 8, "--namespace", "bumble")
        graph.until(lambda: play.poll() == 0 and stamps(run.target[-1:]) == run.scan_stamps[-1:])
        graph.until(lambda: len(run.chaser) >= len(run.target))
        return run

    def test_each_frame_comes_out_with_its_stamp(self, run):
        assert stamps(run.target) == stamps(run.chaser) == run.scan_stamps
        assert ros.read_time(run.clock[-1].clock) >= run.scan_stamps[-1]

    def test_each_frame_has_the_state_of_its_track(self, graph, run):
        graph.until(lambda: len(run.status) == len(run.scan_stamps))
        assert stamps(run.status) == run.scan_stamps
        assert [each.state for each in run.status] == [TrackStatus.TENTATIVE] * 2 + [TrackStatus.CONFIRMED] * 58

    def test_the_turn_and_the_rate_are_true(self, run):
        truth = run.simulation.truth(np.array(stamps(run.target)) / NANOSECONDS)
        attitudes = np.array([ros.read_rotation(message.pose.pose.orientation) for message in run.target])
        R_world_chaser = ros.read_rotation(run.chaser[0].pose.pose.orientation)
        R_true_world = truth.T_world_chaser[0, :3, :3] @ R_world_chaser.T
        R_target_true = attitudes[0].T @ R_true_world.T @ truth.R_world_target[0]
        assert np.degrees(angle_between(R_true_world @ attitudes @ R_target_true, truth.R_world_target).max()) < 2
        rates = np.array([ros.read_xyz(message.twist.twist.angular) for message in run.target])
        assert np.degrees(np.linalg.norm(rates @ R_target_true - truth.target_rate, axis=1)[20:].mean()) < 0.3

    def test_tf_holds_only_children_of_our_own(self, run):
        children = {edge.child_frame_id for message in run.tf for edge in message.transforms}
        assert children == {f"bumble/tumblest/{name}" for name in ("world", "target_com", "target")}

    def test_a_late_subscriber_gets_the_model(self, graph, run):
        (model, *_) = graph.until(graph.hear(PointCloud2, "/bumble/tumblest/target/model", qos.latched()).copy)
        assert model.width > 100
        assert model.header.frame_id == "bumble/tumblest/target"

    def test_the_console_tells_the_progress(self, run):
        told = r"waiting for /bumble/hw/imu, /bumble/hw/depth_haz/points.*searching.*locked on to the target at"
        assert re.search(told, run.live.log.read_text(), re.DOTALL)

    def test_fast_dds_takes_our_profiles(self, graph, run):
        assert not [each.log for each in graph.processes if "XMLPARSER" in each.log.read_text()]

    def test_a_doubt_withholds_the_prediction(self, graph, run):
        statuses = graph.node.create_publisher(TrackStatus, "/bumble/tumblest/track", qos.latched())

        def answer():
            return graph.call(Predict, "/bumble/tumblest/predict", times=[run.target[-1].header.stamp])

        graph.until(lambda: answer().success)
        tracks = []
        graph.node.create_subscription(TrackStatus, "/bumble/tumblest/track", tracks.append, qos.latched())
        track_id = graph.until(lambda: tracks)[-1].track_id
        statuses.publish(TrackStatus(track_id=track_id, doubt="it may be a wall"))
        graph.until(lambda: "it may be a wall" in answer().message)
        assert not answer().success
        statuses.publish(TrackStatus(track_id=track_id, state=TrackStatus.CONFIRMED))
        graph.until(lambda: answer().success)
        graph.node.destroy_publisher(statuses)

    def test_the_prediction_meets_the_last_estimate(self, graph, run):
        inertia = graph.hear(TargetInertia, "/bumble/tumblest/target/inertia", qos.latched())
        graph.until(lambda: inertia and stamps(inertia[-1:])[0] > run.scan_stamps[40])
        last = run.target[-1]
        answer = graph.call(Predict, "/bumble/tumblest/predict", times=[last.header.stamp], points=[Point(x=0.2)])
        assert answer.success, answer.message
        (state,) = answer.states
        attitude = ros.read_rotation(state.orientation)
        assert np.degrees(angle_between(attitude, ros.read_rotation(last.pose.pose.orientation))) < 2
        assert state.sigma > 0
        position, velocity = ros.read_xyz(state.points[0].position), ros.read_xyz(state.points[0].velocity)
        np.testing.assert_allclose(position, attitude @ ([0.2, 0, 0] - ros.read_xyz(inertia[-1].com)), atol=0.02)
        np.testing.assert_allclose(velocity, np.cross(attitude @ ros.read_xyz(state.angular_velocity), position))

    def test_the_example_subscriber(self, graph, run):
        pytest.importorskip("sensor_msgs_py", reason="needs a ROS 2 install, which has sensor_msgs_py")
        file = Path(__file__).parents[2] / "examples/subscriber.py"
        example = graph.start(sys.executable, file, "--ros-args", "-r", "__ns:=/bumble")
        graph.until(lambda: example.poll() == 0)
        assert "In 60 s the outermost point" in example.log.read_text()

    def test_markers_show_the_spin_and_the_path(self, graph, run):
        rates = graph.node.create_publisher(TargetRate, "/bumble/tumblest/target/rate", 1)

        def shown():
            # Markers are drawn for each rate. The last is repeated, should the fit or the model have come after it.
            rates.publish(run.rates[-1])
            markers = {
                each.ns: each for array in run.markers[-1:] for each in array.markers if each.action == Marker.ADD
            }
            return markers.keys() >= {"spin", "predicted path"} and markers

        def reach(markers):
            return np.linalg.norm(ros.read_xyz(markers["spin"].points[1]))

        # The arrows take the target's size once a model has come.
        size = run.simulation.scenario.target.size
        markers = graph.until(lambda: (found := shown()) and 0.5 < reach(found) / size < 2 and found)
        path = np.array([ros.read_xyz(point) for point in markers["predicted path"].points])
        np.testing.assert_allclose(np.linalg.norm(path, axis=1), reach(markers))
        graph.node.destroy_publisher(rates)

    def test_silence_is_reported_and_nothing_broke(self, graph, run):
        run.diagnostics.clear()
        graph.until(lambda: any("haz/points is silent" in status.message for status in statuses(run.diagnostics)))
        assert "dropped a message after" not in run.live.log.read_text()

    def test_a_reset_voids_the_models(self, graph, run):
        models = graph.hear(PointCloud2, "/bumble/tumblest/target/model", qos.latched())
        assert graph.call(Trigger, "/bumble/tumblest/reset").success
        assert not graph.call(Predict, "/bumble/tumblest/predict", times=[run.target[-1].header.stamp]).success
        graph.until(lambda: models and models[-1].width == 0)

    def test_ctrl_c_ends_every_node(self, graph, run):
        assert graph.interrupt(run.live) == 0
        assert len(node_pids(run.live)) == len(estimators_for(Settings()))
        assert not any(Path(f"/proc/{pid}").exists() for pid in node_pids(run.live))
        assert not re.search("Traceback|killed", run.live.log.read_text())


class TestStandardTopics:
    """The rate, inertia and torque nodes on attitudes from elsewhere."""

    RATE = np.array([0.02, -0.05, 0.08])

    @pytest.fixture(scope="class")
    @staticmethod
    def live(graph):
        (graph.folder / "params.yaml").write_text("{topics: {target_attitude: slam/pose}, torque: {minor_inertia: 10}}")
        return graph.tumblest("live", "--params", graph.folder / "params.yaml")

    def test_a_leak_shows_in_newton_metres(self, graph, live):
        times, leak, axes = np.arange(0, 140, 0.4), np.array([0.01, -0.02, 0.0]), so3_exp([0.3, 0.5, -0.2])
        inertia = axes @ np.diag([20.0, 15, 10]) @ axes.T
        attitudes, _ = integrate(inertia, np.eye(3), np.array([0.2, 0.1, 0.15]), times, lambda t, _: leak * (t > 100))
        attitudes = attitudes @ so3_exp(np.random.default_rng(0).normal(0, 2e-4, (len(times), 3)))
        poses = [PoseStamped(header=ros.header(round((1000 + time) * NANOSECONDS), "map")) for time in times]
        for pose, attitude in zip(poses, attitudes, strict=True):
            pose.pose.orientation = ros.quaternion(attitude)

        publisher = graph.node.create_publisher(PoseStamped, "slam/pose", 1000)
        fits = graph.hear(TargetInertia, "tumblest/target/inertia", qos.latched())
        torques = graph.hear(TargetTorque, "tumblest/target/torque")
        diagnostics = graph.hear(DiagnosticArray, "/diagnostics")
        graph.until(lambda: len({status.name for status in statuses(diagnostics)}) == 4)
        graph.until(publisher.get_subscription_count)
        for pose in poses[:175]:
            publisher.publish(pose)
        graph.until(lambda: fits and fits[-1].has_ratios and fits[-1].header.stamp.sec >= 1060)
        # The torque node takes up that fit before the leak begins, and then passes over those that the leak spoils.
        for batch in (poses[175:240], poses[240:]):
            for pose in batch:
                publisher.publish(pose)
            graph.until(lambda last=batch[-1]: torques and torques[-1].header.stamp == last.header.stamp)
        graph.node.destroy_publisher(publisher)

        before = [each for each in torques if each.header.stamp.sec < 1100][-1]
        assert ros.read_xyz(before.torque) == pytest.approx(np.zeros(3), abs=2e-3)
        assert ros.read_xyz(torques[-1].torque) == pytest.approx(leak, abs=2e-3)
        assert torques[-1].scaled
        assert torques[-1].settled

    def publish_spin(self, graph, publisher, rates, seconds):
        graph.until(publisher.get_subscription_count)
        for second in seconds:
            pose = PoseStamped(header=ros.header((2000 + second) * NANOSECONDS, "map"))
            pose.pose.orientation = ros.quaternion(so3_exp(self.RATE * second))
            publisher.publish(pose)
            graph.executor.spin_once(timeout_sec=0.05)
            yield ros.read_xyz(rates[-1].angular_velocity) if rates else np.zeros(3)

    def test_best_effort_poses_give_the_rate_even_after_a_kill(self, graph, live):
        publisher = graph.node.create_publisher(PoseStamped, "slam/pose", qos.best_effort(100))
        rates = graph.hear(TargetRate, "tumblest/target/rate")
        estimates = self.publish_spin(graph, publisher, rates, range(100_000))
        graph.until(lambda: np.allclose(next(estimates), self.RATE, atol=1e-4))
        first_track = rates[-1].target.track_id
        os.kill(*node_pids(live, "rates"), signal.SIGKILL)
        graph.until(
            lambda: np.allclose(next(estimates), self.RATE, atol=1e-4) and rates[-1].target.track_id != first_track
        )
        assert len(node_pids(live, "rates")) == 2


class TestCooperativeTarget:
    def test_gyros_give_the_ratios(self, graph):
        from scipy.integrate import solve_ivp

        moments = np.array([2.0, 1.5, 1.0])
        times = np.arange(600) * 0.2
        euler = lambda _, rate: np.cross(moments * rate, rate) / moments  # noqa: E731
        rates = solve_ivp(euler, (0, 120), [0.2, 0.1, 0.15], t_eval=times, rtol=1e-10, atol=1e-12).y.T
        rates = rates @ transposed(so3_exp([0.3, 0.5, -0.2])) + np.random.default_rng(0).normal(0, 1e-3, rates.shape)
        publisher = graph.node.create_publisher(Imu, "gyro", 1000)
        inertia = graph.hear(TargetInertia, "tumblest/target/inertia", qos.latched())
        diagnostics = graph.hear(DiagnosticArray, "/diagnostics")
        graph.run_node("inertia", "topics.target_imu:=gyro")
        graph.until(lambda: publisher.get_subscription_count() and diagnostics)
        for time, rate in zip(times, rates, strict=True):
            header = ros.header(round((1000 + time) * NANOSECONDS), "gyro")
            publisher.publish(Imu(header=header, angular_velocity=ros.vector(rate)))
        graph.until(lambda: stamps(inertia[-1:]) > [1090 * NANOSECONDS])
        assert inertia[-1].kind == "triaxial"
        assert (inertia[-1].j1, inertia[-1].j2) == pytest.approx((2.0, 1.5), rel=0.02)
        assert statuses(diagnostics)[0].level == DiagnosticStatus.OK

        def windows(**changes):
            grasp = {"normal": Vector3(x=1.0), "towards": Vector3(x=1.0), "cone": 0.3, "horizon": 60.0}
            return graph.call(Windows, "tumblest/windows", **grasp | changes)

        # From a gyro, the world is the body's frame at the last sample, so this window is open then.
        answer = windows()
        assert stamps([answer]) == pytest.approx([ros.read_time(answer.windows[0].start)], rel=0, abs=1000)
        assert answer.windows[0].probability > 0.99
        assert "normal must be a direction" in windows(normal=Vector3()).message

        # A fit that ends in doubt is not released when the next track is sound.
        tracks = graph.node.create_publisher(TrackStatus, "tumblest/track", qos.latched())
        graph.until(tracks.get_subscription_count)
        track_id, times = inertia[-1].track_id, [inertia[-1].header.stamp]
        assert graph.call(Predict, "tumblest/predict", times=times).success
        tracks.publish(TrackStatus(track_id=track_id, doubt="it may be a wall"))
        graph.until(lambda: "a wall" in graph.call(Predict, "tumblest/predict", times=times).message)
        assert "a wall" in windows().message
        tracks.publish(TrackStatus(track_id=track_id + 1, state=TrackStatus.CONFIRMED))
        graph.until(lambda: "a wall" not in graph.call(Predict, "tumblest/predict", times=times).message)
        assert not graph.call(Predict, "tumblest/predict", times=times).success


class TestShortLog:
    def test_the_diagnostics_say_whether_to_watch_longer(self, graph):
        publisher, diagnostics = (
            graph.node.create_publisher(Imu, "spin", 1000),
            graph.hear(DiagnosticArray, "/diagnostics"),
        )
        graph.run_node("inertia", "topics.target_imu:=spin")
        graph.until(publisher.get_subscription_count)
        for second, noise in enumerate(np.random.default_rng(0).normal(0, 1e-3, (90, 3)), 1000):
            header = ros.header(second * NANOSECONDS, "gyro")
            publisher.publish(Imu(header=header, angular_velocity=ros.vector(noise + 0.3)))
        graph.until(lambda: any("longer" in each.value for status in statuses(diagnostics) for each in status.values))


class TestRefusals:
    @pytest.mark.parametrize(
        ("assignment", "complaint"),
        [("imu.gyro_nosie:=1.0", "unknown setting imu.gyro_nosie"), ("world.gravity:=true", "setting world.gravity")],
    )
    def test_a_node_names_a_bad_parameter(self, graph, assignment, complaint):
        node = graph.run_node("rates", assignment)
        assert node.wait(100) == 2
        (line,) = node.log.read_text().splitlines()
        assert complaint in line

    def test_a_node_that_refuses_ends_the_run(self, graph):
        (graph.folder / "params.yaml").write_text("topics: {target_imu: not a name}")
        live = graph.tumblest("live", "--params", graph.folder / "params.yaml")
        assert live.wait(100) == 1
        assert re.search("not a valid ROS topic name.*inertia node cannot run", live.log.read_text(), re.DOTALL)
        assert len(node_pids(live)) == 1

    @pytest.mark.parametrize(
        ("arguments", "complaint"),
        [("play no/such/bag", "does not exist"), ("play . --rate 0", "--rate"), ("live --robot r2", "astrobee")],
    )
    def test_a_command_gives_one_line(self, graph, arguments, complaint):
        process = graph.tumblest(*arguments.split())
        assert process.wait(100) == 1
        (line,) = process.log.read_text().splitlines()
        assert complaint in line
