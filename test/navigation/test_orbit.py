"""The graph on orbit: a chaser that flies a free ellipse around the target, and feels no force at all."""

import numpy as np
from scipy.integrate import solve_ivp

from tumblest_ros.dynamics.propagator import integrate
from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.geometry.rotations import inverse, rigid, so3_exp, to_xyzw, transform
from tumblest_ros.geometry.twists import retract
from tumblest_ros.health import Health
from tumblest_ros.navigation.navigation_stage import NavigationStage
from tumblest_ros.records import NANOSECONDS, ImuSample, Registration
from tumblest_ros.settings.loading import load_settings

MU, AXIS, ECCENTRICITY = 3.986004418e14, 7170e3, 0.05
TIMES = np.arange(0, 6000, 20.0)
R_LVLH_CHASER, COM, SIGMAS = so3_exp([0.5, -0.3, 1.0]), np.array([0.2, -0.1, 0.3]), np.repeat([1e-4, 5e-3], 3)
IMU = {
    "accel_noise": 2e-6,
    "accel_bias": 1e-5,
    "accel_bias_walk": 1e-9,
    "gyro_noise": 1e-7,
    "gyro_bias": 1e-8,
    "gyro_bias_walk": 1e-10,
}
ORBIT = {"semi_major_axis": AXIS, "eccentricity": ECCENTRICITY, "attitude_xyzw": to_xyzw(R_LVLH_CHASER).tolist()}


def ellipse():
    """The chaser's position and velocity from the target, from two separate orbits that have the same period."""
    chaser, offset = np.array([AXIS * (1 - ECCENTRICITY), 0, 0]), np.array([10.0, 0, 5])
    starts = [
        [*place, 0, np.sqrt(MU * (2 / np.linalg.norm(place) - 1 / AXIS)), 0] for place in (chaser, chaser + offset)
    ]

    def gravity(_, values):
        places, speeds = values.reshape(2, 2, 3).swapaxes(0, 1)
        return np.hstack([speeds, -MU * places / np.linalg.norm(places, axis=1, keepdims=True) ** 3]).ravel()

    flown = solve_ivp(gravity, TIMES[[0, -1]], np.ravel(starts), "DOP853", TIMES, rtol=1e-12, atol=1e-9).y.T
    return np.hsplit(flown[:, :6] - flown[:, 6:], 2)


def navigate(orbit):
    """The largest errors of position and velocity in the second half of one orbit, and the faults."""
    settings, health = load_settings(None, {"imu": IMU, "orbit": orbit}), Health(quiet=True)
    stage, random = NavigationStage(settings, FrameTree(), health, offline=True), np.random.default_rng(0)
    positions, velocities = ellipse()
    attitudes, _ = integrate(np.diag([3.0, 2.5, 1]), np.eye(3), np.array([0.004, 0.003, 0.005]), TIMES)
    states = []
    for time in np.arange(-1, TIMES[-1] + 3):
        force = random.normal(0, IMU["accel_noise"], 3)
        stage.add_imu(ImuSample(round((1000 + time) * NANOSECONDS), "camera", np.zeros(3), force))
        if (row := np.flatnonzero(time - 1 == TIMES)).size:
            pose = rigid(attitudes[row[0]].T, COM) @ rigid(R_LVLH_CHASER, positions[row[0]])
            stamp_ns, centroid = round((999 + time) * NANOSECONDS), transform(inverse(pose), COM)
            seen = retract(pose, random.normal(0, SIGMAS)), np.diag(SIGMAS**2), (), centroid, 1.0, 1.0, 0.003
            stage.add_registration(Registration(stamp_ns, "camera", 1, "", *seen))
            states += stage.process()
    states += stage.process(final=True)
    ours = np.array([[*state.T_world_chaser[:3, 3], *state.chaser_velocity] for state in states]).reshape(-1, 2, 3)
    errors = np.linalg.norm(ours @ R_LVLH_CHASER.T - np.stack([positions, velocities], axis=1), axis=2)
    return errors[len(TIMES) // 2 :].max(axis=0), health.faults


def test_the_orbit_explains_a_free_flying_ellipse():
    (position, velocity), faults = navigate(ORBIT)
    assert position < 0.02
    assert velocity < 1e-4
    assert not faults
    assert navigate(None)[0][1] > 10 * velocity
