"""Each flaw, against the same simulation without it."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from simulations import CLEAN_CAMERA, ONE_FRAME, records, simulate

from tumblest_ros import InputError
from tumblest_ros.records import ChaserPose, ImuSample, Scan
from tumblest_ros.sim.simulation import START_TIME

SHORT = {"duration": 10.0, "chaser.period": 20.0, "imu.rate": 10.0, "camera.rate": 0.1, "chaser_pose.present": True}
QUIET = {
    "imu.gyro_noise": 0.0,
    "imu.accel_noise": 0.0,
    "chaser_pose.attitude_noise": 0.0,
    "chaser_pose.position_noise": 0.0,
}


def readings(kind, field, *changes):
    return np.array([getattr(each, field) for each in records(simulate(SHORT, QUIET, *changes), kind)])


def test_the_bias_and_the_spike_are_in_the_chasers_axes():
    flaws = {"flaws.gyro_bias_dps": (1.0, 0.0, 0.5), "flaws.accel_spike": (30.0, 0.0, 0.0)}
    rates, forces = (
        readings(ImuSample, field, flaws) - readings(ImuSample, field)
        for field in ("angular_velocity", "linear_acceleration")
    )
    # The IMU's y axis is the chaser's -x.
    np.testing.assert_allclose(np.degrees(rates), np.tile([0, -1, 0.5], (len(rates), 1)), atol=1e-9)
    np.testing.assert_allclose(forces[0], [0, -30, 0], atol=1e-9)
    assert not forces[1:].any()


@pytest.mark.parametrize(("kind", "field"), [(ImuSample, "angular_velocity"), (ChaserPose, "position")])
def test_a_delay_of_two_samples_stamps_each_reading_two_samples_later(kind, field):
    late, timely = readings(kind, field, {"flaws.imu_delay": 0.2}), readings(kind, field)
    np.testing.assert_allclose(late[2:], timely[:-2], atol=1e-9)
    assert np.abs(late - timely).max() > 0.01


def test_the_camera_sees_from_its_true_mount_while_tf_states_the_other():
    stated = simulate(ONE_FRAME, CLEAN_CAMERA)
    flawed = simulate(ONE_FRAME, CLEAN_CAMERA, {"flaws.mount_deg": (0.0, 6.0, -8.0)})
    turned = Rotation.from_rotvec((0, 6, -8), degrees=True) * Rotation.from_quat(stated.scenario.mounts.sensor.xyzw)
    honest = simulate(ONE_FRAME, CLEAN_CAMERA, {"mounts.sensor.xyzw": turned.as_quat().tolist()})
    centres = [records(each, Scan)[0].points.mean(axis=0) for each in (flawed, honest)]
    np.testing.assert_allclose(*centres, atol=1e-3)
    np.testing.assert_array_equal(flawed.frames.lookup("body", "haz_cam"), stated.frames.lookup("body", "haz_cam"))


def test_the_localiser_jumps_once_and_the_truth_does_not():
    jump = {"flaws.pose_jump": {"time": 4.95, "xyz": (0.0, 0.0, 1.0), "rotation_deg": (0.0, 0.0, 90.0)}}
    simulation = simulate(SHORT, QUIET, jump)
    for pose in records(simulation, ChaserPose):
        true = simulation.truth([pose.time]).T_world_chaser[0, :3]
        if pose.time - START_TIME > 4.95:
            true = np.array([-true[1], true[0], true[2] + [0, 0, 0, 1]])
        np.testing.assert_allclose(np.column_stack([pose.R_reference_chaser, pose.position]), true, atol=1e-5)
    with pytest.raises(InputError, match=r"needs chaser_pose\.present"):
        simulate(jump)
