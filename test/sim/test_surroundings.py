"""Props, supports, the arm and turning by hand, against the closed-form geometry of a box."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from simulations import CLEAN_CAMERA, ONE_FRAME, in_world, records, simulate

from tumblest_ros.geometry.rotations import transform
from tumblest_ros.records import Scan
from tumblest_ros.sim.simulation import START_TIME

EDGES = np.array([0.14, 0.23, 0.5])
CARTON = CLEAN_CAMERA | {
    "duration": 3.0,
    "target": {"shape": "box", "size": 0.5, "rate_dps": (0.0, 0.0, 25.0)},
    "chaser": {"period": 9.0, "arc_deg": 20.0, "elevation_deg": 25.0},
    "imu.present": False,
}
CENTRED = {"chaser.path": "stationary", "chaser.elevation_deg": 0.0, "mounts.sensor.xyz": (0.0, 0.0, 0.0)}


def on_box(points, edges, centre=(0, 0, 0)):
    return np.abs((np.abs(points - centre) - np.divide(edges, 2)).max(axis=1)) < 1e-5


def on_cylinder(points, diameter, ends, axis=2):
    """The facets lie up to 0.013 % of the radius inside."""
    radial = np.linalg.norm(np.delete(points, axis, axis=1), axis=1) - diameter / 2
    return np.abs(np.max([radial, ends[0] - points[:, axis], points[:, axis] - ends[1]], axis=0)) < 1e-4


def views(simulation):
    """Each scan's points among the still things, and in the target frame."""
    for scan in records(simulation, Scan):
        points, R_world_target = in_world(simulation, scan)
        yield points + simulation.truth(scan.time).slide, points @ R_world_target


def assert_made_of(*parts):
    assert np.any(parts, axis=0).all()
    assert min(part.sum() for part in parts) > 20


def test_props_stay_in_the_world_and_the_arm_with_the_chaser():
    tilt = Rotation.from_rotvec([0.3, 0.5, -0.4])
    props = [
        {"size": (0.2, 0.3, 0.4), "xyz": (-0.2, 0.5, 0.1), "xyzw": tilt.as_quat().tolist()},
        {"shape": "cylinder", "size": (0.3, 0.3, 0.8), "xyz": (0.6, -0.3, 0.0), "xyzw": tilt.inv().as_quat().tolist()},
    ]
    simulation = simulate(CARTON, {"world.props": props, "chaser.arm": [(0.6, -0.9, -0.2), (0.6, -0.1, -0.2)]})
    for (world, own), pose in zip(
        views(simulation), simulation.truth(simulation.scan_times).T_world_chaser, strict=True
    ):
        on_chaser = (world - pose[:3, 3]) @ pose[:3, :3]
        assert_made_of(
            on_box(own, EDGES),
            on_box(tilt.inv().apply(world - props[0]["xyz"]), props[0]["size"]),
            on_cylinder(tilt.apply(world - props[1]["xyz"]), 0.3, (-0.4, 0.4)),
            on_cylinder(on_chaser - (0.6, 0, -0.2), 0.05, (-0.9, -0.1), axis=1),
        )


def test_a_carton_slides_on_a_table_that_stays_with_its_legs_and_what_stands_on_it():
    can = {
        "shape": "cylinder",
        "size": (0.1, 0.1, 0.3),
        "xyz": (0.0, 0.35, 0.0),
        "xyzw": (1, 0, 0, 1),
        "on_table": True,
    }
    changes = {"support.kind": "table", "target.motion": "by_hand", "target.slide": 0.1, "chaser.range": 2.5}
    simulation = simulate(CARTON, changes, {"world.props": [can]})
    for world, own in views(simulation):
        assert_made_of(
            on_box(own, EDGES),
            on_box(world, (1.0, 1.5, 0.04), (0, 0, -0.27)),
            on_box(np.abs(world), (0.06, 0.06, 1.0), (0.44, 0.69, 0.79)),
            on_cylinder(world - (0, 0, -0.2), 0.1, (0.2, 0.5), axis=1),
        )
    world, _ = next(views(simulate(CARTON, changes, {"support.legs": False})))
    assert world[:, 2].min() > -0.2901


def test_a_turntables_plate_turns_with_the_target_and_is_told_from_it():
    support = {"kind": "turntable", "plate": "square", "diameter": 0.5 * 2**0.5, "legs": False}
    simulation = simulate(CARTON, {"support": support})
    for frame, (scan, (world, own)) in enumerate(zip(records(simulation, Scan), views(simulation), strict=True)):
        carton, plate = on_box(own, EDGES), on_box(own, (0.5, 0.5, 0.02), (0, 0, -0.26))
        assert_made_of(carton, plate, on_box(world, (1.0, 1.5, 0.04), (0, 0, -0.33)))
        off_the_seam = ~(carton & plate)
        assert (simulation.on_target(frame, scan.points) == carton)[off_the_seam].all()
        assert (simulation.on_target(frame, scan.points, with_plate=True) == (carton | plate)).all()
        np.testing.assert_allclose(transform(simulation.T_sensor_target(frame), own), scan.points, atol=1e-6)


