"""A room places the centre of mass far better than the accelerometer does, and only a room is believed."""

import numpy as np
from inspections import inspect


def com_sigma(run):
    return np.sqrt(run.smoothed.estimates[-1].state.com_covariance.trace())


def test_a_room_places_the_centre_of_mass_to_millimetres():
    run = inspect("clutter", {"duration": 40.0})
    # In empty space the same run gives 3 cm, with a sigma of 6.
    assert np.median(run.errors.position) < 0.004
    assert com_sigma(run) < 0.01


def test_the_chasers_own_arm_is_no_room():
    arm = [(0.1, -0.2, -0.3), (0.45, -0.2, -0.22), (0.7, -0.12, -0.24)]
    run = inspect("astrobee", {"duration": 40.0, "chaser.arm": arm})
    assert com_sigma(run) > 0.04
    assert np.median(run.errors.position) < com_sigma(run)
