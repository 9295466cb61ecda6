"""The front end on rendered scenes, against their truth."""

from dataclasses import replace

import numpy as np
import pytest
from camera_scenes import attitude_errors_deg, full_turn, left_only, register, simulate

from tumblest_ros.records import Images
from tumblest_ros.sim.simulation import START_TIME


def altered(records, change, start=0, end=np.inf):
    def during(record):
        return isinstance(record, Images) and start <= record.time - START_TIME < end

    return [change(record) if during(record) else record for record in records]


def until(records, seconds):
    return [record for record in records if record.time - START_TIME < seconds]


def sigmas_deg(registrations):
    return np.degrees([np.sqrt(np.trace(each.covariance[:3, :3])) for each in registrations if each.tracking])


def test_a_full_turn_closes_its_loop():
    simulation, records = full_turn()
    stage, registrations, faults = register(simulation, records)
    (track,), (observations,) = stage.trackers.values(), stage.observations.values()
    assert not faults
    first, halfway, last = (set(observations[index].seen.ids) for index in (0, 30, 60))
    assert not first & halfway
    assert len(first & last) > 20
    errors = attitude_errors_deg(simulation, registrations)
    assert errors.max() < 0.75
    assert errors[60:].max() < 0.4
    sigmas = sigmas_deg(registrations)
    assert sigmas[50] > 1.4 * max(sigmas[5], sigmas[-1])
    drifts = np.degrees([each.status.drift_sigma for each in registrations])
    # The loop's correction, of about 0.2 degrees, moves the frame from where the earlier poses had it.
    assert drifts[:50].mean() < 0.045 < drifts[60:].mean() < 0.2
    assert np.median(attitude_errors_deg(simulation, track.refined(observations))) < 0.4


def test_the_target_is_recognised_after_an_eclipse_and_not_before():
    simulation, records = full_turn()
    dark = altered(records, lambda images: replace(images, left=0 * images.left, right=0 * images.right), 15, 40)
    _, registrations, faults = register(simulation, dark)
    assert faults["no_target"].count == 25
    assert "waiting for a known side" in registrations[40].failure
    assert all(each.tracking for each in registrations[58:])
    assert len({each.track_id for each in registrations}) == 1
    assert attitude_errors_deg(simulation, registrations).max() < 0.6


def test_the_map_keeps_within_its_bound():
    simulation, records = full_turn()
    stage, registrations, _ = register(simulation, until(records, 32), {"vision.max_keyframes": 10})
    (track,) = stage.trackers.values()
    assert len(track.landmark_map.keyframes) == 10
    assert set(track.landmark_map.landmarks.ids) <= {
        name for each in track.landmark_map.keyframes for name in each.features.ids
    }
    assert all(each.tracking for each in registrations)


def test_a_change_of_exposure_and_dropped_frames_are_survived():
    simulation, records = full_turn()
    records = altered(until(records, 14), lambda each: replace(each, left=each.left // 2, right=each.right // 3), 4)
    records = [each for each in records if not (isinstance(each, Images) and 8 < each.time - START_TIME < 10)]
    _, registrations, faults = register(simulation, records)
    assert not faults
    assert attitude_errors_deg(simulation, registrations).max() < 0.5


def test_images_of_another_size_are_followed():
    simulation, records = full_turn()
    cropped = altered(until(records, 6), lambda each: replace(each, left=each.left[:200], right=each.right[:200]), 3)
    assert all(each.tracking for each in register(simulation, cropped)[1])


def test_halved_images_give_the_same_range():
    simulation = simulate({"duration": 3.0, "camera.width": 640, "camera.height": 480})
    records = list(simulation.records())
    whole, halved = (register(simulation, records, {"vision.max_width": width})[1][-1] for width in (640, 320))
    assert halved.centroid == pytest.approx(whole.centroid, abs=0.05)


@pytest.mark.parametrize("kind", ["stereo", "mono"])
def test_a_plain_target_is_named_as_the_cause(kind):
    _, registrations, faults = register(
        simulate({"duration": 4.0, "target": {"texture": 0.0, "shape": "sphere"}}, kind)
    )
    assert not any(each.tracking for each in registrations)
    assert "too little texture" in faults["no_texture"].detail


@pytest.mark.parametrize("texture", [0.0, 0.3])
def test_a_track_on_shading_and_outlines_alone_is_in_doubt(texture):
    flyer = {"target.shape": "flyer", "target.size": 0.7, "target.rate_dps": (2.0, 5.0, 6.0)}
    last = register(simulate(flyer | {"duration": 16.0, "target.texture": texture}))[1][-1]
    assert ("rigid" in last.status.doubt) == (texture == 0)


def test_swapped_cameras_are_named_as_the_cause():
    simulation, records = full_turn()
    swapped = altered(until(records, 3), lambda images: replace(images, left=images.right, right=images.left))
    _, registrations, faults = register(simulation, swapped)
    assert not any(each.tracking for each in registrations)
    assert "which camera is left" in faults["stereo_mismatch"].detail


def test_a_single_camera_starts_from_the_turn():
    simulation, records = full_turn()
    stage, registrations, faults = register(simulation, left_only(until(records, 25)))
    assert set(faults) == {"awaiting_turn"}
    assert all(each.tracking and not each.metric for each in registrations[7:])
    assert attitude_errors_deg(simulation, registrations).max() < 1.7
    assert not len(stage.surface())


@pytest.mark.parametrize(("texture", "step"), [(0.05, 8.0), (0.3, 18.0)], ids=["faint texture", "large steps"])
def test_a_single_camera_goes_on_round_the_target_and_states_its_drift(texture, step):
    spin = {"target.inertia": (1.0, 1.2, 1.5), "target.rate_dps": (0.0, 0.0, step), "chaser.path": "stationary"}
    simulation = simulate(spin | {"duration": 200 // step, "target.texture": texture}, "mono")
    _, registrations, _ = register(simulation)
    assert all(each.tracking for each in registrations[4:])
    assert len({each.track_id for each in registrations[4:]}) == 1
    errors = attitude_errors_deg(simulation, registrations)
    assert errors.max() < 3
    assert (errors < 3 * sigmas_deg(registrations)).all()


@pytest.mark.parametrize("spin", [5.0, -5.0])
def test_a_distant_target_turns_the_right_way(spin):
    far = {"chaser.range": 280.0, "camera.fov_deg": 0.3, "chaser.path": "stationary", "duration": 10.0}
    simulation = simulate(
        far | {"world.sun": (-1.0, 0.2, 0.2), "target.rate_dps": (0.0, 0.0, spin), "target.inertia": (1.0, 1.2, 1.5)},
        "mono",
    )
    _, registrations, faults = register(simulation)
    assert "convex" in faults["mirror_by_shape"].detail
    assert registrations[8].tracking
    assert attitude_errors_deg(simulation, registrations).max() < 0.5


def test_a_roll_about_the_line_of_sight_gives_a_single_camera_nothing():
    roll = {"target.rate_dps": (6.0, 0.0, 0.0), "target.inertia": (1.0, 1.2, 1.5), "chaser.path": "stationary"}
    _, registrations, faults = register(
        simulate(roll | {"duration": 10.0, "mounts.sensor.xyz": (0.0, 0.0, 0.0)}, "mono")
    )
    assert faults["awaiting_turn"].count == len(registrations)
