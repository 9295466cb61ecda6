import math
from dataclasses import replace

import numpy as np
import pytest

from tumblest_ros.geometry.frames import FrameTree, StaticTransform
from tumblest_ros.geometry.rotations import rigid, so3_exp, so3_log
from tumblest_ros.health import Health
from tumblest_ros.records import ChaserPose, ImuSample, Scan
from tumblest_ros.sensors.synchronizer import Synchronizer
from tumblest_ros.settings.loading import load_settings

START = 1000.0
QUARTER_TURN = so3_exp([0, 0, math.pi / 2])


def stamp(time):
    return round((START + time) * 1e9)


def imu(time, gyro_scale=1.0, accel_scale=1.0):
    return ImuSample(
        stamp(time), "imu", np.array([0.01 * time, 0, 0]) * gyro_scale, np.array([0, 0, 0.2]) * accel_scale
    )


def scan(time):
    return Scan(stamp(time), "camera", np.empty((0, 3)))


def tree():
    frames = FrameTree()
    frames.add(StaticTransform("body", "camera", rigid(np.eye(3), [0.1, 0, 0])))
    frames.add(StaticTransform("body", "imu", rigid(QUARTER_TURN, [0, 0.2, 0])))
    return frames


def stream(delay=0.0, **scales):
    timed = [(tick / 50, imu(tick / 50, **scales)) for tick in range(500)]
    timed += [(second + 0.505 + delay, scan(second + 0.505)) for second in range(9)]
    return [record for _, record in sorted(timed, key=lambda pair: pair[0])]


def run(records, frames=None, patient=False, **overrides):
    health = Health(quiet=True)
    inputs = Synchronizer(load_settings(None, overrides), frames or tree(), health, patient)
    add = {ImuSample: inputs.add_imu, Scan: inputs.add, ChaserPose: inputs.add_chaser_pose}
    paired = []
    for record in records:
        add[type(record)](record)
        paired += inputs.take()
    return paired + inputs.take(final=True), health.faults


def turns(paired):
    return np.array([each.imu.steps @ each.imu.gyro for each in paired])


def assert_as_clean(paired):
    clean, _ = run(stream())
    assert [each.item.stamp_ns for each in paired] == [each.item.stamp_ns for each in clean]
    np.testing.assert_allclose(turns(paired), turns(clean), atol=1e-12)


def test_spans_integrate_the_gyro_between_scans_in_the_chasers_axes():
    paired, faults = run(stream())
    ends = np.arange(9) + 0.505
    np.testing.assert_allclose(turns(paired)[1:, 1], np.diff(0.005 * ends**2), atol=1e-12)
    assert [each.restart for each in paired] == [True] + [False] * 8
    assert paired[0].mounts.chaser_frame == "body"
    assert not faults


@pytest.mark.parametrize("delay", [0.7, -0.4])
def test_late_or_early_clouds_change_nothing(delay):
    paired, faults = run(stream(delay))
    assert_as_clean(paired)
    assert not faults


def test_units_are_converted():
    settings = {"imu.gyro_unit": "deg/s", "imu.accel_unit": "g"}
    paired, faults = run(stream(gyro_scale=180 / math.pi, accel_scale=1 / 9.80665), **settings)
    assert_as_clean(paired)
    np.testing.assert_allclose(paired[3].imu.accel[0], [0, 0, 0.2], atol=1e-12)
    assert not faults


def test_a_gyro_in_degrees_is_suspected():
    assert "imu.gyro_unit: deg/s" in run(stream(gyro_scale=180 / math.pi))[1]["gyro_unit"].detail


@pytest.mark.parametrize(
    ("extra", "fault"),
    [
        (imu(3.0), "imu_repeated"),
        (imu(3.011, gyro_scale=math.nan), "imu_not_finite"),
        (imu(-START), "imu_stray_stamp"),
        (scan(-START), "cloud_stray_stamp"),
        (scan(2.505), "cloud_out_of_order"),
    ],
)
def test_a_bad_message_is_counted_and_dropped(extra, fault):
    records = stream()
    records.insert(160, extra)
    paired, faults = run(records)
    assert_as_clean(paired)
    assert {name: each.count for name, each in faults.items()} == {fault: 1}


def test_a_late_sample_finds_its_place():
    records = stream()
    records.insert(200, records.pop(170))
    paired, faults = run(records, patient=True)
    assert_as_clean(paired)
    assert list(faults) == ["imu_late"]


def test_a_gap_widens_the_uncertainty_of_its_span_alone():
    paired, faults = run([each for each in stream() if isinstance(each, Scan) or not 3.6 < each.time - START < 4.4])
    variances = np.array([each.imu.angle_variance for each in paired[1:]])
    assert np.flatnonzero(variances > 10 * variances.min()).tolist() == [3]
    assert faults["imu_gap"].count == 1


