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
from geometry_msgs.msg import Point, PoseStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, PointCloud2
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage
from tumblest_ros.msg import TargetInertia, TargetRate, TrackStatus
from tumblest_ros.srv import Predict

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
            clock=graph.hear(Clock, "/clock"),
            diagnostics=graph.hear(DiagnosticArray, "/diagnostics"),
            live=graph.tumblest("live", "--namespace", "bumble", "--robot", "astrobee", "--use-sim-time"),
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
    RATE = np.array([0.02, -0.05, 0.08])

    def publish_spin(self, graph, publisher, rates, seconds):
        graph.until(publisher.get_subscription_count)
        for second in seconds:
            pose = PoseStamped(header=ros.header((1000 + second) * NANOSECONDS, "map"))
            pose.pose.orientation = ros.quaternion(so3_exp(self.RATE * second))
            publisher.publish(pose)
            graph.executor.spin_once(timeout_sec=0.05)
            yield ros.read_xyz(rates[-1].angular_velocity) if rates else np.zeros(3)

    def test_best_effort_poses_give_the_rate_even_after_a_kill(self, graph):
        (graph.folder / "params.yaml").write_text("topics: {target_attitude: slam/pose}")
        publisher = graph.node.create_publisher(PoseStamped, "slam/pose", qos.best_effort(100))
        rates = graph.hear(TargetRate, "tumblest/target/rate")
        live = graph.tumblest("live", "--params", graph.folder / "params.yaml")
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
        graph.start(sys.executable, "-m", "tumblest_ros.ros", "inertia", "--ros-args", "-p", "topics.target_imu:=gyro")
        graph.until(lambda: publisher.get_subscription_count() and diagnostics)
        for time, rate in zip(times, rates, strict=True):
            header = ros.header(round((1000 + time) * NANOSECONDS), "gyro")
            publisher.publish(Imu(header=header, angular_velocity=ros.vector(rate)))
        graph.until(lambda: stamps(inertia[-1:]) > [1090 * NANOSECONDS])
        assert inertia[-1].kind == "triaxial"
        assert (inertia[-1].j1, inertia[-1].j2) == pytest.approx((2.0, 1.5), rel=0.02)
        assert statuses(diagnostics)[0].level == DiagnosticStatus.OK

        # A fit that ends in doubt is not released when the next track is sound.
        tracks = graph.node.create_publisher(TrackStatus, "tumblest/track", qos.latched())
        graph.until(tracks.get_subscription_count)
        track_id, times = inertia[-1].track_id, [inertia[-1].header.stamp]
        assert graph.call(Predict, "tumblest/predict", times=times).success
        tracks.publish(TrackStatus(track_id=track_id, doubt="it may be a wall"))
        graph.until(lambda: "a wall" in graph.call(Predict, "tumblest/predict", times=times).message)
        tracks.publish(TrackStatus(track_id=track_id + 1, state=TrackStatus.CONFIRMED))
        graph.until(lambda: "a wall" not in graph.call(Predict, "tumblest/predict", times=times).message)
        assert not graph.call(Predict, "tumblest/predict", times=times).success


class TestRefusals:
    @pytest.mark.parametrize(
        ("assignment", "complaint"),
        [("imu.gyro_nosie:=1.0", "unknown setting imu.gyro_nosie"), ("world.gravity:=true", "setting world.gravity")],
    )
    def test_a_node_names_a_bad_parameter(self, graph, assignment, complaint):
        node = graph.start(sys.executable, "-m", "tumblest_ros.ros", "rates", "--ros-args", "-p", assignment)
        assert node.wait(100) == 2
        (line,) = node.log.read_text().splitlines()
        assert complaint in line

    @pytest.mark.parametrize(
        ("arguments", "complaint"),
        [("play no/such/bag", "does not exist"), ("play . --rate 0", "--rate"), ("live --robot r2", "astrobee")],
    )
    def test_a_command_gives_one_line(self, graph, arguments, complaint):
        process = graph.tumblest(*arguments.split())
        assert process.wait(100) == 1
        (line,) = process.log.read_text().splitlines()
        assert complaint in line
