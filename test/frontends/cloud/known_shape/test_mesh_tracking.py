"""Short inspections with a model."""

from dataclasses import replace

import numpy as np
import pytest
from inspections import tracked
from simulations import simulate

from tumblest_ros import InputError
from tumblest_ros.frontends.cloud.known_shape import acquisition
from tumblest_ros.frontends.selection import front_end
from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.geometry.rotations import angle_between, rigid, so3_exp, transform
from tumblest_ros.geometry.symmetry import symmetry_axes
from tumblest_ros.health import Health
from tumblest_ros.io.ply import mesh_ply
from tumblest_ros.offline.model_comparison import ModelComparison
from tumblest_ros.offline.report.differences import differences_section
from tumblest_ros.records import TrackStatus
from tumblest_ros.settings.loading import load_settings
from tumblest_ros.sim.shapes import _box, _round, join

T_MODEL_TARGET = rigid(so3_exp([0.7, -0.4, 1.1]), [0.3, 2.0, -1.0])
BODY = _box((-0.5, -0.3, -0.2), (0.5, 0.3, 0.2))
MAST, CRATE = _box((0.2, 0.05, 0.2), (0.45, 0.25, 0.55)), _box((-0.4, 0.3, -0.15), (-0.15, 0.55, 0.1))
DISH = _box((-0.35, -0.6, -0.1), (-0.05, -0.3, 0.15))
SCENE = {"target.size": 1.0, "chaser.range": 3.0, "chaser.path": "stationary", "imu.present": False}
TUMBLE = {"target.rate_dps": (3.0, 5.0, 11.0), "target.attitude_xyzw": (0.0, -0.3, 0.1, 0.95)}


def inspect_with_model(folder, target_parts, model_parts, scene, base="astrobee"):
    """Also gives the shift from the parts' own coordinates to the target's."""
    target, model = join(target_parts), join(model_parts)
    (folder / "target.ply").write_bytes(mesh_ply(*target))
    scene = SCENE | TUMBLE | {"target.mesh": folder / "target.ply"} | scene
    shift = simulate(scene, base=base).body.mesh.vertices[0] - target.vertices[0]
    (folder / "cad.ply").write_bytes(mesh_ply(transform(T_MODEL_TARGET, model.vertices + shift), model.triangles))
    return tracked(base, scene, {"registration.model": str(folder / "cad.ply")}), shift


def errors_deg(inspection, registrations):
    simulation = inspection.recording
    frames = [np.abs(simulation.scan_times - each.time).argmin() for each in registrations]
    poses = np.array(
        [each.T_target_sensor @ simulation.T_sensor_target(n) for each, n in zip(registrations, frames, strict=True)]
    )
    return np.degrees(angle_between(poses[:, :3, :3], T_MODEL_TARGET[:3, :3]))


def test_parts_that_differ_are_found_and_do_not_bend_the_pose(tmp_path):
    inspection, shift = inspect_with_model(tmp_path, [BODY, MAST, CRATE], [BODY, MAST, DISH], {"duration": 5.0})
    assert errors_deg(inspection, inspection.pipeline.registrations).max() < 0.8
    comparison = ModelComparison.of(inspection, inspection.smooth())
    for parts, true in (comparison.extra, CRATE), (comparison.missing, DISH):
        offsets = transform(np.linalg.inv(T_MODEL_TARGET), parts[0].points) - shift - true.get_center()
        assert (np.abs(offsets) < np.ptp(true.vertices, axis=0) / 2 + 0.05).all()
    assert {row[0] for row in differences_section(comparison).table[1:]} == {"extra", "missing"}


def test_a_look_alike_that_was_taken_at_first_gives_way(tmp_path, monkeypatch):
    best_of, half_turn = acquisition.best_of, rigid(so3_exp([0, 0, np.pi]), np.zeros(3))

    def mistaken(shape, frame, poses):
        middle = np.eye(4)
        middle[:3, 3] = [-0.03, -0.01, 0]
        flip = T_MODEL_TARGET @ middle @ half_turn @ np.linalg.inv(T_MODEL_TARGET @ middle)
        return best_of(shape, frame, [flip @ best_of(shape, frame, poses).poses[0]])

    monkeypatch.setattr(acquisition, "best_of", mistaken)
    inspection, _ = inspect_with_model(tmp_path, [BODY, MAST], [BODY, MAST], {"duration": 5.0})
    first, *_, last = live = inspection.pipeline.registrations
    assert first.status.doubt and first.track_id != last.track_id and not last.status.doubt
    assert errors_deg(inspection, live)[0] > 170
    smoothed = inspection.smooth().registrations
    assert len(smoothed) == 5
    assert errors_deg(inspection, smoothed).max() < 0.8


def test_the_frame_is_the_meshs_after_a_loss(tmp_path):
    scene = {"duration": 44.0, "camera.blackout": {"start": 3.0, "duration": 40.0}}
    inspection, _ = inspect_with_model(tmp_path, [BODY, MAST, CRATE], [BODY, MAST, CRATE], scene)
    seen = [each for each in inspection.pipeline.registrations if each.tracking]
    assert len(seen) == 4
    assert errors_deg(inspection, seen).max() < 0.8