def test_noise_beyond_the_settings_is_measured():
    random = np.random.default_rng(0)
    noisy = [
        each if isinstance(each, Scan) else ImuSample(each.stamp_ns, "imu", *random.normal(0, 1e-3 * 50**0.5, (2, 3)))
        for each in stream()
    ]
    assert run(noisy)[0][-1].imu.gyro_noise == pytest.approx(1e-3, rel=0.2)


def test_a_looped_bag_starts_again_without_losing_a_scan():
    paired, faults = run(stream() + stream())
    assert_as_clean(paired[:9])
    assert_as_clean(paired[9:])
    assert [place for place, each in enumerate(paired) if each.restart] == [0, 9]
    assert list(faults) == ["time_jump"]


def test_different_clocks_are_refused_with_both_ranges():
    paired, faults = run([scan(each.time - START + 500) if isinstance(each, Scan) else each for each in stream()])
    assert paired == []
    assert "clouds (1500.505 to 1508.505 s) and IMU (1000.000 to 1009.980 s)" in faults["clock_mismatch"].detail


@pytest.mark.parametrize(("kind", "remedy"), [(ImuSample, "imu"), (Scan, "all")])
def test_stamps_that_do_not_advance_are_named(kind, remedy):
    _, faults = run([replace(each, stamp_ns=0) if isinstance(each, kind) else each for each in stream() * 5])
    assert faults["stamps_stuck"].detail.endswith(f"topics.receipt_time: {remedy}")


def test_a_gyro_that_keeps_up_an_impossible_rate_stops_the_scans():
    records = stream(gyro_scale=math.degrees(1))
    paired, faults = run(records)
    assert len(paired) + faults["imu_unit"].count == 9
    assert "imu.gyro_unit: deg/s" in faults["imu_unit"].detail
    assert "imu.accel_unit: g" in faults["imu_unit"].detail
    assert not run(records, **{"imu.gyro_unit": "deg/s"})[1]


def test_a_missing_mount_names_both_frames():
    frames = FrameTree()
    frames.add(StaticTransform("body", "camera", np.eye(4)))
    paired, faults = run(stream(), frames)
    assert paired == []
    assert "'imu' to the chaser frame 'body'" in faults["missing_transform"].detail


def test_mounts_from_the_settings_need_no_tf():
    mounts = {
        "mounts.sensor": {"xyz": [0.1, 0, 0], "xyzw": [0, 0, 0, 1]},
        "mounts.imu": {"xyz": [0, 0.2, 0], "xyzw": [0, 0, 0.5**0.5, 0.5**0.5]},
    }
    paired, _ = run(stream(), FrameTree(), **mounts)
    assert_as_clean(paired)
    assert paired[0].mounts.T_chaser_imu[:3, 3].tolist() == [0, 0.2, 0]


def test_without_an_imu_scans_pass_unless_one_is_required():
    scans = [scan(second) for second in range(9)]
    paired, _ = run(scans, FrameTree())
    assert [(each.imu, each.mounts.chaser_frame) for each in paired] == [(None, "camera")] * 9
    paired, faults = run(scans, **{"imu.use": True})
    assert (paired, faults["imu_silent"].count) == ([], 9)


def test_an_outside_pose_is_interpolated_to_the_scan():
    poses = [ChaserPose(stamp(second), so3_exp([0, 0.1 * second, 0]), np.array([second, 0, 0])) for second in range(10)]
    paired, _ = run(sorted(stream() + poses, key=lambda record: record.stamp_ns))
    np.testing.assert_allclose(so3_log(paired[4].chaser_pose.R_reference_chaser), [0, 0.4505, 0], atol=1e-12)
    np.testing.assert_allclose(paired[4].chaser_pose.position, [4.505, 0, 0])


@pytest.mark.parametrize(("frame", "noted"), [("camera", []), ("imu", []), ("body", []), ("other", ["frame_assumed"])])
def test_odometry_of_another_frame_gives_the_chasers_pose(frame, noted):
    chaser, mount = rigid(so3_exp([0.3, 0.1, 0]), [1, 2, 3]), tree().lookup("body", frame)
    seen = chaser if mount is None else chaser @ mount
    poses = [ChaserPose(stamp(second), seen[:3, :3], seen[:3, 3], frame_id=frame) for second in range(10)]
    paired, faults = run(sorted(stream() + poses, key=lambda record: record.stamp_ns))
    pose = paired[4].chaser_pose
    np.testing.assert_allclose(rigid(pose.R_reference_chaser, pose.position), chaser, atol=1e-12)
    assert list(faults) == noted


def test_without_an_accelerometer_the_thrust_is_unknown():
    paired, faults = run(stream(accel_scale=0.0))
    assert (paired[4].imu.accel_noise, list(faults)) == (0.1, ["accel_absent"])


def test_an_imu_whose_clock_is_a_little_ahead_is_never_used():
    paired, faults = run([scan(each.time - START - 5) if isinstance(each, Scan) else each for each in stream()])
    assert (paired, list(faults)) == ([], ["clock_mismatch"])
