"""Single views against a known shape."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import trimesh
from simulations import records, simulate

from tumblest_ros.frontends.cloud.cloud_frame import CloudFrame
from tumblest_ros.frontends.cloud.detection.field_of_view import FieldOfView
from tumblest_ros.frontends.cloud.downsampled_cloud import Downsampler
from tumblest_ros.frontends.cloud.free_space import FreeSpace
from tumblest_ros.frontends.cloud.icp import unaligned
from tumblest_ros.frontends.cloud.keyframes import Keyframe
from tumblest_ros.frontends.cloud.known_shape.acquisition import Acquirer
from tumblest_ros.frontends.cloud.known_shape.ambiguity import Ambiguity
from tumblest_ros.frontends.cloud.known_shape.known_shape import KnownShape
from tumblest_ros.frontends.cloud.known_shape.mesh_tracker import MeshTracker
from tumblest_ros.frontends.cloud.known_shape.placements import Placement, Placements
from tumblest_ros.frontends.cloud.known_shape.ranges import with_roll
from tumblest_ros.frontends.cloud.known_shape.scale import fitted_scale, wrong_scale
from tumblest_ros.frontends.cloud.robust_solver import RobustSolver
from tumblest_ros.frontends.pose_prior import PosePrior
from tumblest_ros.geometry.rotations import angle_between, inverse, rigid, so3_exp
from tumblest_ros.records import Scan
from tumblest_ros.settings.registration import RegistrationSettings
from tumblest_ros.shape.outer_surface import OuterSurface
from tumblest_ros.sim.shapes import build_shape

WILD = {"duration": 2.0, "target.size": 1.5, "chaser.range": 4.0, "target.rate_dps": (71.0, 48.0, -33.0)}


@cache
def views(shape):
    """The target's surface, and frames with their true poses."""
    simulation, frames = simulate(WILD, {"target.shape": shape, "imu.present": False}), []
    for index, scan in enumerate(records(simulation, Scan)):
        view = FieldOfView.of(scan.points, scan.points)
        view.widen(scan.points)
        cloud = Downsampler(0.0).make(scan.points, view.pitch)
        frame = CloudFrame(index, cloud, FreeSpace(scan.points, cloud, view.axes, view.half_angles))
        frames.append((frame, inverse(simulation.T_sensor_target(index))))
    return OuterSurface.of(*simulation.body.mesh), frames


def test_one_view_gives_a_round_shapes_pose_with_its_roll():
    surface, (_, (frame, true)) = views("rocket_stage")
    pose, placements = Acquirer(KnownShape(surface)).acquire(frame)
    assert np.degrees(angle_between(pose.T_target_sensor[:3, :3], true[:3, :3])) < 2
    assert placements.tracked.agreement > 0.9


def test_a_part_that_the_target_lacks_gives_no_roll():
    surface, (_, (frame, true)) = views("plain_stage")
    vertices, triangles = simulate(WILD, {"target.shape": "plain_stage"}).body.mesh
    # A box on the barrel, which half hides behind its outline.
    across = np.cross([1, 0, 0], true[:3, 3])
    place = np.abs(vertices[:, 1]).max() * across / np.linalg.norm(across)
    box = trimesh.creation.box([0.4, 0.2, 0.2], rigid(np.eye(3), place))
    drawn = KnownShape(
        OuterSurface.of(np.vstack([vertices, box.vertices]), np.vstack([triangles, box.faces + len(vertices)]))
    )
    assert drawn.symmetry.round_axis and not drawn.symmetry.convention
    fit = unaligned(frame.cloud, KnownShape(surface).reference(frame.cloud.voxel), true, frame.cloud.noise)
    assert with_roll(drawn, frame.cloud, fit, np.radians(1)) is fit


def test_the_unit_that_would_fit_is_named():
    """A corner of a box fits the faces of any larger box."""
    surface, frames = views("box")
    failure = Acquirer(KnownShape(surface.scaled(1 / 0.3048))).acquire(frames[0][0])
    assert "in feet, so scale it by 0.3048" in failure.reason


def test_another_object_is_refused():
    failure = Acquirer(KnownShape(views("figure")[0])).acquire(views("box")[1][0][0])
    assert "another object" in failure.reason


@pytest.mark.parametrize(("shape", "scale"), [("figure", 0.92), ("box", 1.0)])
def test_a_small_error_of_scale_is_measured(shape, scale):
    surface, frames = views(shape)
    frame, true = frames[0]
    reference = KnownShape(surface.scaled(1 / scale)).reference(frame.cloud.voxel)
    assert fitted_scale(frame.cloud, reference, true) == pytest.approx(scale, abs=0.025)


