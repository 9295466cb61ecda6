"""The simulator's data against routes to the same answer that it does not use itself."""

import numpy as np
import open3d
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation
from simulations import CLEAN_CAMERA, ONE_FRAME, in_world, records, simulate

from tumblest_ros.errors import InputError
from tumblest_ros.geometry.rotations import angle_between, inverse, transform
from tumblest_ros.records import ChaserPose, ImuSample, Scan
from tumblest_ros.sim.loading import BUILT_IN, load_scenario
from tumblest_ros.sim.simulation import START_TIME

CLEAN_IMU = {f"imu.{sensor}_{error}": 0.0 for sensor in ("gyro", "accel") for error in ("noise", "bias")}


def shows_only_target_and_walls(scenario):
    as_stated = scenario.camera.kind == "tof" and not any(scenario.flaws.mount_deg)
    return as_stated and scenario.support.kind == "none" and not scenario.world.props


def distances(simulation, points):
    """For an even sample of the points, how far each lies above or below the nearest triangle, over the size."""
    first, second, third = simulation.body.mesh.vertices[simulation.body.mesh.triangles.T]
    normals = np.cross(second - first, third - first)
    to_triangle = np.linalg.inv(np.stack([second - first, third - first, normals], axis=-1))
    offsets = np.einsum("nij,nj->in", to_triangle, first)[..., None]
    u, v, height = to_triangle.transpose(1, 0, 2) @ points[:: len(points) // 20].T - offsets
    over = (u > -1e-3) & (v > -1e-3) & (u + v < 1 + 1e-3)
    gaps = np.where(over, np.abs(height) * np.linalg.norm(normals, axis=1)[:, None], np.inf)
    return gaps.min(axis=0) / simulation.scenario.target.size


@pytest.mark.parametrize(
    ("gravity", "view"),
    [(0.0, {}), (9.81, {}), (9.81, {"chaser.elevation_deg": 25.0, "chaser.aim_deg": (10.0, -15.0)})],
)
def test_integrating_the_imu_gives_the_true_path(gravity, view):
    quick = {"duration": 30.0, "chaser.period": 30.0, "camera.rate": 0.1, "imu.rate": 200.0}
    simulation = simulate(CLEAN_IMU, quick, view, {"world.gravity": gravity, "mounts.imu.xyz": (0.3, -0.2, 0.25)})
    samples = records(simulation, ImuSample)
    truth = simulation.truth([sample.time for sample in samples])
    T_world_imu = truth.T_world_chaser @ simulation.frames.lookup("body", "imu")

    step, rates = 1 / 200, np.array([sample.angular_velocity for sample in samples])
    attitudes = [T_world_imu[0, :3, :3]]
    for turn in Rotation.from_rotvec((rates[1:] + rates[:-1]) / 2 * step).as_matrix():
        attitudes.append(attitudes[-1] @ turn)
    acceleration = np.einsum("nij,nj->ni", attitudes, [sample.linear_acceleration for sample in samples])
    velocity = cumulative_trapezoid(acceleration - (0, 0, gravity), dx=step, axis=0, initial=0)
    position = T_world_imu[0, :3, 3] + cumulative_trapezoid(velocity, dx=step, axis=0, initial=0)

    assert np.ptp(position, axis=0).min() > 0.3
    assert angle_between(np.array(attitudes), T_world_imu[:, :3, :3]).max() < 1e-5
    np.testing.assert_allclose(position, T_world_imu[:, :3, 3], atol=4e-5)
    slope = np.gradient(truth.T_world_chaser[:, :3, 3], step, axis=0)
    np.testing.assert_allclose(truth.chaser_velocity, slope, atol=2e-5)


def test_imu_and_localiser_have_the_stated_noise():
    simulation = simulate(
        {"chaser.path": "stationary", "camera.rate": 0.01, "duration": 100.0, "chaser_pose.present": True}
    )
    readings = np.array([[each.angular_velocity, each.linear_acceleration] for each in records(simulation, ImuSample)])
    np.testing.assert_allclose(readings.std(axis=0), np.sqrt(62.5) * np.array([[7e-5] * 3, [4e-4] * 3]), rtol=0.04)
    assert 2e-4 < np.linalg.norm(readings[:, 1].mean(axis=0)) < 8e-3
    poses = records(simulation, ChaserPose)
    assert np.std([pose.position - (-1.5, 0, 0) for pose in poses]) == pytest.approx(0.02, rel=0.05)
    assert Rotation.from_matrix([pose.R_reference_chaser for pose in poses]).as_rotvec().std() == pytest.approx(
        0.002, rel=0.05
    )


def test_momentum_changes_only_by_the_torque_pulse():
    times = np.linspace(0, 600, 30001)
    truth = simulate(ONE_FRAME, base="thruster").truth(START_TIME + times)
    momentum = np.einsum("nij,nj->ni", truth.R_world_target, truth.target_rate @ truth.inertia)
    during = (times >= 120) & (times <= 122)
    impulse = cumulative_trapezoid(truth.R_world_target[during] @ (300, -1500, 900), times[during], axis=0)[-1]
    np.testing.assert_allclose(np.degrees(truth.target_rate[0]), [0, 3.53, 3.53])
    assert np.abs(momentum[times <= 120] - momentum[0]).max() < 1e-3
    assert np.abs(momentum[times >= 122] - momentum[0] - impulse).max() < 3e-3


def test_truth_at_any_times_is_a_plain_turn_for_a_pure_spin():
    simulation, times = simulate(ONE_FRAME, base="pure_spin"), np.array([700.0, 0.0, 15.0, 15.0])
    turned = Rotation.from_quat(simulation.scenario.target.attitude_xyzw) * Rotation.from_rotvec(
        np.outer(times, [0, 0, 6]), degrees=True
    )
    np.testing.assert_allclose(simulation.truth(START_TIME + times).R_world_target, turned.as_matrix(), atol=1e-8)
    with pytest.raises(ValueError, match="starts at"):
        simulation.truth([15.0])


@pytest.mark.parametrize("name", [name for name in BUILT_IN if shows_only_target_and_walls(load_scenario(name))])
def test_clean_points_lie_on_the_target_or_a_wall_and_the_target_stays_in_view(name):
    simulation = simulate(CLEAN_CAMERA, {"camera.rate": 0.0375, "imu.rate": 0.1}, base=name)
    scenario = simulation.scenario
    for scan in records(simulation, Scan):
        points, R_world_target = in_world(simulation, scan)
        on_wall = np.isclose(np.abs(2 * points / (scenario.world.room or np.inf)).max(axis=1), 1)
        if scenario.camera.blackout and 110 <= scan.time - START_TIME < 130:
            assert len(points) == 0
            continue
        assert (~on_wall).sum() > 300
        assert distances(simulation, points[~on_wall] @ R_world_target).max() < 1e-5
        target = scan.points[~on_wall]
        assert (np.abs(target[:, :2] / target[:, 2:]) < (0.59, 0.45)).all()
    assert distances(simulation, simulation.body.surface).max() < 1e-9


def test_a_sphere_fills_the_pixels_that_geometry_says():
    simulation = simulate(
        CLEAN_CAMERA,
        ONE_FRAME,
        {"mounts.sensor.xyz": (0.0, 0.0, 0.0), "target.com_offset": (0.1, 0.0, 0.0)},
        base="sphere",
    )
    (scan,) = records(simulation, Scan)
    centre = -transform(
        inverse(simulation.frames.lookup("body", "haz_cam")),
        simulation.truth(scan.time).R_world_target[0] @ (0.1, 0, 0) - (1.5, 0, 0),
    )
    np.testing.assert_allclose(np.linalg.norm(scan.points - centre, axis=1), 0.25, rtol=5e-4)
    focal, rim = 112 / np.tan(np.radians(31)), np.arcsin(0.25 * np.sin(np.radians(83)) / 1.4)
    assert len(scan.points) == pytest.approx(np.pi * (focal * np.tan(rim)) ** 2, rel=0.005)


def test_each_camera_error_has_its_stated_size():
    def ranges(error):
        (scan,) = records(simulate(CLEAN_CAMERA, ONE_FRAME, error, base="room"), Scan)
        return np.linalg.norm(scan.points, axis=1)

    clean = ranges({})
    assert np.std(ranges({"camera.range_noise": 0.003}) / clean) == pytest.approx(0.003, rel=0.02)
    assert len(ranges({"camera.dropout": 0.1})) / len(clean) == pytest.approx(0.9, abs=0.005)
    mixed = ranges({"camera.mixed_pixels": 1.0})
    assert not ((clean > 2) & (clean < 2.8)).any()
    assert ((mixed > 2) & (mixed < 2.8)).sum() > 50
    assert (mixed != clean).mean() < 0.02
    slots = simulate({"camera.jitter": 0.01}).scan_times - START_TIME - np.arange(240)
    assert (slots.mean(), slots.std()) == pytest.approx((0.5, 0.01), abs=0.002)


def write_box(path, faces=12):
    box = open3d.geometry.TriangleMesh.create_box(10, 20, 40).translate((100, 0, -7))
    box.triangles = open3d.utility.Vector3iVector(np.asarray(box.triangles)[:faces])
    open3d.io.write_triangle_mesh(str(path), box.compute_triangle_normals())
    return {"target.mesh": path, "target.size": 2.0, "target.inertia": "uniform"}


@pytest.mark.parametrize("suffix", ["ply", "stl", "obj"])
def test_a_mesh_is_scaled_centred_and_has_its_closed_form_inertia(tmp_path, suffix):
    body = simulate(ONE_FRAME, write_box(tmp_path / f"box.{suffix}")).body
    np.testing.assert_allclose([body.surface.min(axis=0), body.surface.max(axis=0)], np.outer([-1, 1], [0.25, 0.5, 1]))
    np.testing.assert_allclose(body.inertia, 500 / 12 * np.diag([5, 4.25, 1.25]), atol=1e-9)


def test_an_open_mesh_has_no_uniform_inertia(tmp_path):
    with pytest.raises(InputError, match="not closed"):
        simulate(write_box(tmp_path / "open.ply", faces=10))


def test_a_uniform_cylinder_has_its_closed_form_inertia():
    radius, length = 0.14, 0.7
    mass = 500 * np.pi * radius**2 * length
    across = mass * (3 * radius**2 + length**2) / 12
    inertia = simulate(ONE_FRAME, base="cylinder").body.inertia
    np.testing.assert_allclose(inertia, np.diag([mass * radius**2 / 2, across, across]), rtol=1e-3, atol=1e-9)


@pytest.mark.parametrize("shape", ["flyer", "winged_box", "rocket_stage", "asteroid", "box", "figure", "sphere"])
def test_a_uniform_body_balances_about_its_origin(shape):
    """By the divergence theorem, the integral of x over the volume is that of x^2 n_x / 2 over the surface."""
    vertices, triangles = simulate(ONE_FRAME, {"target.shape": shape, "target.inertia": "uniform"}).body.mesh
    corners = vertices[triangles]
    areas = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2
    midpoints = (corners + np.roll(corners, 1, axis=1)) / 2
    np.testing.assert_allclose(((midpoints**2).mean(axis=1) * areas).sum(axis=0), 0, atol=1e-12)
