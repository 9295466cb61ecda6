"""Which errors of map and calibration a smoothed answer states."""

import numpy as np
import pytest
from inspections import inspect
from tumbles import noisy, tumble

from tumblest_ros.inertia.series import Attitudes, Log
from tumblest_ros.inertia.stretches import fit_whole
from tumblest_ros.offline.map_errors import MapErrors
from tumblest_ros.records import NANOSECONDS, Registration, TrackStatus

TIMES = np.arange(100.0)
LOG = Log(Attitudes.of(TIMES, noisy(tumble(TIMES)[0], 1e-3)))


def steady_drift_deg(logs, sigma_deg, inliers):
    """Of the last of these stretches, where tracking stated 5 degrees, of which 4 for look-alikes."""
    status = TrackStatus(drift_sigma=np.radians(5), look_alike_sigma=np.radians(4))
    view = np.eye(4), np.radians(sigma_deg) ** 2 * np.eye(6), (), np.zeros(3), 1.0, inliers, 0.01
    seen = [Registration(time * NANOSECONDS, "", 1, "", *view, status=status) for time in range(len(TIMES))]
    fits = MapErrors.revised(seen, seen).widen([fit_whole(each) for each in logs], LOG)
    return np.degrees(fits[-1].log.attitudes.drift)


def test_one_motion_throughout_rules_a_leap_out_and_two_do_not():
    assert steady_drift_deg([LOG], 0.1, 1.0) == pytest.approx(3)
    assert steady_drift_deg([LOG.between(0, 49), LOG.between(50, 99)], 0.1, 1.0) == pytest.approx(5)


def test_the_drag_of_a_bent_sensor_stays_since_it_breaks_no_motion():
    assert steady_drift_deg([LOG], 1.2, 0.9) == pytest.approx(np.hypot(3, 3.84), abs=0.01)


def test_the_doubt_of_a_mount_that_never_shows_counts_once():
    live, smoothed = inspect("astrobee", {"duration": 60.0, "chaser.path": "stationary"}).paths
    assert smoothed.attitude_sigma[-1] == pytest.approx(live.attitude_sigma[-1], rel=0.1)
