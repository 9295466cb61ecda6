import numpy as np
import pytest

from tumblest_ros.frontends.cloud.cloud_frame import CloudFrame
from tumblest_ros.frontends.cloud.detection.segmenter import Segmenter
from tumblest_ros.frontends.cloud.downsampled_cloud import Downsampler, describe
from tumblest_ros.frontends.cloud.icp import Guess, align
from tumblest_ros.frontends.cloud.keyframes import Keyframe, Keyframes
from tumblest_ros.frontends.cloud.loop_closer import LoopCloser
from tumblest_ros.frontends.cloud.reference import Reference
from tumblest_ros.frontends.cloud.robust_solver import RobustSolver
from tumblest_ros.frontends.cloud.sensor_noise import SensorNoise
from tumblest_ros.frontends.cloud.surfel_map import SurfelMap
from tumblest_ros.frontends.epoch import Epoch
from tumblest_ros.frontends.pose_prior import PosePrior
from tumblest_ros.geometry.rotations import angle_between, inverse, rigid, so3_exp
from tumblest_ros.records import Scan
from tumblest_ros.settings.registration import RegistrationSettings
from tumblest_ros.sim.loading import load_scenario
from tumblest_ros.sim.simulation import Simulation


@pytest.fixture(scope="module")
def lap():
    """Frames of one whole turn, 10 degrees apart, each with its true pose."""
    scene = {"duration": 37.0, "chaser.path": "stationary", "target.inertia": (2, 3, 4), "target.rate_dps": (0, 0, 10)}
    simulation = Simulation(load_scenario("astrobee", scene | {"target.attitude_xyzw": (0.2, 0.1, 0.3, 0.9)}))
    downsampler, frames = Downsampler(0), []
    for index, scan in enumerate(record for record in simulation.records() if isinstance(record, Scan)):
        segmenter = Segmenter(RegistrationSettings())
        points = segmenter.acquire(scan.points, Epoch(scan.stamp_ns, np.eye(3), 0.0, False))
        cloud = downsampler.make(points, segmenter.pitch)
        frame = CloudFrame(scan.stamp_ns, cloud, segmenter.free_space(scan.points, cloud))
        frames.append((frame, inverse(simulation.T_sensor_target(index))))
    return frames


def plate(seed, size=40):
    rows, columns = np.divmod(np.arange(size * size), size)
    depth = 1 + np.random.default_rng(seed).normal(0, 0.002, size * size)
    return describe(np.column_stack([(rows - size / 2) / 100, (columns - size / 2) / 100, depth]), 0.01)


def test_normals_match_an_eigendecomposition(lap):
    cloud = lap[0][0].cloud
    inner = np.flatnonzero(cloud.weights == 1)[::40]
    for point, normal in zip(cloud.points[inner], cloud.normals[inner], strict=True):
        near = cloud.points[np.linalg.norm(cloud.points - point, axis=1) <= 2.5 * cloud.voxel]
        assert abs(np.linalg.eigh(np.cov(near.T))[1][:, 0] @ normal) > 0.99
        assert normal @ point < 0


def test_the_middle_of_a_flat_face_says_nothing_of_a_slide():
    cloud = plate(1, size=20)
    prior = PosePrior(np.eye(4), 1e-4 * np.eye(3), cloud.centroid, 0.01)
    covariance = align(cloud, Reference.of(plate(2)), Guess.of(prior, cloud.radius)).covariance
    assert np.sqrt(covariance.diagonal()[[2, 3, 4]]).min() > 0.5
    assert np.sqrt(np.linalg.eigvalsh(covariance)[:3]).max() < 0.01


def test_its_edges_do():
    cloud = plate(1)
    prior = PosePrior(rigid(so3_exp([0, 0, 0.02]), [0.006, -0.005, 0]), 1e-2 * np.eye(3), cloud.centroid, 0.01)
    pose = align(cloud, Reference.of(plate(2)), Guess.of(prior, cloud.radius)).T_reference_sensor
    assert np.abs(pose[:3] @ [0.2, 0.2, 1, 1] - [0.2, 0.2, 1]).max() < 0.0004


def test_the_two_sides_of_a_panel_stay_apart():
    surface = SurfelMap(30_000)
    surface.fuse(plate(1), np.eye(4))
    surface.fuse(plate(2), rigid(so3_exp([np.pi, 0, 0]), [0, 0, 2.004]))
    points, normals = surface.confirmed()
    assert [points[side * normals[:, 2] > 0.9, 2].mean() for side in (-1, 1)] == pytest.approx([1, 1.004], abs=3e-4)


def test_the_surface_and_the_keyframes_are_bounded(lap):
    surface, keyframes = SurfelMap(2500), Keyframes(5)
    for frame, pose in lap:
        surface.fuse(frame.cloud, pose)
        keyframes.offer(Keyframe(frame, pose))
        assert len(surface.reference.points) <= 2500
    assert len(keyframes.all) == 5


@pytest.mark.parametrize("drift_deg", [0, 7])
def test_a_loop_is_closed_only_where_there_is_drift(lap, drift_deg):
    keyframes = Keyframes(60)
    closer = LoopCloser(keyframes, RobustSolver("auto"))
    corrections = []
    for place, (frame, pose) in enumerate(lap):
        drifted = rigid(so3_exp([np.radians(drift_deg) * place / 36, 0, 0]), np.zeros(3)) @ pose
        if (corrected := closer.close(frame, drifted, SensorNoise(frame.cloud))) is not None:
            corrections.append(np.degrees(angle_between(corrected[:3, :3], pose[:3, :3])))
            break
        keyframes.offer(Keyframe(frame, drifted))
    true = {frame.stamp_ns: pose[:3, :3] for frame, pose in lap}
    assert len(corrections) == bool(drift_deg)
    assert max(corrections, default=0) < 0.2
    assert max(angle_between(each.T_target_sensor[:3, :3], true[each.frame.stamp_ns]) for each in keyframes.all) < 0.01


def test_ripple_is_told_from_white_noise():
    rows, columns = np.divmod(np.arange(1600), 40)
    waves = 0.002 * np.sqrt(2) * np.sin(rows / 4 + columns / 4)
    rippled = describe(np.column_stack([(rows - 20) / 100, (columns - 20) / 100, 1 + waves]), 0.01)
    flat = describe(np.column_stack([(rows - 20) / 100, (columns - 20) / 100, np.ones(1600)]), 0.01)
    guess = Guess.of(PosePrior(np.eye(4), 1e-4 * np.eye(3), flat.centroid, 0.01), flat.radius)
    white, wavy = (align(cloud, Reference.of(flat), guess) for cloud in (plate(1), rippled))
    assert white.residual_rms == pytest.approx(0.002, rel=0.03)
    assert white.ripple < 0.0003
    assert wavy.ripple == pytest.approx(0.002, rel=0.3)


def test_a_cloud_that_lies_wholly_beyond_the_rim_gives_no_fit():
    cloud = plate(0)
    rim = cloud.subset(cloud.points[:, 0] > cloud.points[:, 0].max() - cloud.voxel / 2)
    beside = rigid(np.eye(3), [1.3 * cloud.voxel, 0, 0])
    assert align(rim, Reference.of(cloud), Guess(beside, np.eye(6), 0.0, None)) is None