@pytest.mark.parametrize(
    ("kind", "axis", "ends"), [("rod", 2, (-0.65, -0.25)), ("side_rod", 1, (0.115, 0.515)), ("string", 2, (0.25, 0.65))]
)
def test_a_rod_ends_at_the_surface_and_allows_rotation_about_itself_only(kind, axis, ends):
    support = {"kind": kind, "diameter": 0.04, "length": 0.4}
    simulation = simulate(CARTON, {"support": support, "target.rate_dps": (7.0, 20.0, 20.0)})
    for world, own in views(simulation):
        assert_made_of(on_box(own, EDGES), on_cylinder(world, 0.04, ends, axis))
    (rod,) = simulation.surroundings.support
    np.testing.assert_allclose(rod.T_frame_solid[:3, 3], np.mean(ends) * np.eye(3)[axis], atol=1e-6)
    truth = simulation.truth(START_TIME + 4.0)
    np.testing.assert_allclose(
        Rotation.from_matrix(truth.R_world_target[0]).as_rotvec(True), 80 * np.eye(3)[axis], atol=1e-9
    )


def test_a_hand_takes_uneven_steps_about_the_vertical_whose_rates_add_up():
    simulation = simulate({"duration": 60.0, "target.attitude_xyzw": (0.3, -0.2, 0.4, 0.8)}, base="tabletop")
    truth = simulation.truth(simulation.scan_times)
    attitudes = Rotation.from_matrix(truth.R_world_target)
    steps = (attitudes[1:] * attitudes[:-1].inv()).as_rotvec(degrees=True)
    np.testing.assert_allclose(steps[:, :2], 0, atol=1e-9)
    assert 10 < steps[:, 2].min() < 13 < 32 < steps[:, 2].max() < 35
    assert np.abs(truth.slide).max(axis=0) == pytest.approx([0.0047, 0.0047, 0], abs=0.0003)

    step = 1 / 256
    fine = simulation.truth(START_TIME + np.arange(55, 63, step))
    attitudes = Rotation.from_matrix(fine.R_world_target)
    rates = (attitudes[:-2].inv() * attitudes[2:]).as_rotvec() / (2 * step)
    np.testing.assert_allclose(fine.target_rate[1:-1], rates, atol=1.5e-3)
    np.testing.assert_allclose(
        fine.chaser_velocity, np.gradient(fine.T_world_chaser[:, :3, 3], step, axis=0), atol=1e-4
    )
    assert not fine.target_rate[-1].any()


def test_the_chaser_looks_down_and_aims_off():
    simulation = simulate(CARTON, CENTRED, {"chaser.elevation_deg": 30.0, "chaser.aim_deg": (20.0, 10.0)})
    place = simulation.truth(START_TIME).T_world_chaser[0, :3, 3]
    np.testing.assert_allclose(place, 1.5 * np.array([-(0.75**0.5), 0, 0.5]), atol=1e-12)
    right, down, ahead = simulation.T_sensor_target(0)[:3, 3]
    assert np.degrees([np.arcsin(right / 1.5), np.arctan2(down, ahead)]) == pytest.approx([20, 10])


def test_the_visible_share_is_what_a_screen_leaves():
    at_rest = CARTON | CENTRED | ONE_FRAME | {"target.rate_dps": (0.0, 0.0, 0.0)}
    screen = {"size": (0.01, 1.0, 1.0), "xyz": (-0.5, 0.5, 0.0)}
    assert simulate(at_rest).visible_share(0) == 1
    assert simulate(at_rest, {"world.props": [screen]}).visible_share(0) == pytest.approx(0.5)
    assert simulate(at_rest, {"world.props": [screen | {"xyz": (0.5, 0.5, 0.0)}]}).visible_share(0) == 1
    assert simulate(at_rest, {"chaser.aim_deg": (60.0, 0.0)}).visible_share(0) == 0


@pytest.mark.parametrize(
    "name", ["tabletop", "tabletop_figure", "turntable_on_table", "on_a_rod", "on_a_string", "clutter"]
)
def test_a_built_in_scene_shows_the_whole_target_among_other_things(name):
    simulation = simulate({"camera.rate": 0.1, "imu.present": False}, base=name)
    scan, camera = next(simulation.records()), simulation.scenario.camera
    assert 0.02 < simulation.on_target(0, scan.points[::7]).mean() < 0.3
    for frame in range(simulation.scan_count):
        points = transform(simulation.T_sensor_target(frame), simulation.body.mesh.vertices)
        assert (2 * camera.focal * np.abs(points[:, :2] / points[:, 2:]) < (camera.width, camera.height)).all()
        assert simulation.visible_share(frame) > 0.9