def test_a_box_has_three_half_turns():
    stated = Ambiguity(KnownShape(views("box")[0]), []).to_dict()
    quaternions = np.abs([each["xyzw"] for each in stated["alternatives"]])
    assert quaternions[quaternions.argmax(axis=1).argsort()] == pytest.approx(np.eye(3, 4), abs=0.01)
    assert stated["free_axis"] is None


def test_each_of_a_cubes_symmetries_is_found_once():
    vertices, triangles = build_shape("box")
    assert len(KnownShape(OuterSurface.of(vertices / vertices.max(axis=0), triangles)).symmetry.motions) == 23


def test_a_cylinder_has_a_free_axis_and_can_be_turned_over():
    stated = Ambiguity(KnownShape(OuterSurface.of(*build_shape("cylinder"))), []).to_dict()
    assert np.abs(stated["free_axis"]["direction_xyz"]) == pytest.approx([1, 0, 0], abs=0.01)
    assert len(stated["alternatives"]) == 1
    assert "any angle about" in stated["statement"]


def test_a_sphere_is_placed_and_may_be_turned_in_any_way():
    surface, ((frame, true), _) = views("sphere")
    pose, placements = Acquirer(shape := KnownShape(surface)).acquire(frame)
    np.testing.assert_allclose(inverse(pose.T_target_sensor)[:3, 3], inverse(true)[:3, 3], atol=0.01)
    assert not placements.doubt
    assert "any angle about its centre" in Ambiguity(shape, []).in_words()


def placement(mismatches, agreement):
    return Placement((np.eye(4),), (np.array(mismatches),), np.array([[1000.0, 1000 / agreement], [1.0, 1.0]]))


def test_a_rival_that_alone_explains_much_is_not_ruled_out():
    """Each has a part that the other lacks, as where the target's own part is not in the drawing."""
    tracked, here, there = placement([1.0] * 100 + [0.0] * 200, 0.9), [0.0] * 100, [1.0] * 200
    assert not tracked.beats(placement(here + there, 0.88))
    assert tracked.beats(placement([1.0] * 100 + there, 0.88))


def test_one_view_that_draws_a_rival_aside_does_not_move_it_for_good():
    tracked = rigid(so3_exp(np.outer(range(4), [0.1, 0.3, 0.0])), np.zeros(3))
    flip, aside = rigid(so3_exp([0, 0, np.pi]), np.zeros(3)), rigid(so3_exp([0.05, 0, 0]), np.zeros(3))
    rival = Placement((*(flip @ tracked[:3]), aside @ flip @ tracked[3]))
    assert rival.offset_from(Placement(tuple(tracked))) == pytest.approx(flip)


def test_a_better_pose_near_a_rival_takes_its_place():
    surface, frames = views("flyer")
    (frame, true), aside = frames[0], rigid(so3_exp([0, 0, np.radians(3.5)]), np.zeros(3))
    shape = KnownShape(surface)
    tracked, rough = (Placement().extended(shape, frame, each @ true) for each in (np.diag([-1, -1, 1, 1.0]), aside))
    [rival] = Placements(shape, (frame,), tracked, (rough,))._joined([true]).rivals
    assert angle_between(rival.poses[0][:3, :3], true[:3, :3]) < np.radians(1)


@pytest.mark.parametrize("was_ambiguous", [True, False])
def test_a_placement_found_without_a_prediction_vouches_for_no_ambiguous_one_before(was_ambiguous):
    surface, ((first, began), (frame, true)) = views("flyer")
    shape, settings = KnownShape(surface), RegistrationSettings()
    tracked = Placement().extended(shape, first, began)
    twin = replace(tracked, poses=(np.diag([-1, -1, 1, 1.0]) @ began,))
    placements = Placements(shape, (first,), tracked, (twin,) if was_ambiguous else ())
    tracker = MeshTracker(Keyframe(first, began), placements, RobustSolver(settings.solver), settings)
    assert tracker.locate(frame, PosePrior(true, np.eye(3), frame.cloud.centroid, np.inf)) is None
    tracker.update(frame, Acquirer(shape).first_pose(frame, true), extend_map=False)
    assert not tracker.placements.doubt
    assert bool(tracker.doubt) == was_ambiguous
    assert tracker.successor is (tracker.placements if was_ambiguous else None)


def test_a_part_that_the_target_may_lack_rules_no_rival_out():
    assert not placement([0.0] * 300, 0.98).beats(placement([0.0] * 100 + [np.nan] * 200, 0.75))


@pytest.mark.parametrize(
    ("scales", "wrong"),
    [
        ([0.9], 0.9),
        ([0.93, 0.94, 0.95], 0.94),
        ([1.1, 1.331], 1.21),
        ([0.97], None),
        ([0.6, 0.8, 0.94, 1.0, 1.05], None),
    ],
)
def test_a_scale_is_wrong_only_beyond_the_scatter_of_the_views(scales, wrong):
    assert wrong_scale(scales) == pytest.approx(wrong)