def test_a_lidar_is_placed_once_its_sweeps_are_deskewed(tmp_path):
    scene = {"duration": 3.0, "camera.width": 90, "camera.height": 90}
    inspection, _ = inspect_with_model(tmp_path, [BODY, MAST, CRATE], [BODY, MAST, CRATE], scene, "lidar")
    assert errors_deg(inspection, inspection.pipeline.registrations[1:]).max() < 1.5


def test_a_mesh_of_revolution_gives_the_axis_and_the_position_in_its_frame(tmp_path):
    hull = [_round(0, (-0.3, 0.5), (0.25, 0.25)), _round(0, (-0.5, -0.3), (0.1, 0.25))]
    scene = {"duration": 6.0, "target.attitude_xyzw": (0.0, 0.0, 0.5, 0.87)}
    inspection, shift = inspect_with_model(tmp_path, hull, hull, scene)
    smoothed, axis = inspection.smooth(), T_MODEL_TARGET[:3, 0]
    assert len(smoothed.registrations) == 6 and not smoothed.doubt
    assert abs(smoothed.symmetry_axes[:, 0] @ axis) > np.cos(np.radians(0.5))
    ends = transform(T_MODEL_TARGET, np.array([[-0.5, 0, 0], [0.5, 0, 0]]) + shift)
    for frame, seen in enumerate(smoothed.registrations):
        T_model_target = seen.T_target_sensor @ inspection.recording.T_sensor_target(frame)
        np.testing.assert_allclose(transform(T_model_target @ np.linalg.inv(T_MODEL_TARGET), ends), ends, atol=0.01)
    for point in (*smoothed.axis_ends, smoothed.estimates[-1].state.com):
        assert np.linalg.norm(np.cross(point - ends[0], axis)) < 0.03
    assert "any angle about" in inspection.health.readings["model ambiguity"]


def test_a_round_mesh_whose_fitting_the_target_lacks_still_gives_the_axis(tmp_path):
    hull = [_round(0, (-0.3, 0.5), (0.25, 0.25)), _round(0, (-0.5, -0.3), (0.1, 0.25))]
    scene = {"duration": 5.0, "target.attitude_xyzw": (0.0, 0.0, 0.5, 0.87)}
    inspection, _ = inspect_with_model(tmp_path, hull, [*hull, _box((0.0, -0.03, 0.24), (0.08, 0.03, 0.3))], scene)
    smoothed = inspection.smooth()
    assert len(smoothed.registrations) == 5
    assert abs(smoothed.symmetry_axes[:, 0] @ T_MODEL_TARGET[:3, 0]) > np.cos(np.radians(0.5))
    assert "as far as seen" in inspection.health.readings["model ambiguity"]


def test_a_lidar_starts_on_a_mesh_of_revolution(tmp_path):
    hull = [_round(0, (-0.3, 0.5), (0.25, 0.25)), _round(0, (-0.5, -0.3), (0.1, 0.25))]
    scene = {"duration": 5.0, "target.attitude_xyzw": (0.0, 0.0, 0.5, 0.87), "camera.width": 90, "camera.height": 90}
    smoothed = inspect_with_model(tmp_path, hull, hull, scene, "lidar")[0].smooth()
    assert len(smoothed.registrations) >= 3
    assert abs(smoothed.symmetry_axes[:, 0] @ T_MODEL_TARGET[:3, 0]) > np.cos(np.radians(0.5))


def test_a_round_meshs_roll_is_taken_up_once_its_fitting_comes_into_view(tmp_path):
    parts = [_round(0, (-0.3, 0.5), (0.25, 0.25)), _round(0, (-0.5, -0.3), (0.1, 0.25))]
    parts.append(_box((0.0, 0.23, -0.06), (0.2, 0.32, 0.06)))
    scene = {"duration": 12.0, "target.attitude_xyzw": (0.0, 0.0, -0.64, 0.77), "target.rate_dps": (14.0, 2.0, 3.0)}
    inspection, _ = inspect_with_model(tmp_path, parts, parts, scene)
    first, *_, last = inspection.pipeline.registrations
    assert [symmetry_axes(each.covariance).shape[1] for each in (first, last)] == [1, 0]
    assert errors_deg(inspection, [last])[0] < 2
    # In doubt, the shorter track has no claim to be the main one.
    inspection.pipeline.registrations[-1] = replace(last, status=TrackStatus(doubt="a doubt"))
    assert inspection.smooth().symmetry_axes.shape[1] == 1


def test_a_symmetry_is_stated_before_the_first_frame(tmp_path):
    (tmp_path / "cad.ply").write_bytes(mesh_ply(*join([BODY])))
    front_end(load_settings(None, {"registration.model": str(tmp_path / "cad.ply")}), FrameTree(), health := Health())
    assert "180 deg" in health.readings["model ambiguity"] == health.faults["model_ambiguous"].detail


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({}, "cannot read"), ({"topics.left": "image"}, "cameras"), ({"registration.method": "paper"}, "paper")],
)
def test_a_model_that_cannot_be_used_is_refused(tmp_path, settings, cause):
    with pytest.raises(InputError, match=cause):
        front_end(
            load_settings(None, {"registration.model": str(tmp_path / "no.ply")} | settings), FrameTree(), Health()
        )
